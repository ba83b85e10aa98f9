//! Doing a block of the tree, from the volume to its frames.

use super::matrix::spill;
use super::points;
use crate::frames::Frame;
use crate::job::Layout;
use crate::pair_log::PairLog;
use crate::source::Source;
use crate::task::BlockTask;
use crate::tiles;
use crate::work::{Cost, Product};
use std::time::Instant;
use voxtile_base::{Room, Stage, Tallies};
use voxtile_matrix::PairSink;

pub fn blocks<'a>(layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> BlockTask<'a> {
    let (mut blocks, room) = (tiles::worker(layout, source, room), room.clone());
    Box::new(move |node, strip, sinks| {
        blocks.enter_strip(strip);
        let (started, mut counting) = (Instant::now(), room.lease());
        counting.cover(layout.counter_bytes() as usize)?;
        let (tree, mut log, mut tallies) =
            (&layout.tree, PairLog::new(layout, node, sinks.pairs).counting_in(&room), Tallies::default());
        let (mut left, levels) = blocks.reduce(&tree.nodes[node].tiles, &mut log, &mut tallies)?;
        let (content, doubts) = (Some(blocks.content()), blocks.doubts());
        if node == tree.root() {
            log.never_dies(0, left.earliest)?;
        }
        let (points, (pairs, counts)) = (log.points()?, log.finish()?);
        let mut left_overs: [Vec<Frame>; 3] = Default::default();
        for (frames, matrix) in left_overs.iter_mut().zip(&mut left.matrices) {
            *frames = spill(matrix, sinks.spill, &mut tallies)?;
        }
        let (sizes, earliest) = (left.sizes(), [left.earliest.level(), left.earliest.name()]);
        let mut product = Product {
            pairs,
            counts,
            left_overs,
            sizes,
            anchors: None,
            basins: None,
            points: None,
            earliest,
            levels,
            content,
            doubts,
        };
        drop(left);
        points.map(|list| points::store(layout, node, list, (sinks, room.control()), &mut product)).transpose()?;
        tallies.count_rest(Stage::Spill, started);
        Ok((product, Cost { span: tallies.seconds(), tallies }))
    })
}
