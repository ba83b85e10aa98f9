//! Doing a join of the tree, from two nodes' frames to its own.

use super::matrix::{MatrixResult, MatrixTask};
use super::points;
use crate::frames::FrameReader;
use crate::levels::widen;
use crate::task::JoinTask;
use crate::work::{Cost, Product, joined_content};
use std::thread::{self, Scope};
use std::time::Instant;
use voxtile_base::{Halt, Result, Stage, Tallies};
use voxtile_diagram::counts::List;
use voxtile_matrix::{COMPONENTS, Cleared, Join, Key, LOOPS, PairSink, VOIDS};

type GraphResult = Result<(MatrixResult, Cleared), Halt>;

impl<'a> JoinTask<'a> {
    /// Joins the three matrices. That of loops is read while the graphs are joined.
    pub(super) fn matrices(&self) -> Result<(Product, Cost), Halt> {
        let (tree, crew) = (&self.work.layout.tree, self.crew);
        let (_, sides) = tree.nodes[self.node].join.expect("the node is a join");
        let [low, high] = sides.map(|side| &self.work.done(side).product);
        let earliest = low.earliest.min(high.earliest);
        let mut results = thread::scope(|scope| {
            let voids = self.start_graph(VOIDS, (crew > 1).then_some(scope));
            let components = self.start_graph(COMPONENTS, (crew > 2).then_some(scope));
            let (mut loops, join) = self.read(LOOPS)?;
            if self.node == tree.root() {
                loops.log.never_dies(0, Key::from_halves(earliest[0], earliest[1]))?;
            }
            let ((components, edges), (voids, squares)) = (components()?, voids()?);
            let joined = loops.steps().loops(join, edges, squares)?;
            Ok::<_, Halt>([components, loops.finish(joined)?, voids])
        })?;
        let (mut cost, own) = (cost(&results), results.iter_mut().filter_map(|result| result.points.take()).collect());
        let mut product = Product {
            counts: results.iter().map(|result| result.counts).sum(),
            sizes: results.each_ref().map(|result| result.size),
            left_overs: results.each_ref().map(|result| result.left_overs.clone()),
            pairs: results.into_iter().flat_map(|result| result.pairs).collect(),
            anchors: None,
            basins: None,
            points: None,
            earliest,
            levels: widen(low.levels, high.levels),
            content: joined_content([low.content, high.content]),
            doubts: Default::default(),
        };
        if self.work.layout.job.counts {
            let (clock, before) = (&mut Instant::now(), cost.tallies.seconds());
            self.merge_points(sides, List::merged(own), &mut product)?;
            cost.tallies.count(Stage::Spill, clock, 0, 0, 0);
            cost.span += cost.tallies.seconds() - before;
        }
        Ok((product, cost))
    }

    fn merge_points(&self, sides: [usize; 2], own: List<'static>, product: &mut Product) -> Result<(), Halt> {
        let sides = sides.map(|side| self.work.done(side));
        let [mut low, mut high] = sides.map(|done| FrameReader::new(&done.spill, points::frames(&done.product)));
        let all = List::merged(vec![List::packed(&mut low), List::packed(&mut high), own]);
        let stored = points::store(&self.work.layout, self.node, all, (self.sinks, (self.room)().control()), product);
        low.explain(high.explain(stored))
    }

    fn read(&self, dim: usize) -> Result<(MatrixTask<'a>, Join), Halt> {
        MatrixTask::read(self.work, self.node, dim, self.sinks, &(self.room)())
    }

    /// Joins a graph on a thread of `scope`, or else at once. Returns a function that waits for the result.
    fn start_graph<'s>(
        &'s self,
        dim: usize,
        scope: Option<&'s Scope<'s, '_>>,
    ) -> Box<dyn FnOnce() -> GraphResult + 's> {
        let work = move || {
            let (mut task, join) = self.read(dim)?;
            let (joined, cleared) = task.steps().graph(dim, join)?;
            Ok((task.finish(joined)?, cleared))
        };
        if let Some(scope) = scope {
            let thread = scope.spawn(work);
            return Box::new(|| thread.join().expect("no worker has panicked"));
        }
        let done = work();
        Box::new(|| done)
    }
}

/// With a thread for each matrix, the loops' reduction would start once they are read and both graphs are done.
fn cost(results: &[MatrixResult; 3]) -> Cost {
    let [components, loops, voids] = results;
    let start = loops.seconds_to_read.max(components.tallies.seconds()).max(voids.tallies.seconds());
    let mut tallies = Tallies::default();
    results.iter().for_each(|result| tallies.absorb(&result.tallies));
    Cost { span: start + loops.tallies.seconds() - loops.seconds_to_read, tallies }
}
