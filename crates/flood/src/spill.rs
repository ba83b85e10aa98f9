//! Graphs and anchors as runs of numbers. `docs/work-directory.md` gives the format.

use crate::forest::Anchor;
use crate::graph::{Edge, Marks, Voxel};
use std::io::{self, Read, Write};
use std::mem::replace;
use voxtile_base::{Halt, grow_to};
use voxtile_matrix::{Packer, RUN};

/// Writes items of `N` numbers. Each run of them is one run for each of their numbers.
pub(crate) struct RunWriter<const N: usize> {
    packer: Box<Packer>,
    run: Vec<[u64; N]>,
}

impl<const N: usize> RunWriter<N> {
    pub fn new() -> Self {
        Self { packer: Packer::new(), run: Vec::with_capacity(RUN) }
    }

    /// The `items` must be whole runs, unless they are the last.
    pub fn write(&mut self, mut items: impl Iterator<Item = [u64; N]>, mut out: &mut dyn Write) -> io::Result<()> {
        loop {
            self.run.clear();
            self.run.extend(items.by_ref().take(RUN));
            if self.run.is_empty() {
                return Ok(());
            }
            (0..N).try_for_each(|field| self.packer.write(self.run.iter().map(|item| item[field]), &mut out))?;
        }
    }
}

/// Reads such items.
pub(crate) struct RunReader<const N: usize> {
    packer: Box<Packer>,
    run: Vec<[u64; N]>,
    /// The items that follow the run.
    left: usize,
}

impl<const N: usize> RunReader<N> {
    pub fn new(count: usize) -> Self {
        Self { packer: Packer::new(), run: Vec::new(), left: count }
    }

    /// The next run, which is empty at the end.
    pub fn read(&mut self, mut input: &mut dyn Read) -> Result<&[[u64; N]], Halt> {
        let len = self.left.min(RUN);
        self.left -= len;
        self.run.resize(len, [0; N]);
        for field in (0..N).filter(|_| len > 0) {
            let numbers = self.packer.read(len, &mut input).ok().filter(|numbers| numbers.len() == len);
            self.run.iter_mut().zip(numbers.ok_or(Halt::Damaged)?).for_each(|(item, &number)| item[field] = number);
        }
        Ok(&self.run)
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
    while let run @ [_, ..] = reader.read(input)? {
        let mut anchors = run.iter().map(|&[target, level]| Anchor { target, level });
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
    fn numbers(self, last: &mut u64) -> [u64; 3] {
        let (Voxel { level, rank }, marks) = self;
        [rank.wrapping_sub(replace(last, rank)), level, marks.into()]
    }

    fn of([step, level, marks]: [u64; 3], last: &mut u64) -> Self {
        *last = last.wrapping_add(step);
        (Voxel { level, rank: *last }, marks as u8)
    }
}

impl Stored<8> for Edge {
    fn numbers(self, last: &mut u64) -> [u64; 8] {
        let Self { later, earlier, nodes, anchors } = self;
        let [a, b, c, d] = [nodes[0], nodes[1], anchors[0], anchors[1]].map(u64::from);
        [later.level.wrapping_sub(replace(last, later.level)), later.rank, earlier.level, earlier.rank, a, b, c, d]
    }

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
    at: usize,
    last: u64,
}

impl<'a, T: Stored<N>, const N: usize> Stream<'a, T, N> {
    pub fn new(count: usize, input: &'a mut dyn Read) -> Result<Self, Halt> {
        let mut stream = Self { reader: RunReader::new(count), input, run: Vec::new(), at: 0, last: 0 };
        stream.read().map(|()| stream)
    }

    fn read(&mut self) -> Result<(), Halt> {
        self.at = 0;
        self.run.clear();
        self.run.extend(self.reader.read(self.input)?.iter().map(|&numbers| T::of(numbers, &mut self.last)));
        Ok(())
    }

    #[inline]
    pub fn first(&self) -> Option<&T> {
        self.run.get(self.at)
    }

    /// Passes over the first item.
    #[inline]
    pub fn advance(&mut self) -> Result<(), Halt> {
        self.at += 1;
        if self.at == self.run.len() { self.read() } else { Ok(()) }
    }
}
