//! A segmentation's labels in one process, and the passes over its blocks that paint no volume.

use super::Regions;
use super::block::{Labelling, Share, Sizes, Wanted};
use super::numbering::Numbering;
use crate::budget::Budget;
use crate::flood::painter::{Flooded, Painter};
use crate::runs::{Count, Merge};
use crate::tree::Shard;
use crate::work::List;
use std::cell::OnceCell;
use voxtile_base::options::MIN_VOXELS;
use voxtile_base::{Halt, Result, warn};
use voxtile_diagram::grouped;

/// A region of fewer voxels is a speck.
const SPECK: u64 = 64;
/// Fewer specks than this get no warning, since a table of them can be read through.
const FEW: usize = 20;

pub struct Labels<'a> {
    pub flood: &'a Flooded<'a>,
    min_voxels: Option<u64>,
    pub wanted: Wanted<'a>,
    /// The blocks' shares of the regions that are kept, and their sizes of all regions.
    pub shares: List<'a>,
    sizes: List<'a>,
    numbering: OnceCell<Numbering>,
}

impl<'a> Labels<'a> {
    /// `of_flood` is the recipe of the flood's result.
    pub fn new<'r: 'a>(flood: &'a Flooded<'a>, regions: &Regions<'r>, of_flood: &str) -> Self {
        let shelf = &flood.site.shelf;
        Self {
            flood,
            min_voxels: regions.min_voxels,
            wanted: regions.wanted,
            shares: shelf.list("shares", &format!("{of_flood} {}", regions.recipe)),
            sizes: shelf.list("sizes", of_flood),
            numbering: OnceCell::new(),
        }
    }

    fn all_seeds(&self) -> Result<Numbering, Halt> {
        Numbering::of(self.flood.work, &Budget { resources: self.flood.site.resources }, self.flood.site.control)
    }

    /// The seeds of the regions that are kept.
    pub fn numbering(&self) -> Result<&Numbering, Halt> {
        if let Some(numbering) = self.numbering.get() {
            return Ok(numbering);
        }
        let (site, mut numbering) = (self.flood.site, self.all_seeds()?);
        if let Some(least) = self.min_voxels {
            self.count_with(&numbering, Shard::WHOLE)?;
            let memory = self.flood.resources().spare().saturating_sub(Numbering::MEMORY);
            let mut sizes = Merge::<Count>::new(&self.sizes, Share::Size as u64, memory, site.control)?;
            let is_kept = || Ok(sizes.next()?.expect("each seed is a voxel of its region").count >= least);
            numbering = numbering.keeping(site.scratch, is_kept)?;
        }
        Ok(self.numbering.get_or_init(|| numbering))
    }

    /// How the blocks are painted.
    pub fn labelling(&self) -> Result<Labelling<'_>, Halt> {
        let numbering = self.numbering()?;
        let may_be_specks = self.min_voxels.is_none() && 2 * numbering.immortal > numbering.count.max(2 * FEW);
        let wanted = Wanted { sizes: may_be_specks.then_some(Sizes::Immortal), ..self.wanted };
        Ok(Labelling { numbering, shares: &self.shares, wanted })
    }

    /// Whether the tables need a block's shares, and it has none yet.
    pub fn lacks(&self, block: usize) -> bool {
        self.wanted.links && self.shares.get(block).is_none()
    }

    /// Counts the voxels of all regions in a shard of the blocks.
    pub fn count_voxels(&self, shard: Shard) -> Result<(), Halt> {
        self.count_with(&self.all_seeds()?, shard)
    }

    fn count_with(&self, numbering: &Numbering, shard: Shard) -> Result<(), Halt> {
        let wanted = Wanted { sizes: Some(Sizes::All), ..Wanted::default() };
        let missing = self.flood.site.missing("sizes", &self.sizes, shard.blocks(&self.flood.work.layout.tree));
        self.survey("sizes", Labelling { numbering, shares: &self.sizes, wanted }, missing)
    }

    /// Some blocks may have been written by a process that wanted no table.
    pub fn complete_shares(&self) -> Result<(), Halt> {
        self.survey("shares", self.labelling()?, self.shares.missing(0..self.flood.work.layout.tree.blocks()))
    }

    fn survey(&self, stage: &'static str, labelling: Labelling, blocks: Vec<usize>) -> Result<(), Halt> {
        let count = blocks.len() as u64;
        let painter = Painter::new(self.flood, Some(labelling), self.flood.nodes_of(blocks))?;
        self.flood.site.control.begin(stage, count);
        Ok(painter.each_slab(|paint, _| paint(None))?)
    }

    /// Noise above a threshold makes regions that no persistence removes, since they meet no other.
    pub fn warn_of_specks(&self) -> Result<()> {
        let Flooded { site, work, .. } = self.flood;
        if !self.shares.missing(0..work.layout.tree.blocks()).is_empty() {
            return Ok(());
        }
        let memory = self.flood.resources().spare();
        let (mut sizes, mut specks) = (Merge::<Count>::new(&self.shares, Share::Size as u64, memory, site.control)?, 0);
        while let Some(size) = sizes.next()? {
            specks += u64::from(size.count < SPECK);
        }
        let regions = work.ledger.products().map(|product| product.counts.total()).sum::<u64>();
        if 2 * specks > regions {
            let (specks, regions) = (grouped(specks), grouped(regions));
            warn!(
                "{specks} of the {regions} regions are specks of under {SPECK} voxels that never die, so no persistence \
                 removes them; {MIN_VOXELS} does"
            );
        }
        Ok(())
    }
}
