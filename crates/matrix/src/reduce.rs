//! Column reduction in a box that has seams.
//!
//! A row is *held* if columns beyond the box may come to touch it: its cell lies on a seam, or it
//! is in a left-over column. A reduced column whose youngest row is not held is a certain pair.

use crate::bit_tree::BitTree;
use crate::{Column, Halt, Key, Lease, Matrix, Room, Seams, Size, Store, make_room, refill};
use voxtile_base::{Error, Result};

/// What became of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It is a sum of earlier columns.
    Zero,
    /// It pairs with this row, whatever lies beyond the box.
    Certain(u32),
    /// It goes to the next join.
    LeftOver,
}

/// Marks a row that is in a left-over column. The bits below it are the row's seams.
const LEFT_OVER: u8 = 1 << 6;

/// Reduces one matrix after another, taking the columns in order, and reuses its buffers.
#[derive(Debug)]
pub struct Reducer {
    /// Not zero for a held row.
    held: Vec<u8>,
    /// For each row, the column it is the pivot of, or in a graph the older row it was merged into.
    pivots: Vec<u32>,
    reduced: Store,
    working: BitTree,
    rows: Vec<u32>,
    left_over: Vec<(Key, Column)>,
    left_over_entries: usize,
    additions: u16,
    leases: [Lease; 2],
    room: Room,
}

impl Reducer {
    /// A reducer that works in `room`.
    pub fn new(room: &Room) -> Self {
        Self {
            held: Vec::new(),
            pivots: Vec::new(),
            reduced: Store::new(room),
            working: BitTree::default(),
            rows: Vec::new(),
            left_over: Vec::new(),
            left_over_entries: 0,
            additions: 0,
            leases: [room.lease(), room.lease()],
            room: room.clone(),
        }
    }

    /// The room that the reducer works in.
    pub fn room(&self) -> &Room {
        &self.room
    }

    /// Memory for a matrix of `size`, by rows and by columns. A column can be as long as there are
    /// rows, and has a copy in `rows` and two on its way to disk and back.
    pub(crate) fn index_bytes(size: Size) -> [usize; 2] {
        [size.rows * (1 + 4 + 1 + 3 * 4), size.columns.min(size.rows) * size_of::<(Key, Column)>()]
    }

    /// Starts on a general matrix, given the seams of each row from the oldest.
    pub fn begin(&mut self, seams: impl ExactSizeIterator<Item = Seams>, columns: usize) -> Result<(), Halt> {
        let size = Size { rows: seams.len(), columns };
        if size.cells() >= 1 << 31 {
            return Err(Error::failed("a matrix has over 2³¹ cells; use --crop or --dims to make less work").into());
        }
        for (lease, bytes) in self.leases.iter_mut().zip(Self::index_bytes(size)) {
            lease.cover(bytes)?;
        }
        make_room(&mut self.held, size.rows);
        self.held.extend(seams.map(|seams| seams.0));
        refill(&mut self.pivots, size.rows, Column::EMPTY.0);
        make_room(&mut self.rows, size.rows);
        make_room(&mut self.left_over, columns.min(size.rows));
        self.left_over_entries = 0;
        self.working.reset(size.rows);
        self.reduced.clear();
        Ok(())
    }

    /// Starts on a matrix whose columns have two rows each.
    pub fn begin_graph(&mut self, seams: impl ExactSizeIterator<Item = Seams>, columns: usize) -> Result<(), Halt> {
        self.begin(seams, columns)?;
        self.pivots.iter_mut().zip(0..).for_each(|(parent, row)| *parent = row);
        Ok(())
    }

    /// Reduces a column of a graph, where adding earlier columns is union-find by the elder rule.
    #[inline]
    pub fn edge(&mut self, ends: [u32; 2], key: impl FnOnce() -> Key) -> Result<Outcome> {
        let [a, b] = ends.map(|row| self.root(row));
        if a == b {
            return Ok(Outcome::Zero);
        }
        let (old, young) = (a.min(b), a.max(b));
        self.pivots[young as usize] = old;
        if self.held[young as usize] == 0 {
            return Ok(Outcome::Certain(young));
        }
        self.rows.clear();
        self.rows.extend([old, young]);
        self.leave_over(key())?;
        Ok(Outcome::LeftOver)
    }

    #[inline]
    fn root(&mut self, start: u32) -> u32 {
        let parents = &mut self.pivots[..];
        // Two steps at once reach most roots, so the loop's branch is easy to predict.
        let mut row = parents[parents[start as usize] as usize];
        while parents[row as usize] != row {
            let above = parents[parents[row as usize] as usize];
            parents[row as usize] = above;
            row = above;
        }
        parents[start as usize] = row;
        row
    }

    /// Reduces a column of a general matrix, given as ascending rows.
    #[inline]
    pub fn column(&mut self, rows: &[u32], key: impl FnOnce() -> Key) -> Result<Outcome> {
        let Some(&youngest) = rows.last() else { return Ok(Outcome::Zero) };
        if self.pivots[youngest as usize] == Column::EMPTY.0 && self.held[youngest as usize] == 0 {
            self.pivots[youngest as usize] = self.reduced.keep(rows)?.0;
            return Ok(Outcome::Certain(youngest));
        }
        self.working.toggle(rows);
        let pivot = loop {
            let Some(row) = self.working.pop() else { return Ok(Outcome::Zero) };
            if !self.eliminate(row)? {
                break row;
            }
        };
        let held = self.held[pivot as usize] != 0;
        self.rows.clear();
        self.rows.push(pivot);
        while let Some(row) = self.working.pop() {
            // Rows of certain pairs do not outlive the box, so a left-over column must lose them.
            let certain = self.held[row as usize] == 0 && self.pivots[row as usize] != Column::EMPTY.0;
            if certain && (held || self.pivots[row as usize] == Column::single(row).0) {
                self.eliminate(row)?;
            } else {
                self.rows.push(row);
            }
        }
        self.rows.reverse();
        self.pivots[pivot as usize] = if held { self.leave_over(key())? } else { self.reduced.keep(&self.rows)? }.0;
        Ok(if held { Outcome::LeftOver } else { Outcome::Certain(pivot) })
    }

    /// Adds the rest of the column whose pivot is `row`, just popped, if there is one.
    #[inline]
    fn eliminate(&mut self, row: u32) -> Result<bool> {
        self.additions = self.additions.wrapping_add(1);
        if self.additions == 0 {
            self.room.control().check()?;
        }
        let Some((_, rest)) = self.reduced.rows(Column(self.pivots[row as usize]))?.split_last() else {
            return Ok(false);
        };
        self.working.toggle(rest);
        Ok(true)
    }

    fn leave_over(&mut self, key: Key) -> Result<Column> {
        self.rows.iter().for_each(|&row| self.held[row as usize] |= LEFT_OVER);
        let column = self.reduced.keep(&self.rows)?;
        self.left_over.push((key, column));
        self.left_over_entries += self.rows.len();
        Ok(column)
    }

    /// Ends the matrix, and returns its left-over columns with only the rows that they use.
    pub fn finish(&mut self, key_of_row: impl Fn(u32) -> Key) -> Result<Matrix, Halt> {
        let used = self.held.iter().filter(|&&held| held & LEFT_OVER != 0).count();
        let mut matrix = Matrix::with_capacity(Size { rows: used, columns: self.left_over.len() }, &self.room)?;
        // Gathering the rows without a branch is much quicker, as few are used.
        self.rows.resize(self.held.len(), 0);
        let mut count = 0;
        for (row, &held) in self.held.iter().enumerate() {
            self.rows[count] = row as u32;
            count += usize::from(held & LEFT_OVER != 0);
        }
        let numbers = &mut self.pivots;
        for (&row, number) in self.rows[..used].iter().zip(0..) {
            numbers[row as usize] = number;
            matrix.rows.push(key_of_row(row));
            matrix.seams.push(Seams(self.held[row as usize] & !LEFT_OVER));
        }
        matrix.entries.grow(self.left_over.len() + self.left_over_entries + 1);
        for &(key, column) in &self.left_over {
            self.rows.clear();
            self.rows.extend(self.reduced.rows(column)?.iter().map(|&row| numbers[row as usize]));
            matrix.columns.push(key);
            matrix.entries.append(&self.rows)?;
        }
        Ok(matrix)
    }
}
