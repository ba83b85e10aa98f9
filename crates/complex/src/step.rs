//! One reduction: mark the cells that go, then remove them.

use crate::{Cells, Limits, Remainder, acyclic, cancel};
use voxtile_base::{Control, Result};

/// One of the paper's algorithms. Every order of steps is valid, with repeats too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Algorithm 3: contract an acyclic subcomplex of each component to a vertex.
    Acyclic,
    /// Algorithm 1: remove free faces with their cofaces.
    Collapse,
    /// Algorithm 2: remove cells that have one face, with that face.
    Coreduce,
}

impl Step {
    /// Every step, in the order that the paper recommends.
    pub const ALL: [Self; 3] = [Self::Acyclic, Self::Collapse, Self::Coreduce];

    /// The name used on the command line.
    pub fn name(self) -> &'static str {
        ["acyclic", "collapse", "coreduce"][self as usize]
    }

    /// Removes what it can. It fails only if it is stopped.
    pub fn apply(self, cells: &mut Remainder<impl Cells>, limits: &mut Limits, control: &Control) -> Result<()> {
        let removal = match self {
            Self::Acyclic => acyclic::grow(cells, limits, control),
            Self::Collapse => cancel::collapse(cells, limits, control),
            Self::Coreduce => cancel::coreduce(cells, limits, control),
        }?;
        cells.remove(removal, limits);
        control.check()
    }
}
