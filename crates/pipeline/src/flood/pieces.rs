//! A block's *pieces*: the boxes of a few tiles that are read, and flooded, at once.

use super::resolved::Resolved;
use crate::job::{Flooding, Layout};
use crate::levels::Value;
use crate::load::{Loader, READ_EDGE, plateau_bytes, read_bytes};
use crate::source::Source;
use crate::tiles::fill_levels;
use voxtile_base::{Construction, Halt, Lease, Region, Room, set_len, with_dtype};
use voxtile_flood::{Anchor, Basins, Flood, Goal};
use voxtile_matrix::Seams;
use voxtile_tile::Tile;

fn flood(flooding: Flooding, layout: &Layout) -> Flood {
    let is_reversed = matches!(flooding, Flooding::Shave | Flooding::ShaveFilled);
    Flood {
        goal: match layout.job.faces {
            Some([inlets, outlets]) => Goal::Invasion { inlets: Seams(inlets.0), outlets: Seams(outlets.0) },
            None if flooding == Flooding::Segment => Goal::Labels,
            None => Goal::Levels,
        },
        // Cavities have the other construction's neighbours.
        has_corners: (layout.job.filtration.construction == Construction::T) != is_reversed,
        is_reversed,
        top: layout.levels.top,
    }
}

/// The flood of a job that is one.
pub fn flood_of(layout: &Layout) -> Flood {
    flood(layout.job.flooding.expect("the job is a flood"), layout)
}

/// The memory that a worker takes whatever the values are.
pub fn fixed_bytes(layout: &Layout) -> usize {
    let (piece, floods) =
        (layout.tree.largest(READ_EDGE), 1 + usize::from(layout.job.flooding == Some(Flooding::ShaveFilled)));
    let levels = with_dtype!(layout.job.dtype, T => {
        floods * Basins::<<T as Value>::Level>::fixed_bytes(piece.shape) + piece.voxels() * size_of::<<T as Value>::Level>()
    });
    levels + labels_bytes(layout) + read_bytes(layout, piece.shape) + plateau_bytes(layout, piece.shape)
}

/// What a segmentation takes for the steps, and to keep its basins.
fn labels_bytes(layout: &Layout) -> usize {
    let piece = layout.tree.largest(READ_EDGE);
    layout.plateaus().map_or(0, |_| piece.voxels()) + layout.job.plateau.map_or(0, |_| super::kept::bytes(piece.shape))
}

/// What a box of tiles is.
pub enum Part {
    Piece,
    /// A piece that lies outside the cylinder.
    Outside,
    /// Two sides along an axis.
    Split(usize, [Region; 2]),
}

pub fn part(layout: &Layout, tiles: &Region) -> Part {
    let (tree, is_small) = (&layout.tree, tiles.shape().iter().all(|&count| count <= READ_EDGE));
    match tree.split(tiles) {
        _ if is_small && tree.is_one_read(tiles) => Part::Piece,
        _ if is_small && tree.axis_with_wrap_layer(tiles).is_none() && tree.is_outside(tiles) => Part::Outside,
        split => split.map(|(axis, sides)| Part::Split(axis, sides)).expect("a tile is read or is outside"),
    }
}

/// Gives the levels of one piece after another, in the order of [`part`].
pub struct Pieces<'a, T: Value> {
    layout: &'a Layout,
    pub loader: Loader<'a, T>,
    pub levels: Vec<T::Level>,
    /// Each voxel's steps on its plateau, or nothing if those do not count.
    pub steps: Vec<u8>,
    pub basins: Basins<T::Level>,
    /// A painter's buffer.
    pub labels: Vec<u32>,
    fill: Option<Fill<'a, T>>,
    lease: Lease,
}

/// The fill whose result is flooded in place of the volume.
struct Fill<'a, T: Value> {
    resolved: &'a Resolved,
    basins: Basins<T::Level>,
    /// Its anchors for the block, and how many of them have been used.
    anchors: Vec<Anchor>,
    used: usize,
}

impl<'a, T: Value> Pieces<'a, T> {
    pub fn new(layout: &'a Layout, source: &'a Source<'a>, filled: Option<&'a Resolved>, room: &Room) -> Self {
        let fill = filled.map(|resolved| Fill {
            resolved,
            basins: Basins::new(flood(Flooding::Fill, layout), room),
            anchors: Vec::new(),
            used: 0,
        });
        let (loader, basins) = (Loader::new(layout, source, room), Basins::new(flood_of(layout), room));
        Self {
            layout,
            loader,
            levels: Vec::new(),
            steps: Vec::new(),
            basins,
            labels: Vec::new(),
            fill,
            lease: room.lease(),
        }
    }

    pub fn begin_block(&mut self, block: usize) -> Result<(), Halt> {
        let levels = self.layout.tree.largest(READ_EDGE).voxels() * size_of::<T::Level>();
        let anchors = self.fill.as_ref().map_or(0, |fill| fill.resolved.count(block) * size_of::<Anchor>());
        self.lease.cover(levels + labels_bytes(self.layout) + anchors)?;
        self.loader.begin_block();
        if let Some(fill) = &mut self.fill {
            fill.anchors = Vec::new();
            (fill.anchors, fill.used) = (fill.resolved.anchors(block)?, 0);
        }
        Ok(())
    }

    /// Fails unless the block's voxels are those that the fill had.
    pub fn end_block(&self, block: usize) -> Result<(), Halt> {
        let is_same = self.fill.as_ref().is_none_or(|fill| fill.resolved.content(block) == self.loader.content());
        if is_same { Ok(()) } else { Err(self.changed()) }
    }

    pub fn changed(&self) -> Halt {
        self.loader.source.changed().into()
    }

    /// Reads a piece, and sets `levels` and `steps`.
    pub fn load(&mut self, tiles: &Region) -> Result<Tile, Halt> {
        let (tree, tile) = (&self.layout.tree, self.layout.tree.tile(tiles));
        self.loader.wanted(tiles).map(|voxels| self.loader.load(voxels)).transpose()?;
        set_len(&mut self.levels, tile.voxels());
        fill_levels(self.layout, &self.loader, &tile, &tree.read_box(tiles), &mut self.levels);
        self.steps.clear();
        if !self.loader.steps.is_empty() {
            self.fill_steps(&tile);
        }
        if let Some(Fill { basins, anchors, used, .. }) = &mut self.fill {
            let count = basins.find_again(&tile, &self.levels, &[])?;
            let Some(anchors) = anchors.get(*used..*used + count) else { return Err(self.changed()) };
            basins.raise(&mut self.levels, anchors);
            *used += count;
        }
        Ok(tile)
    }

    /// Puts the loaded steps in the order of a tile's voxels.
    fn fill_steps(&mut self, tile: &Tile) {
        let (grid, loaded) = (&self.layout.tree.grid, self.loader.loaded);
        let at = |axis: usize, plane| {
            grid.coordinate_in(tile, axis, plane).expect("a flood has no shell") - loaded.start[axis]
        };
        let ([_, height, width], [_, rows, columns]) = (loaded.shape(), tile.shape);
        set_len(&mut self.steps, tile.voxels());
        for (row, steps) in self.steps.chunks_exact_mut(columns).enumerate() {
            let first = (at(0, row / rows) * height + at(1, row % rows)) * width + at(2, 0).min(at(2, columns - 1));
            steps.copy_from_slice(&self.loader.steps[first..][..columns]);
            if tile.mirrored[2] {
                steps.reverse();
            }
        }
    }
}
