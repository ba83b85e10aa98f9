//! One matrix of a join on its way from the work directory and back.

use crate::frames::{Frame, FrameReader, FrameSink, FrameSinks, FrameWriter};
use crate::join_steps::JoinSteps;
use crate::pair_log::{Counts, PairFrame, PairLog};
use crate::work::{Done, Work};
use std::io::Write;
use std::time::Instant;
use voxtile_base::{Context, Halt, Result, Room, Stage, Tallies};
use voxtile_diagram::counts::List;
use voxtile_matrix::{Gluing, Join, Matrix, Reducer, Size, Union};

/// What one thread needs to join one of the three matrices.
pub struct MatrixTask<'a> {
    pub log: PairLog<'a>,
    gluing: Gluing,
    stage: Stage,
    reducer: Reducer,
    spill: &'a dyn FrameSink,
    tallies: Tallies,
    seconds_to_read: f64,
}

/// What the join of one matrix has stored, and what that took.
pub struct MatrixResult {
    pub pairs: Vec<PairFrame>,
    pub points: Option<List<'static>>,
    pub counts: Counts,
    pub left_overs: Vec<Frame>,
    pub size: Size,
    pub tallies: Tallies,
    /// The time for reading and merging the two sides.
    pub seconds_to_read: f64,
}

impl<'a> MatrixTask<'a> {
    /// Reads matrix `dim` of both sides of `node`, and merges the two.
    pub fn read(
        work: &'a Work,
        node: usize,
        dim: usize,
        sinks: FrameSinks<'a>,
        room: &Room,
    ) -> Result<(Self, Join), Halt> {
        let (clock, tree, mut tallies) = (&mut Instant::now(), &work.layout.tree, Tallies::default());
        let (axis, [low, high]) = tree.nodes[node].join.expect("the node is a join");
        let sides = [unspill(work.done(low), dim, room)?, unspill(work.done(high), dim, room)?];
        let (log, reducer) = (PairLog::new(&work.layout, node, sinks.pairs).counting_in(room), Reducer::new(room));
        tallies.count(Stage::Spill, clock, 0, sides.iter().map(|side| side.size().cells()).sum(), 0);

        let gluing = tree.gluing(&tree.nodes[node].tiles, axis);
        let stage = if node == tree.root() { Stage::FinalReduction } else { Stage::Join };
        let mut task = Self { log, gluing, stage, reducer, spill: sinks.spill, tallies, seconds_to_read: 0.0 };
        let join = task.steps().merge(sides.map(Union::from))?;
        task.seconds_to_read = task.tallies.seconds();
        Ok((task, join))
    }

    pub fn steps(&mut self) -> JoinSteps<'_, PairLog<'a>> {
        let Self { gluing, stage, reducer, log, tallies, .. } = self;
        JoinSteps { gluing: *gluing, stage: *stage, reducer, sink: log, tallies }
    }

    /// Stores the last pairs and the `joined` matrix.
    pub fn finish(mut self, mut joined: Matrix) -> Result<MatrixResult> {
        let clock = &mut Instant::now();
        drop(self.reducer);
        let (points, (pairs, counts)) = (self.log.points()?, self.log.finish()?);
        self.tallies.count(Stage::Spill, clock, 0, 0, 0);
        let left_overs = spill(&mut joined, self.spill, &mut self.tallies)?;
        let Self { tallies, seconds_to_read, .. } = self;
        Ok(MatrixResult { pairs, points, counts, left_overs, size: joined.size(), tallies, seconds_to_read })
    }
}

/// Writes a matrix as frames. An empty one has none.
pub fn spill(matrix: &mut Matrix, sink: &dyn FrameSink, tallies: &mut Tallies) -> Result<Vec<Frame>> {
    let (clock, mut out) = (&mut Instant::now(), FrameWriter::new(sink));
    if matrix.size() != Size::default() {
        matrix.write(&mut out, sink.path())?;
        out.flush().writing(sink.path())?;
    }
    tallies.count(Stage::Spill, clock, matrix.size().cells(), 0, out.frames.iter().map(Frame::len).sum());
    Ok(out.frames)
}

/// Reads matrix `dim` of a node back.
fn unspill(Done { product, spill, .. }: &Done, dim: usize, room: &Room) -> Result<Matrix, Halt> {
    if product.left_overs[dim].is_empty() {
        return Matrix::with_capacity(Size::default(), room);
    }
    let mut reader = FrameReader::new(spill, &product.left_overs[dim]);
    let matrix = Matrix::read(&mut reader, product.sizes[dim], room);
    reader.explain(matrix)
}
