//! Graphs and anchors as runs of numbers. `docs/work-directory.md` gives the format.

use crate::forest::Anchor;
use crate::graph::{Edge, Marks, Voxel};
use std::io::{self, Read, Write};
use std::mem::replace;
use voxtile_base::{Halt, grow_to};
use voxtile_matrix::{Packer, RUN};

/// The numbers of a run of items, as a list for each. A spare line keeps the lists from sharing their places in the cache.
type Lists<const N: usize> = Box<[[u64; RUN + 8]; N]>;

/// Writes items of `N` numbers. Each run of them is one run for each of their numbers.
pub(crate) struct RunWriter<const N: usize> {
    packer: Box<Packer>,
    lists: Lists<N>,
}

impl<const N: usize> RunWriter<N> {
    pub fn new() -> Self {
        Self { packer: Packer::new(), lists: Box::new([[0; _]; N]) }
    }

    /// The `items` must be whole runs, unless they are the last.
    #[inline]
    pub fn write(&mut self, mut items: impl Iterator<Item = [u64; N]>, mut out: &mut dyn Write) -> io::Result<()> {
        loop {
            let (lists, mut len) = (&mut *self.lists, 0);
            while len < RUN
                && let Some(item) = items.next()
            {
                (0..N).for_each(|field| lists[field][len] = item[field]);
                len += 1;
            }
            if len == 0 {
                return Ok(());
            }
            lists.iter().try_for_each(|list| self.packer.write_all(&list[..len], &mut out))?;
        }
    }
}

/// Reads such items.
pub(crate) struct RunReader<const N: usize> {
    packer: Box<Packer>,
    lists: Lists<N>,
    /// The items that follow the run.
    left: usize,
}

impl<const N: usize> RunReader<N> {
    pub fn new(count: usize) -> Self {
        Self { packer: Packer::new(), lists: Box::new([[0; _]; N]), left: count }
    }

    /// The next run, which is empty at the end.
    #[inline]
    pub fn read(&mut self, mut input: &mut dyn Read) -> Result<impl ExactSizeIterator<Item = [u64; N]>, Halt> {
        let len = self.left.min(RUN);
        self.left -= len;
        for list in self.lists.iter_mut().filter(|_| len > 0) {
            self.packer.read_exact(&mut list[..len], &mut input).map_err(|_| Halt::Damaged)?;
        }
        let lists = &*self.lists;
        Ok((0..len).map(move |i| std::array::from_fn(|field| lists[field][i])))
    }
}

/// Writes anchors. Their number is not stored.
pub fn write_anchors(anchors: impl Iterator<Item = Anchor>, out: &mut dyn Write) -> io::Result<()> {
    RunWriter::new().write(anchors.map(|anchor| [anchor.target, anchor.level]), out)
}

/// Reads anchors into lists of these `counts`.
pub fn read_anchors<const N: usize>(counts: [usize; N], input: &mut dyn Read) -> Result<[Vec<Anchor>; N], Halt> {
    let (mut lists, mut reader) = ([const { Vec::new() }; N], RunReader::new(counts.iter().sum()));
    lists.iter_mut().zip(counts).for_each(|(list, count)| grow_to(list, count));
    while reader.left > 0 {
        let mut anchors = reader.read(input)?.map(|[target, level]| Anchor { target, level });
        lists.iter_mut().zip(counts).for_each(|(list, count)| list.extend(anchors.by_ref().take(count - list.len())));
    }
    Ok(lists)
}

/// A node or an edge of a graph. One of its numbers is the step from the `last` item's.
pub(crate) trait Stored<const N: usize>: Copy {
    fn numbers(self, last: &mut u64) -> [u64; N];
    fn of(numbers: [u64; N], last: &mut u64) -> Self;
}

impl Stored<3> for (Voxel, Marks) {
    #[inline]
    fn numbers(self, last: &mut u64) -> [u64; 3] {
        let (Voxel { level, rank }, marks) = self;
        [rank.wrapping_sub(replace(last, rank)), level, marks.into()]
    }

    #[inline]
    fn of([step, level, marks]: [u64; 3], last: &mut u64) -> Self {
        *last = last.wrapping_add(step);
        (Voxel { level, rank: *last }, marks as u8)
    }
}

impl Stored<8> for Edge {
    #[inline]
    fn numbers(self, last: &mut u64) -> [u64; 8] {
        let Self { later, earlier, nodes, anchors } = self;
        let (a, b, c, d) = (nodes[0].into(), nodes[1].into(), anchors[0].into(), anchors[1].into());
        [later.level.wrapping_sub(replace(last, later.level)), later.rank, earlier.level, earlier.rank, a, b, c, d]
    }

    #[inline]
    fn of([step, rank, earlier_level, earlier_rank, a, b, c, d]: [u64; 8], last: &mut u64) -> Self {
        *last = last.wrapping_add(step);
        let (later, earlier) = (Voxel { level: *last, rank }, Voxel { level: earlier_level, rank: earlier_rank });
        Self { later, earlier, nodes: [a as u32, b as u32], anchors: [c as u32, d as u32] }
    }
}

/// A graph's nodes or its edges, of which one run is in memory.
pub(crate) struct Stream<'a, T, const N: usize> {
    reader: RunReader<N>,
    pub input: &'a mut dyn Read,
    run: Vec<T>,
    /// The items of the run that have been taken.
    pub taken: usize,
    last: u64,
}

impl<'a, T: Stored<N>, const N: usize> Stream<'a, T, N> {
    pub fn new(count: usize, input: &'a mut dyn Read) -> Self {
        Self { reader: RunReader::new(count), input, run: Vec::new(), taken: 0, last: 0 }
    }

    /// Reads the next run once all of this one is taken, and has `prepare` see to its items.
    #[inline]
    pub fn refill(&mut self, prepare: impl FnMut(&mut T)) -> Result<(), Halt> {
        if self.taken == self.run.len() && self.reader.left > 0 {
            self.taken = 0;
            self.run.clear();
            self.run.extend(self.reader.read(self.input)?.map(|numbers| T::of(numbers, &mut self.last)));
            self.run.iter_mut().for_each(prepare);
        }
        Ok(())
    }

    /// The rest of the run.
    #[inline]
    pub fn rest(&self) -> &[T] {
        &self.run[self.taken..]
    }
}
