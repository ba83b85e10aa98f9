//! How much memory some kinds of volume take. A budget that is suggested before the voxels are read comes from these.

use crate::job::Layout;
use voxtile_base::Method;
use voxtile_matrix::Size;

/// For each of the three matrices, its `[rows, columns]` per voxel of a seam or of a box.
pub type Density = [[f64; 2]; 3];

/// Measured figures for a kind of volume, rounded up.
#[derive(Clone, Copy)]
pub struct VolumeKind {
    /// The bytes that a tile's critical cells take, per voxel.
    kept_bytes: usize,
    /// A box's left-overs, per voxel of its seams.
    pub on_seams: Density,
    /// Its further left-overs, per voxel of the whole box.
    inside: Density,
}

impl VolumeKind {
    /// White noise, the worst ordinary case.
    pub const NOISE: Self =
        Self { kept_bytes: 64, on_seams: [[0.33, 0.33], [0.75, 0.45], [0.33, 0.33]], inside: [[0.0; 2]; 3] };

    /// A checkerboard with or without noise, which has the most left-overs on seams of any known volume.
    pub const DENSE: Self =
        Self { kept_bytes: 160, on_seams: [[0.65, 0.65], [1.1, 0.55], [0.65, 0.65]], ..Self::NOISE };

    /// One channel that winds through the whole volume, with a local minimum in every eighth voxel. The pair of each
    /// depends on the channel's end, so none is certain before the last join.
    pub const WINDING: Self = Self { inside: [[0.15, 0.15]; 3], ..Self::DENSE };

    /// The figures for a job's method. `--method acyclic` keeps many more cells, and almost all of those on seams.
    pub fn under(self, layout: &Layout) -> Self {
        let graph_alone = |[graph, ..]: Density, more: f64| [graph.map(|density| density + more), [0.0; 2], [0.0; 2]];
        match (layout.footprint.graph, layout.job.method) {
            (Some(more), _) => Self {
                kept_bytes: self.kept_bytes * 3 / 4,
                on_seams: graph_alone(self.on_seams, more),
                inside: graph_alone(self.inside, 0.0),
            },
            (_, Method::Acyclic) => Self { kept_bytes: 1024, on_seams: [[1.4, 1.4], [2.8, 1.7], [1.4, 1.4]], ..self },
            _ => self,
        }
    }

    /// The left-overs of boxes with this seam `area` and so many `voxels`.
    fn left_overs(&self, area: usize, voxels: usize) -> [Size; 3] {
        let [on_seams, inside] = [scaled(self.on_seams, area), scaled(self.inside, voxels)];
        [0, 1, 2].map(|dim| on_seams[dim].plus(inside[dim]))
    }

    /// The indexes of a block: those of a tile, and those of the joins inside it, which grow with its width.
    pub fn block_indexes(self, layout: &Layout) -> u64 {
        /// Buffers whose size does not follow the tile's.
        const FIXED_BUFFERS: usize = 1 << 20;
        let (kind, tree) = (self.under(layout), &layout.tree);
        let sides = kind.left_overs(tree.block_join_area(), tree.largest_block().voxels());
        // A join inside a block spills nothing, so the two graphs stay in memory beside the matrix of loops.
        let waiting = sides[0].index_bytes() + sides[2].index_bytes();
        let tile = layout.fixed_bytes() + tree.largest(layout.footprint.tiles_at_once).voxels() * kind.kept_bytes;
        (tile + waiting + FIXED_BUFFERS) as u64 + (layout.footprint.join_bytes)(sides, Default::default())
    }

    /// The indexes of the tree's largest join.
    pub fn join_indexes(self, layout: &Layout) -> u64 {
        let sides = self.under(layout).left_overs(layout.tree.widest_join_area(), layout.tree.grid.region.voxels());
        layout.join_bytes(sides, Default::default())
    }
}

/// The sizes of the three matrices for `voxels` voxels at a `density`.
pub fn scaled(density: Density, voxels: usize) -> [Size; 3] {
    density.map(|each| each.map(|each| (each * voxels as f64) as usize)).map(|[rows, columns]| Size { rows, columns })
}
