//! One block's labels, and its shares of the regions.

use super::measure::Measure;
use super::moments::Moments;
use super::numbering::Numbering;
use crate::flood::painted::{owned, trim};
use crate::flood::pieces::{Pieces, flood_of};
use crate::job::Layout;
use crate::levels::Value;
use crate::load::READ_EDGE;
use crate::runs::{self, Count, Record};
use crate::work::{Goods, List};
use bytemuck::{Pod, Zeroable, cast_slice_mut};
use std::array;
use voxtile_base::{Region, Result, widen, with_dtype};
use voxtile_flood::{Anchor, Contact, Contacts};
use voxtile_volume::{Reader, Volume};

/// The index of a voxel without a label.
const NONE: u32 = Contacts::<u32>::NONE;

/// Links that are gathered for one run.
const MOST_LINKS: usize = 1 << 16;

/// The kinds of record that a block stores.
#[derive(Clone, Copy)]
pub enum Share {
    /// A [`Count`] of a region's voxels.
    Size,
    Measure,
    Moments,
    Link,
    /// A [`Count`] whose key is the bits of the least magnitude among the values that are not 0. In a signed distance,
    /// that is the step from a voxel to the wall beside it.
    Wall,
}

/// Two regions that touch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    /// The lesser label above the bits of the greater.
    labels: u64,
    /// The level and the position of the voxel with which they first do.
    pub first: [u64; 2],
    /// The faces of voxels that they share across z, y and x.
    pub faces: [u64; 3],
}

impl Link {
    pub fn labels(&self) -> [u64; 2] {
        [self.labels >> u32::BITS, self.labels & u64::from(u32::MAX)]
    }

    /// The area of the shared faces, for voxels of this size.
    pub fn area(&self, [z, y, x]: [f64; 3]) -> f64 {
        self.faces.into_iter().zip([y * x, z * x, z * y]).map(|(faces, area)| faces as f64 * area).sum()
    }
}

impl Record for Link {
    fn key(&self) -> u64 {
        self.labels
    }

    fn absorb(&mut self, other: &Self) {
        self.first = self.first.min(other.first);
        self.faces = array::from_fn(|axis| self.faces[axis] + other.faces[axis]);
    }
}

/// Whose voxels are counted: those of all regions, or of those that never die.
#[derive(Clone, Copy, PartialEq)]
pub enum Sizes {
    All,
    Immortal,
}

/// The shares that are wanted.
#[derive(Clone, Copy, Default)]
pub struct Wanted<'a> {
    pub sizes: Option<Sizes>,
    pub measures: bool,
    pub measured: Option<&'a Volume<'a>>,
    /// Every table needs the links.
    pub links: bool,
    pub wall: bool,
}

impl Wanted<'_> {
    fn has_shares(&self) -> bool {
        self.sizes.is_some() || self.measures || self.measured.is_some() || self.needs_voxels()
    }

    /// Whether they follow from the volume, and not from the labels alone.
    pub fn needs_voxels(&self) -> bool {
        self.links || self.wall
    }

    /// What a worker takes for them, in a block of so many regions.
    pub fn worker_bytes(&self, layout: &Layout, regions: usize) -> u64 {
        let piece = layout.tree.largest(READ_EDGE);
        // The list may double as it grows, and is then sorted.
        let links = Contacts::<u64>::bytes(piece.shape) + 3 * MOST_LINKS * size_of::<Link>();
        let values = |volume: &Volume| Reader::WINDOW + (piece.voxels() * volume.info().dtype.size()) as u64;
        let each = usize::from(self.sizes.is_some()) * size_of::<Count>()
            + usize::from(self.measures) * size_of::<Measure>()
            + usize::from(self.measured.is_some()) * size_of::<Moments>();
        // The values for the wall are read after those to measure have gone.
        let wall = usize::from(self.wall) * piece.voxels() * layout.job.dtype.size();
        (usize::from(self.links) * links + regions * each) as u64 + self.measured.map_or(0, values).max(wall as u64)
    }
}

/// How blocks get their labels, and where their shares go.
#[derive(Clone, Copy)]
pub struct Labelling<'a> {
    pub numbering: &'a Numbering,
    pub shares: &'a List<'a>,
    pub wanted: Wanted<'a>,
}

impl Labelling<'_> {
    /// What a worker takes for a block of so many basins.
    pub fn worker_bytes(&self, layout: &Layout, basins: usize) -> u64 {
        self.wanted.worker_bytes(layout, basins.min(self.numbering.count)) + (2 * basins * size_of::<u32>()) as u64
    }
}

/// The regions that a block's basins lead to. A region's *index* is its place among those, in the order of their labels.
pub struct BlockLabels<'a, T: Value> {
    layout: &'a Layout,
    block: usize,
    /// For each basin, the index of its region. Only the shares need those, so without any it is the label.
    of_basins: Vec<u32>,
    /// For each index, the label and whether its region never dies.
    labels: Vec<(u32, bool)>,
    shares: &'a List<'a>,
    /// Nothing is wanted of a block whose shares are on the shelf.
    wanted: Wanted<'a>,
    measured: Option<&'a Reader<'a>>,
    /// Each of these three has a record for each index, or none.
    sizes: Vec<Count>,
    measures: Vec<Measure>,
    moments: Vec<Moments>,
    contacts: Contacts<T::Level>,
    links: Vec<Link>,
    wall: f64,
    goods: Goods,
}

impl<'a, T: Value> BlockLabels<'a, T> {
    pub fn new(
        Labelling { numbering, shares, wanted }: Labelling<'a>,
        layout: &'a Layout,
        node: usize,
        anchors: &[Anchor],
        measured: Option<&'a Reader<'a>>,
    ) -> Result<Self> {
        let position = |anchor: &Anchor| anchor.seed().expect("the anchors are resolved");
        let mut positions: Vec<_> = anchors.iter().map(position).collect();
        // Neighbouring basins mostly have one seed, which makes the sort short.
        positions.dedup();
        positions.sort_unstable();
        positions.dedup();
        let found = numbering.labels(&positions)?;
        let mut is_kept = found.iter().map(Option::is_some);
        positions.retain(|_| is_kept.next() == Some(true));
        let search = |position: u64| positions.binary_search(&position).map_or(NONE, |index| index as u32);
        let runs = anchors.chunk_by(|a, b| a.seed() == b.seed());
        let mut indexes = Vec::with_capacity(anchors.len());
        runs.for_each(|run| indexes.resize(indexes.len() + run.len(), search(position(&run[0]))));
        let labels = Vec::from_iter(found.into_iter().flatten());

        let block = layout.tree.nodes[node].blocks.start;
        let wanted = if shares.get(block).is_none() { wanted } else { Wanted::default() };
        if !wanted.has_shares() {
            indexes.iter_mut().for_each(|index| *index = labels.get(*index as usize).map_or(0, |label| label.0));
        }
        let labels_if =
            |is_wanted: bool| labels.iter().map(|label| label.0).take(if is_wanted { labels.len() } else { 0 });
        Ok(Self {
            sizes: labels_if(wanted.sizes.is_some()).map(|label| Count { key: label.into(), count: 0 }).collect(),
            measures: labels_if(wanted.measures).map(Measure::of).collect(),
            moments: labels_if(wanted.measured.is_some()).map(Moments::of).collect(),
            contacts: Contacts::new(flood_of(layout).has_corners),
            links: Vec::new(),
            wall: f64::INFINITY,
            goods: Goods::default(),
            layout,
            block,
            of_basins: indexes,
            labels,
            shares,
            wanted,
            measured,
        })
    }

    /// For each basin, what [`Self::finish_piece`] wants its voxels to have, and then the same for voxels without one.
    pub fn of_basins(&self) -> (&[u32], u32) {
        (&self.of_basins, if self.wanted.has_shares() { NONE } else { 0 })
    }

    /// Adds the shares of a piece whose `labels` are from [`Self::of_basins`], and leaves the labels of its own voxels.
    pub fn finish_piece(&mut self, pieces: &mut Pieces<T>, tiles: &Region) -> Result<()> {
        let tree = &self.layout.tree;
        let (tile, owned, indexes) = (tree.tile(tiles), owned(tree, tiles), &mut pieces.labels);
        // A wrap layer has no voxels of its own, but it has faces.
        let own = array::from_fn(|axis| if tile.mirrored[axis] { 0 } else { owned.shape()[axis] });
        if self.wanted.links {
            let Self { contacts, links, labels, shares, goods, .. } = self;
            contacts.find((&tile, own), &pieces.levels, indexes, |found| {
                links.extend(found.map(|(regions, Contact { first, faces })| {
                    let [lesser, greater] = regions.map(|index| u64::from(labels[index as usize].0));
                    Link { labels: lesser << u32::BITS | greater, first, faces }
                }));
                if links.len() < MOST_LINKS { Ok(()) } else { runs::store(shares, goods, Share::Link as u64, links) }
            })?;
        }
        if tile.mirrored.contains(&true) {
            return Ok(());
        }
        trim(indexes, tile.shape, own);
        if !self.wanted.has_shares() {
            return Ok(());
        }
        self.add_voxels(&owned, indexes)?;
        if self.wanted.wall {
            let mut values = vec![T::default(); owned.voxels()];
            pieces.loader.source.volume.read_unsmoothed(&owned, cast_slice_mut(&mut values))?;
            let magnitudes = values.into_iter().map(|value| f64::abs(value.into()));
            self.wall = magnitudes.fold(self.wall, |least, next| if 0.0 < next && next < least { next } else { least });
        }
        indexes.iter_mut().for_each(|index| *index = self.labels.get(*index as usize).map_or(0, |label| label.0));
        Ok(())
    }

    fn add_voxels(&mut self, region: &Region, indexes: &[u32]) -> Result<()> {
        if !self.sizes.is_empty() {
            for run in indexes.chunk_by(|a, b| a == b).filter(|run| run[0] != NONE) {
                self.sizes[run[0] as usize].count += run.len() as u64;
            }
        }
        if !self.measures.is_empty() {
            Measure::add_all(&mut self.measures, region, &self.layout.tree.grid.domain(), indexes);
        }
        if let Some((volume, reader)) = self.wanted.measured.zip(self.measured) {
            with_dtype!(volume.info().dtype, M => {
                let mut values = vec![M::default(); region.voxels()];
                reader.read(region, cast_slice_mut(&mut values))?;
                for (&index, value) in indexes.iter().zip(values).filter(|(index, _)| **index != NONE) {
                    self.moments[index as usize].add(widen(value));
                }
            });
        }
        Ok(())
    }

    /// Puts the shares on the shelf, once the block's voxels are known to be those that were flooded.
    pub fn shelve(self) -> Result<()> {
        let Self { shares, wanted, mut goods, mut sizes, mut measures, mut moments, mut links, .. } = self;
        if !wanted.links && wanted.sizes.is_none() {
            return Ok(());
        }
        let mut is_counted = self.labels.iter().map(|label| label.1 || wanted.sizes == Some(Sizes::All));
        sizes.retain(|_| is_counted.next() == Some(true));
        let mut wall = Vec::from_iter(wanted.wall.then_some(Count { key: self.wall.to_bits(), count: 1 }));
        runs::store(shares, &mut goods, Share::Size as u64, &mut sizes)?;
        runs::store(shares, &mut goods, Share::Measure as u64, &mut measures)?;
        runs::store(shares, &mut goods, Share::Moments as u64, &mut moments)?;
        runs::store(shares, &mut goods, Share::Link as u64, &mut links)?;
        runs::store(shares, &mut goods, Share::Wall as u64, &mut wall)?;
        shares.add(self.block..self.block + 1, goods, None, true)
    }
}
