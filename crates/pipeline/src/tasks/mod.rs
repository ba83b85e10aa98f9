//! Doing one node: a block from the volume, or a join from two spills.

mod block;
mod join;

pub use block::BlockWorker;
pub use join::{CREW, JoinTask};

use crate::work::{Frame, FrameWriter, Shelf};
use std::io::Write;
use std::time::Instant;
use voxtile_base::{Context, Result, Stage, Tallies};
use voxtile_matrix::{Matrix, Size};

/// An empty matrix has no frames.
fn spill(matrix: &mut Matrix, shelf: &dyn Shelf, tallies: &mut Tallies) -> Result<Vec<Frame>> {
    let (clock, mut out) = (&mut Instant::now(), FrameWriter::new(shelf));
    if matrix.size() != Size::default() {
        matrix.write(&mut out, shelf.path())?;
        out.flush().writing(shelf.path())?;
    }
    tallies.count(Stage::Spill, clock, matrix.size().cells(), 0, out.frames.iter().map(Frame::len).sum());
    Ok(out.frames)
}
