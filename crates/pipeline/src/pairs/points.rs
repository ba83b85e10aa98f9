//! Counts on their way up the tree.
//!
//! Each node leaves the distinct points of all pairs in its box over, as one sorted list. A join merges its sides' lists with
//! its own, and theirs are freed with their matrices. So the root's list is the result, whatever the tiles and the shards.

use crate::frames::{Frame, FrameSink, FrameSinks, FrameWriter};
use crate::job::Layout;
use crate::pair_log::{Codec, FRAME_PAIRS, PairFrame};
use crate::work::Product;
use std::io::Write;
use voxtile_base::{Context, Control, Halt};
use voxtile_diagram::counts::{List, RUN, pack};

/// Adds all points of a node's box to its `product`.
pub fn store(
    layout: &Layout,
    node: usize,
    mut list: List,
    (sinks, control): (FrameSinks, &Control),
    product: &mut Product,
) -> Result<(), Halt> {
    if node == layout.tree.root() {
        product.pairs = as_result(list, sinks.pairs, control)?;
        return Ok(());
    }
    let (mut out, mut bytes, mut len) = (FrameWriter::new(sinks.spill), Vec::new(), 0);
    while let Some(run) = list.next_run().map_err(|_| Halt::Damaged)? {
        len += run.len();
        bytes.clear();
        pack(run, &mut bytes);
        control.check().and(out.write_all(&bytes).writing(sinks.spill.path()))?;
    }
    out.flush().writing(sinks.spill.path())?;
    product.points = Some((len, out.frames));
    Ok(())
}

/// The frames of the points that a node has left over.
pub fn frames(product: &Product) -> &[Frame] {
    product.points.as_ref().map_or(&[], |points| &points.1)
}

/// Writes points as frames that the output can take one by one.
pub fn as_result(mut list: List, sink: &dyn FrameSink, control: &Control) -> Result<Vec<PairFrame>, Halt> {
    let mut frames = Vec::new();
    loop {
        let (mut bytes, mut len) = (Vec::new(), 0);
        for _ in 0..FRAME_PAIRS / RUN {
            let Some(run) = list.next_run().map_err(|_| Halt::Damaged)? else { break };
            len += run.len() as u32;
            pack(run, &mut bytes);
        }
        control.check()?;
        if len == 0 {
            return Ok(frames);
        }
        frames.push(PairFrame(sink.append(&bytes).writing(sink.path())?, len, Codec::Points));
    }
}
