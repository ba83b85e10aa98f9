//! A flow from the far sources to sinks within δ, by Dinic's method. The arcs are never listed: a tree of the sinks finds them.

use crate::tree::{Mass, Next, Tree};
use voxtile_base::{Control, Result};

/// So many pairs of a source are matched with pairs of a sink.
#[derive(Clone, Copy)]
pub struct Arc {
    source: u32,
    sink: u32,
    amount: u64,
}

/// Sources that have more pairs than all sinks near them, for each δ below some bound.
pub struct Block {
    pub sources: Vec<Mass>,
    pub until: f64,
}

#[derive(Clone, Copy)]
pub struct Network<'a> {
    pub sources: &'a [Mass],
    pub sinks: &'a Tree,
    pub control: &'a Control,
}

/// The layer of a point that has not been reached, or that leads nowhere.
const NONE: u32 = u32::MAX;
/// The mark of a sink that has pairs to spare. The other bits mark layers.
const SPARE: u64 = 1 << 63;

/// The layers end once they have reached so many times the pairs that are needed.
const AMPLE: u64 = 8;

fn mark(layer: u32) -> u64 {
    if layer == NONE { 0 } else { 1 << (layer % 63) }
}

/// A flow that is being enlarged.
struct Filling<'a> {
    network: &'a Network<'a>,
    delta: f64,
    arcs: &'a mut Vec<Arc>,
    /// The pairs of each source and of each sink that are not matched.
    need: Vec<u64>,
    spare: Vec<u64>,
    /// Whether a source may still have a sink with pairs to spare.
    has_spare: Vec<bool>,
    /// Where each sink's arcs start.
    starts: Vec<usize>,
    /// The number of arcs that are undone on the way to each source, and to each sink.
    layers: [Vec<u32>; 2],
}

impl Network<'_> {
    /// Drops the arcs of a flow that are longer than `delta`, and enlarges it until all far sources are matched, or some are blocked.
    pub fn complete(&self, delta: f64, arcs: &mut Vec<Arc>) -> Result<Option<Block>> {
        let mut need = Vec::from_iter(
            self.sources.iter().map(|mass| if mass.height() > delta || mass.blur > 0.0 { mass.count } else { 0 }),
        );
        let mut spare = Vec::from_iter(self.sinks.points.iter().map(|mass| mass.count));
        arcs.retain(|arc| need[arc.source as usize] > 0 && self.length(arc) <= delta);
        for arc in arcs.iter() {
            need[arc.source as usize] -= arc.amount;
            spare[arc.sink as usize] -= arc.amount;
        }
        let (has_spare, layers) = (vec![true; need.len()], [need.len(), spare.len()].map(|len| vec![NONE; len]));
        let mut filling = Filling { network: self, delta, arcs, need, spare, has_spare, starts: Vec::new(), layers };
        while filling.need.iter().any(|&need| need > 0) {
            filling.sort_arcs();
            if let block @ Some(_) = filling.find_layers()? {
                return Ok(block);
            }
            filling.push_through_layers()?;
        }
        Ok(None)
    }

    /// Whether a slot of the sinks may be within `delta` of a source, and for a point whether it surely is.
    #[inline]
    fn reaches(&self, source: usize, slot: usize, gap: f64, delta: f64) -> bool {
        gap + self.sources[source].blur + self.sinks.point(slot).map_or(0.0, |sink| self.sinks.points[sink].blur)
            <= delta
    }

    fn length(&self, arc: &Arc) -> f64 {
        self.sinks.points[arc.sink as usize].distance(self.sources[arc.source as usize].at)
    }

    /// The least δ for which a complete flow will do.
    pub fn longest_move(&self, arcs: &[Arc]) -> f64 {
        let mut longest = vec![None::<f64>; self.sources.len()];
        for arc in arcs.iter().filter(|arc| arc.amount > 0) {
            let (own, length) = (arc.source as usize, self.length(arc));
            longest[own] = Some(longest[own].map_or(length, |longest| longest.max(length)));
        }
        let moves =
            self.sources.iter().zip(longest).map(|(mass, longest)| mass.height().min(longest.unwrap_or(f64::INFINITY)));
        moves.fold(0.0, f64::max)
    }
}

impl Filling<'_> {
    fn sort_arcs(&mut self) {
        self.arcs.retain(|arc| arc.amount > 0);
        // Most are in order already, which this sort makes use of.
        self.arcs.sort_by_key(|arc| u64::from(arc.sink) << 32 | u64::from(arc.source));
        self.arcs.dedup_by(|next, kept| {
            let is_same = (next.sink, next.source) == (kept.sink, kept.source);
            kept.amount += next.amount * u64::from(is_same);
            is_same
        });
        self.starts = vec![0; self.spare.len() + 1];
        self.arcs.iter().for_each(|arc| self.starts[arc.sink as usize + 1] += 1);
        (1..self.starts.len()).for_each(|sink| self.starts[sink] += self.starts[sink - 1]);
    }

    /// Searches breadth first from the sources in need. If what they reach cannot meet that need, it is a block.
    fn find_layers(&mut self) -> Result<Option<Block>> {
        let (Network { sources, sinks, control }, [of_sources, of_sinks]) = (*self.network, &mut self.layers);
        of_sources.iter_mut().zip(&self.need).for_each(|(layer, &need)| *layer = if need > 0 { 0 } else { NONE });
        of_sinks.fill(NONE);
        let mut queue = Vec::from_iter((0..sources.len()).filter(|&source| self.need[source] > 0));
        let mut unreached = sinks.gather(self.spare.iter().map(|_| 1), 0, |a, b| a | b);
        let (mut done, mut found, mut spare) = (0, Vec::new(), 0);
        let need: u64 = self.need.iter().sum();
        while let Some(&source) = queue.get(done).filter(|_| spare < AMPLE * need) {
            control.check()?;
            sinks.search(sources[source].at, |slot, gap| {
                let fits = unreached[slot] != 0 && self.network.reaches(source, slot, gap, self.delta);
                found.extend(sinks.point(slot).filter(|_| fits));
                if fits { Next::Enter } else { Next::Skip }
            });
            for sink in found.drain(..) {
                sinks.unmark(&mut unreached, sink, 1);
                (of_sinks[sink], spare) = (of_sources[source], spare + self.spare[sink]);
                for holder in self.arcs[self.starts[sink]..self.starts[sink + 1]].iter().map(|arc| arc.source as usize)
                {
                    if of_sources[holder] == NONE {
                        of_sources[holder] = of_sources[source] + 1;
                        queue.push(holder);
                    }
                }
            }
            done += 1;
        }
        if spare >= need {
            return Ok(None);
        }
        // The block holds until one of them is far no longer, or reaches another sink.
        let blocked = Vec::from_iter(queue.into_iter().map(|source| sources[source]));
        let mut until = blocked.iter().map(Mass::height).fold(f64::INFINITY, f64::min);
        for mass in &blocked {
            control.check()?;
            sinks.search(mass.at, |slot, gap| {
                let fits = gap < until && unreached[slot] != 0;
                until = if fits && sinks.point(slot).is_some() { gap } else { until };
                if fits { Next::Enter } else { Next::Skip }
            });
        }
        Ok(Some(Block { sources: blocked, until }))
    }

    /// Matches more pairs along paths that go down the layers, until none is left or the new arcs fill their memory.
    fn push_through_layers(&mut self) -> Result<()> {
        let network @ Network { sources, sinks, control } = *self.network;
        let Self { delta, arcs, need, spare, has_spare, starts, layers, .. } = self;
        let ([of_sources, of_sinks], most_arcs) = (layers, arcs.len() + sources.len() + sinks.points.len());
        let marks =
            of_sinks.iter().zip(&*spare).map(|(&layer, &spare)| mark(layer) | if spare > 0 { SPARE } else { 0 });
        let (mut marks, mut next) = (sinks.gather(marks, 0, |a, b| a | b), starts.clone());
        for (root, need) in need.iter_mut().enumerate() {
            // The arcs that are undone on the way from the root.
            let mut path = Vec::<usize>::new();
            while *need > 0 && arcs.len() < most_arcs {
                control.check()?;
                let source = path.last().map_or(root, |&arc| arcs[arc].source as usize);
                let (at, layer) = (sources[source].at, of_sources[source]);
                let is_free = |slot: usize, gap| marks[slot] & SPARE != 0 && network.reaches(source, slot, gap, *delta);
                if let Some(last) = has_spare[source].then(|| sinks.find(at, is_free)).flatten() {
                    let amount = path.iter().map(|&arc| arcs[arc].amount).fold((*need).min(spare[last]), u64::min);
                    let mut source = root as u32;
                    for &arc in &path {
                        arcs[arc].amount -= amount;
                        let new = Arc {
                            source: std::mem::replace(&mut source, arcs[arc].source),
                            sink: arcs[arc].sink,
                            amount,
                        };
                        arcs.push(new);
                    }
                    arcs.push(Arc { source, sink: last as u32, amount });
                    (*need, spare[last]) = (*need - amount, spare[last] - amount);
                    if spare[last] == 0 {
                        sinks.unmark(&mut marks, last, SPARE);
                    }
                    path.truncate(path.iter().take_while(|&&arc| arcs[arc].amount > 0).count());
                    continue;
                }
                has_spare[source] = false;
                let is_next = |slot: usize, gap| {
                    marks[slot] & mark(layer) != 0
                        && network.reaches(source, slot, gap, *delta)
                        && sinks.point(slot).is_none_or(|sink| of_sinks[sink] == layer)
                };
                let Some(sink) = sinks.find(at, is_next) else {
                    of_sources[source] = NONE;
                    if path.pop().is_some() { continue } else { break }
                };
                let leads_on =
                    |&arc: &usize| arcs[arc].amount > 0 && of_sources[arcs[arc].source as usize] == layer + 1;
                match (next[sink]..starts[sink + 1]).find(leads_on) {
                    Some(arc) => {
                        next[sink] = arc;
                        path.push(arc);
                    }
                    None => sinks.unmark(&mut marks, sink, mark(layer)),
                }
            }
        }
        Ok(())
    }
}
