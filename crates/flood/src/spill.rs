//! Graphs and anchors as runs of numbers. `docs/work-directory.md` gives the format.

use crate::forest::Anchor;
use crate::graph::{Edge, Graph, Voxel};
use std::io::{self, Read, Write};
use voxtile_base::{Halt, Room, grow_to};
use voxtile_matrix::{Packer, RUN, Size};

/// Writes each run of `items` as one run for each of their `N` numbers.
fn write_runs<const N: usize>(mut items: impl Iterator<Item = [u64; N]>, out: &mut impl Write) -> io::Result<()> {
    let (mut packer, mut run) = (Packer::new(), Vec::with_capacity(RUN));
    loop {
        run.clear();
        run.extend(items.by_ref().take(RUN));
        if run.is_empty() {
            return Ok(());
        }
        (0..N).try_for_each(|field| packer.write(run.iter().map(|item| item[field]), out))?;
    }
}

fn read_runs<const N: usize>(count: usize, input: &mut impl Read, mut take: impl FnMut([u64; N])) -> Result<(), Halt> {
    let (mut packer, mut run) = (Packer::new(), vec![[0; N]; RUN]);
    for len in (0..count).step_by(RUN).map(|first| RUN.min(count - first)) {
        for field in 0..N {
            let numbers = packer.read(len, input).ok().filter(|numbers| numbers.len() == len).ok_or(Halt::Damaged)?;
            run.iter_mut().zip(numbers).for_each(|(item, &number)| item[field] = number);
        }
        run[..len].iter().copied().for_each(&mut take);
    }
    Ok(())
}

/// Writes anchors. Their number is not stored.
pub fn write_anchors(anchors: &[Anchor], out: &mut impl Write) -> io::Result<()> {
    write_runs(anchors.iter().map(|anchor| [anchor.target, anchor.level]), out)
}

/// Reads so many anchors.
pub fn read_anchors(count: usize, input: &mut impl Read) -> Result<Vec<Anchor>, Halt> {
    let mut anchors = Vec::new();
    grow_to(&mut anchors, count);
    read_runs(count, input, |[target, level]| anchors.push(Anchor { target, level })).map(|()| anchors)
}

impl Graph {
    /// Writes the graph. Its size is not stored.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let step = |last: &mut u64, next: u64| Some(next.wrapping_sub(std::mem::replace(last, next)));
        let steps = self.nodes.iter().map(|node| node.rank).scan(0, step);
        let nodes = steps.zip(&self.nodes).zip(&self.marks);
        write_runs(nodes.map(|((step, node), &marks)| [step, node.level, marks.into()]), out)?;
        let steps = self.edges.iter().map(|edge| edge.later.level).scan(0, step);
        let numbers = |(step, Edge { later, earlier, nodes, anchors }): (u64, &Edge)| {
            let [a, b, c, d] = [nodes[0], nodes[1], anchors[0], anchors[1]].map(u64::from);
            [step, later.rank, earlier.level, earlier.rank, a, b, c, d]
        };
        write_runs(steps.zip(&self.edges).map(numbers), out)
    }

    /// Reads a graph that is known to have this size.
    pub fn read(input: &mut impl Read, size: Size, room: &Room) -> Result<Self, Halt> {
        let (mut graph, mut rank, mut level) = (Self::empty(room), 0u64, 0);
        graph.reserve_nodes(size.rows)?;
        graph.reserve_edges(size.columns)?;
        read_runs(size.rows, input, |[step, level, marks]| {
            rank = rank.wrapping_add(step);
            graph.nodes.push(Voxel { level, rank });
            graph.marks.push(marks as u8);
        })?;
        read_runs(size.columns, input, |[step, rank, earlier_level, earlier_rank, a, b, c, d]| {
            level += step;
            let (later, earlier) = (Voxel { level, rank }, Voxel { level: earlier_level, rank: earlier_rank });
            graph.edges.push(Edge { later, earlier, nodes: [a as u32, b as u32], anchors: [c as u32, d as u32] });
        })?;
        Ok(graph)
    }
}
