//! Joining the left-overs of two neighbouring boxes.

use crate::collapse::Collapser;
use crate::{Halt, Key, Lease, LeftOvers, Matrix, Outcome, PairSink, Reducer, Room, Seams, Size};
use std::time::Instant;
use voxtile_base::{Stage, Tallies};

/// The most memory that the indexes of a join take, its inputs and its result included.
pub fn join_bytes(low: [Size; 3], high: [Size; 3]) -> u64 {
    let sizes = [0, 1, 2].map(|dim| low[dim].plus(high[dim]));
    let largest = |bytes: fn(Size) -> usize| sizes.into_iter().map(bytes).max().unwrap_or(0);
    let inputs: usize = sizes.iter().map(|size| size.index_bytes()).sum();
    let reducer = largest(|size| Reducer::index_bytes(size)[0]) + largest(|size| Reducer::index_bytes(size)[1]);
    // A result is no larger than its inputs, which are freed before the next matrix begins.
    let one_matrix = largest(|size| Union::index_bytes(size) + size.index_bytes());
    (inputs + cleared_bytes(sizes[0].plus(sizes[2])) + reducer + one_matrix) as u64
}

fn cleared_bytes(graphs: Size) -> usize {
    graphs.columns * size_of::<Key>()
}

/// Joins a box with the next one along `axis`, and passes on the pairs that become certain. The
/// reduction is counted as `stage`.
pub fn join(
    [low, high]: [LeftOvers; 2],
    axis: usize,
    reducer: &mut Reducer,
    sink: &mut impl PairSink,
    (stage, tallies): (Stage, &mut Tallies),
) -> Result<LeftOvers, Halt> {
    let (clock, room) = (&mut Instant::now(), &reducer.room().clone());
    let earliest = low.earliest.min(high.earliest);
    let cells_in = low.cells() + high.cells();
    let ([low0, low1, low2], [high0, high1, high2]) = (low.matrices, high.matrices);
    let mut lease = room.lease();
    lease.cover(cleared_bytes([&high0, &low2, &high2].iter().fold(low0.size(), |sum, side| sum.plus(side.size()))))?;

    let (components, edges) = join_graph(0, [low0, high0], axis, reducer, sink)?;
    let (voids, mut squares) = join_graph(2, [low2, high2], axis, reducer, sink)?;
    squares.reverse();
    squares.iter_mut().for_each(|square| *square = square.reversed());
    tallies.count(stage, clock, 0, 0, 0);

    let mut sides = [low1, high1];
    let union = Union::of(&sides, axis, room)?;
    let mut collapser = collapse(&mut sides, &union, &edges, &squares, room)?;
    let (loop_cells, removed) = (sides[0].size().plus(sides[1].size()).cells(), 2 * collapser.removed);
    tallies.count(Stage::Collapse, clock, loop_cells, loop_cells - removed, collapser.entries.bytes());

    reducer.begin(union.seams.iter().copied(), collapser.columns.len())?;
    for &(origin, column) in &collapser.columns {
        room.control().check()?;
        let key = Keys::of(&sides).column(origin);
        if let Outcome::Certain(row) = reducer.column(collapser.entries.rows(column)?, || key)? {
            sink.pivot(1, union.key(&sides, row), key)?;
        }
    }
    drop(collapser);
    let loops = reducer.finish(|row| union.key(&sides, row))?;
    let joined = LeftOvers { matrices: [components, loops, voids], earliest };
    tallies.count(stage, clock, cells_in - removed, joined.cells(), joined.bytes());
    Ok(joined)
}

/// Joins matrix 0 or 2. Also returns the columns of its certain pairs, in order.
fn join_graph(
    dim: usize,
    mut sides: [Matrix; 2],
    axis: usize,
    reducer: &mut Reducer,
    sink: &mut impl PairSink,
) -> Result<(Matrix, Vec<Key>), Halt> {
    let room = reducer.room().clone();
    let union = Union::of(&sides, axis, &room)?;
    let columns = sides[0].columns.len() + sides[1].columns.len();
    let mut certain = Vec::with_capacity(columns);
    reducer.begin_graph(union.seams.iter().copied(), columns)?;
    each_column(&mut sides, &room, |keys, origin, rows| {
        let key = keys.column(origin);
        let numbers = &union.numbers[side(origin)];
        if let Outcome::Certain(row) = reducer.edge([numbers[rows[0] as usize], numbers[rows[1] as usize]], || key)? {
            let row = keys.row(union.origins[row as usize]);
            // A stub has its square's key. Pairing the two only glues the square's halves.
            if row != key {
                certain.push(key);
                sink.pivot(dim, row, key)?;
            }
        }
        Ok(())
    })?;
    Ok((reducer.finish(|row| union.key(&sides, row))?, certain))
}

/// Merges matrix 1 without the `edges` and `squares` that are paired in the other two, and takes
/// its coreductions and collapses.
fn collapse(
    sides: &mut [Matrix; 2],
    union: &Union,
    edges: &[Key],
    squares: &[Key],
    room: &Room,
) -> Result<Collapser, Halt> {
    let mut collapser = Collapser::new(union.origins.len(), sides[0].columns.len() + sides[1].columns.len(), room);
    let mut edges = Ascending(edges);
    for row in 0..union.origins.len() as u32 {
        if edges.holds(union.key(sides, row)) {
            collapser.delete_row(row);
        }
    }
    let cancels = |keys: &Keys, row: u32, column: u32| {
        union.seams[row as usize] == Seams::NONE
            && keys.row(union.origins[row as usize]).level() == keys.column(column).level()
    };
    let mut squares = Ascending(squares);
    each_column(sides, room, |keys, origin, rows| {
        if !squares.holds(keys.column(origin)) {
            let numbers = &union.numbers[side(origin)];
            let rows = rows.iter().map(|&row| numbers[row as usize]);
            collapser.push(origin, rows, |row, column| cancels(keys, row, column))?;
        }
        Ok(())
    })?;
    let keys = Keys::of(sides);
    collapser.collapse(|row, column| cancels(&keys, row, column))?;
    Ok(collapser)
}

/// Sorted keys that are asked about in ascending order.
struct Ascending<'a>(&'a [Key]);

impl Ascending<'_> {
    #[inline]
    fn holds(&mut self, key: Key) -> bool {
        while self.0.first().is_some_and(|&first| first < key) {
            self.0 = &self.0[1..];
        }
        self.0.first() == Some(&key)
    }
}

/// An *origin* names a row or a column of either side: twice its index, plus its side.
#[inline]
fn side(origin: u32) -> usize {
    origin as usize & 1
}

/// Both sides' keys, by origin.
struct Keys<'a> {
    rows: [&'a [Key]; 2],
    columns: [&'a [Key]; 2],
}

impl<'a> Keys<'a> {
    #[inline]
    fn of([low, high]: &'a [Matrix; 2]) -> Self {
        Self { rows: [&low.rows, &high.rows], columns: [&low.columns, &high.columns] }
    }

    #[inline]
    fn row(&self, origin: u32) -> Key {
        self.rows[side(origin)][origin as usize >> 1]
    }

    #[inline]
    fn column(&self, origin: u32) -> Key {
        self.columns[side(origin)][origin as usize >> 1]
    }
}

/// Visits both sides' columns in the order of their keys, each with its origin and its side's rows.
#[inline]
fn each_column(
    [low, high]: &mut [Matrix; 2],
    room: &Room,
    mut visit: impl FnMut(&Keys, u32, &[u32]) -> Result<(), Halt>,
) -> Result<(), Halt> {
    let keys = Keys { rows: [&low.rows, &high.rows], columns: [&low.columns, &high.columns] };
    let mut cursors = [low.entries.cursor(), high.entries.cursor()];
    let mut next = [0; 2];
    for _ in 0..low.columns.len() + high.columns.len() {
        room.control().check()?;
        let [a, b] = [0, 1].map(|side| keys.columns[side].get(next[side]).copied().unwrap_or(Key::LAST));
        let side = usize::from(b < a);
        visit(&keys, (2 * next[side] + side) as u32, cursors[side].next()?)?;
        next[side] += 1;
    }
    Ok(())
}

/// The rows of both sides in one order. A row on the seam between them counts once.
struct Union {
    origins: Vec<u32>,
    /// The joined box's seams on which each row lies.
    seams: Vec<Seams>,
    /// The number in the union of each side's rows.
    numbers: [Vec<u32>; 2],
    _lease: Lease,
}

impl Union {
    /// Covers the union, and the counts, column list and column buffers of a [`Collapser`].
    fn index_bytes(size: Size) -> usize {
        size.rows * (4 + 1 + 4 + 1 + 3 * 4) + size.columns * 8
    }

    fn of([low, high]: &[Matrix; 2], axis: usize, room: &Room) -> Result<Self, Halt> {
        let size = low.size().plus(high.size());
        let mut lease = room.lease();
        lease.cover(Self::index_bytes(size))?;
        let (mut origins, mut seams) = (Vec::with_capacity(size.rows), Vec::with_capacity(size.rows));
        // One spare slot each lets the merge write without a branch.
        let mut numbers = [low, high].map(|side| vec![0; side.rows.len() + 1]);
        let (mut i, mut j) = (0, 0);
        while i + j < size.rows {
            let (a, b) = (low.rows.get(i).unwrap_or(&Key::LAST), high.rows.get(j).unwrap_or(&Key::LAST));
            let (from_low, from_high) = (a <= b, b <= a);
            numbers[0][i] = origins.len() as u32;
            numbers[1][j] = origins.len() as u32;
            let low_seams = low.seams.get(i).map_or(0, |seams| seams.0 & !Seams::high(axis).0);
            let high_seams = high.seams.get(j).map_or(0, |seams| seams.0 & !Seams::low(axis).0);
            origins.push(std::hint::select_unpredictable(from_low, 2 * i, 2 * j + 1) as u32);
            seams.push(Seams(std::hint::select_unpredictable(from_low, low_seams, high_seams)));
            i += usize::from(from_low);
            j += usize::from(from_high);
        }
        Ok(Self { origins, seams, numbers, _lease: lease })
    }

    #[inline]
    fn key(&self, sides: &[Matrix; 2], row: u32) -> Key {
        Keys::of(sides).row(self.origins[row as usize])
    }
}
