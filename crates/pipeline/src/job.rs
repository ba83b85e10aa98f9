//! What is to be computed: the options, and all that follows from them.

use crate::input::{Input, Origin};
use crate::levels::Levels;
use crate::tree::{MOST_BLOCKS, Tree};
use crate::vertex_grid::{self, VertexGrid};
use serde::{Deserialize, Serialize};
use voxtile_base::options::{
    COUNTS, Conversion, Counting, Cropping, DIMS, FROM, Given, Group, MASK, METHOD, PLATEAU, TO, Tiling,
};
use voxtile_base::{
    Construction, Dtype, Error, Faces, Filtration, Lineage, Making, Message, Method, Nan, Region, Result, Shape,
    VoxelSize, message,
};
use voxtile_diagram::counts::Counter;
use voxtile_flood::Plateaus;
use voxtile_matrix::Size;
use voxtile_transform::Smoothing;

/// The edge of a tile when none is asked for. The paper's algorithms leave most cells, so their tiles are smaller.
fn default_tile(method: Method) -> usize {
    if method == Method::Acyclic { 32 } else { 64 }
}

/// The options of a job, which a front has checked.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Which pairs the volume has.
    pub filtration: Filtration,
    /// How it is cut into tiles. A tile's edge is by default the work directory's, else the method's.
    pub tiling: Tiling,
    /// Whether the pairs of a `run` are counted.
    pub counting: Counting,
}

/// The flood that a job is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Flooding {
    /// Labels.
    Segment,
    /// Components are filled.
    Fill,
    /// Cavities are shaved.
    Shave,
    /// Cavities are shaved in the result of a fill.
    ShaveFilled,
    /// The volume is flooded from some of its faces.
    Invade,
}

/// All that decides a result's bytes. A work directory stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// The whole volume's extents.
    pub shape: Shape,
    /// The type of its values.
    pub dtype: Dtype,
    /// Which pairs it has.
    pub filtration: Filtration,
    /// A tile's edge.
    pub tile: usize,
    /// How each tile is simplified.
    pub method: Method,
    /// Where the input was when the job began. It may move.
    pub origin: Origin,
    /// Whether there is a mask.
    pub masked: bool,
    /// The most blocks that the tree may have, which decides their size.
    pub most_blocks: usize,
    /// Whether its pairs are counted where they are found.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub counts: bool,
    /// The flood that it is, if it is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flooding: Option<Flooding>,
    /// The most steps that a segmentation counts on a plateau. Version 0.2 counted none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plateau: Option<u8>,
    /// The inlets and the outlets of an invasion.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub faces: Option<[Faces; 2]>,
    /// The steps of the conversion that it is, if it is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conversion: Option<Given>,
    /// The guesses and doubts in reading the input's headers.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The input's place and history.
    #[serde(default, skip_serializing_if = "Lineage::is_empty")]
    pub lineage: Lineage,
}

impl Job {
    pub(crate) fn new(input: Input, request: &Request) -> Result<Self> {
        let info = input.volume.info();
        input.check_mask()?;
        let filtration = request
            .filtration
            .resolved(info.shape, info.periodic)
            .map_err(|cause| Error::in_file(input.name(), cause))?;
        let region = filtration.domain(info.shape)?.region;
        input.volumes().for_each(|volume| volume.confine(region));
        Ok(Self {
            shape: info.shape,
            dtype: info.dtype,
            filtration,
            tile: request.tiling.tile.unwrap_or(default_tile(request.tiling.method)),
            method: request.tiling.method,
            origin: input.origin.cloned().unwrap_or_default(),
            masked: input.mask.is_some(),
            most_blocks: MOST_BLOCKS,
            counts: request.counting.counts,
            flooding: None,
            plateau: None,
            faces: None,
            conversion: None,
            warnings: input.warnings(),
            lineage: Lineage { place: info.place, history: info.history.clone() },
        })
    }

    /// The command that it belongs to.
    pub fn command(&self) -> &'static str {
        match self.flooding {
            Some(Flooding::Segment) => "segment",
            Some(Flooding::Invade) => "invade",
            Some(_) => "denoise",
            None if self.conversion.is_some() => "convert",
            None => "run",
        }
    }

    /// Completes "holds work for …" when the input is not the one that the work began with.
    pub(crate) fn before_change(&self) -> String {
        format!("another input, or for {} before it changed", self.origin.path.display())
    }

    /// Why this job cannot resume the work of the `stored` one, as the end of "holds work for …". None if it can.
    /// The voxels are compared elsewhere, by the checksums of the blocks.
    pub(crate) fn difference(&self, stored: &Self) -> Option<Message> {
        if (self.shape, self.dtype) != (stored.shape, stored.dtype) {
            return Some(Message::new(stored.before_change()));
        }
        if self.command() != stored.command() {
            return Some(message!("`voxtile {}`", stored.command()));
        }
        if self.counts != stored.counts {
            return Some(message!("a result {} {COUNTS}", if stored.counts { "with" } else { "without" }));
        }
        if self.flooding != stored.flooding {
            return Some(message!("other {DIMS}"));
        }
        if let [now, then] = [self, stored].map(|job| job.plateau.unwrap_or(0))
            && now != then
        {
            return Some(message!("other options ({PLATEAU} was {then}, and is now {now})"));
        }
        for (end, option) in [FROM, TO].into_iter().enumerate() {
            if let [Some(now), Some(then)] = [self, stored].map(|job| job.faces.map(|faces| faces[end]))
                && now != then
            {
                return Some(message!("other options ({option} was {then}, and is now {now})"));
            }
        }
        if self.masked != stored.masked {
            return Some(message!("another {MASK}"));
        }
        // Blocks that were done while a NaN was an error had none, so they stay right when NaNs are left out.
        let (now, mut then) = (self.request(), stored.request());
        if now.filtration.nan == Nan::Mask {
            then.filtration.nan = Nan::Mask;
        }
        let steps = [stored, self].map(|job| job.conversion.as_ref().and_then(|steps| Conversion::parse(steps).ok()));
        // A changed method is named rather than the tile, whose default has changed with it.
        let changed = (then.tiling.differences(&now.tiling).max_by_key(|(option, _)| *option == METHOD))
            .or_else(|| then.filtration.differences(&now.filtration).next())
            .or_else(|| steps[0].as_ref()?.differences(steps[1].as_ref()?).next())
            .or_else(|| stored.origin.read.differences(&self.origin.read).next());
        if let Some((option, values)) = changed {
            let [then, now] = values.map(|value| value.unwrap_or_else(|| "not given".into()));
            return Some(message!("other options ({option} was {then}, and is now {now})"));
        }
        let (then, now) = (stored.most_blocks, self.most_blocks);
        (then != now).then(|| message!("another tree (it had at most {then} blocks, and now has at most {now})"))
    }

    /// The job as an entry of a history, with the names that its input had when it `began`.
    pub(crate) fn making(&self, began: &Origin) -> Making {
        let (mut read, place) = (self.origin.read.clone(), self.lineage.place);
        if read.voxel_size == Some(VoxelSize::Header) {
            read.voxel_size = place.voxel_size.map(|size| VoxelSize::Given(size, place.unit));
        }
        let making = Making::new(self.command(), &began.path).with(&read);
        let mut making = match &self.conversion {
            Some(steps) => {
                let steps = Conversion::parse(steps).unwrap_or_default();
                making.with(&Cropping { crop: self.filtration.crop }).with(&steps)
            }
            None => making.with(&self.filtration),
        };
        // Only there do tiles decide which voxels are named.
        if self.method != Method::default() {
            making = making.with(&self.request().tiling);
        }
        let mask = || began.mask.as_deref().map(Making::name_of).filter(|name| !name.is_null()).unwrap_or(true.into());
        making.options.extend(self.masked.then(|| (MASK.keyword(), mask())));
        making
    }

    /// The options that make this job.
    pub fn request(&self) -> Request {
        let tiling = Tiling { tile: Some(self.tile), method: self.method };
        Request { filtration: self.filtration.clone(), tiling, counting: Counting { counts: self.counts } }
    }

    /// The layout of its tree on the grid of this `construction`.
    pub(crate) fn layout(&self, construction: Construction, footprint: Footprint) -> Result<Layout> {
        let Self { shape, dtype, ref filtration, .. } = *self;
        let grid = VertexGrid::new(filtration.domain(shape)?, filtration.disc(shape), construction)?;
        Ok(Layout {
            tree: Tree::new(grid, self.tile.max(1), self.most_blocks.max(1)),
            levels: Levels::new(dtype, filtration, grid.dual),
            smoothing: Smoothing::new(shape, dtype, filtration)?,
            wanted: std::array::from_fn(|dim| grid.dim(dim).is_some_and(|dim| filtration.dims.has(dim))),
            job: self.clone(),
            footprint,
        })
    }
}

/// What the nodes of one kind of job take in memory.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// What a block's worker takes whatever the values are.
    pub fixed_bytes: fn(&Layout) -> usize,
    /// The most that the indexes take to join two boxes whose left-overs have these sizes.
    pub join_bytes: fn([Size; 3], [Size; 3]) -> u64,
    /// The least in which a result with so many pairs can be written, in any form.
    pub output_bytes: fn(&Layout, u64) -> u64,
    /// The tiles along each axis whose cells a worker holds at once.
    pub tiles_at_once: usize,
    /// The threads that can share a join.
    pub crew: usize,
    /// If the left-overs are one graph, and not three matrices: its further nodes for each voxel of a seam.
    pub graph: Option<f64>,
}

/// A job, with the tree of tiles and the levels that follow from it.
#[derive(Debug)]
pub struct Layout {
    pub job: Job,
    pub tree: Tree,
    pub levels: Levels,
    pub smoothing: Smoothing,
    /// Which dimensions of the grid are wanted.
    pub wanted: [bool; vertex_grid::DIMS],
    pub footprint: Footprint,
}

impl Layout {
    /// How the job orders the voxels of a plateau, unless that is by position alone.
    pub fn plateaus(&self) -> Option<Plateaus> {
        let has_corners = self.job.filtration.construction == Construction::T;
        self.job.plateau.filter(|&most| most > 0).map(|most| Plateaus { most, has_corners, top: self.levels.top })
    }

    /// How far beyond its own voxels a block may read.
    pub fn halo(&self) -> usize {
        self.job.plateau.unwrap_or(0).into()
    }

    /// Boxes of the volume that hold all that the blocks with these `nodes` read, before smoothing.
    pub fn regions(&self, nodes: &[usize]) -> Vec<Region> {
        let mut regions = self.tree.grid.domain().reach(&self.tree.regions(nodes), self.halo());
        // Denoising copies the voxels outside a cylinder.
        if self.tree.grid.disc.is_some() && self.job.command() == "denoise" {
            regions.extend(nodes.iter().map(|&node| self.tree.voxels(node)));
        }
        regions
    }

    /// What it takes to count the pairs of a block, or those of one matrix of a join.
    pub fn counter_bytes(&self) -> u64 {
        if self.job.counts { Counter::MEMORY[0] } else { 0 }
    }

    pub fn fixed_bytes(&self) -> usize {
        (self.footprint.fixed_bytes)(self) + self.counter_bytes() as usize
    }

    pub fn join_bytes(&self, low: [Size; 3], high: [Size; 3]) -> u64 {
        (self.footprint.join_bytes)(low, high) + low.len() as u64 * self.counter_bytes()
    }

    /// Which of the three matrices must be reduced.
    pub fn matrices(&self) -> [bool; 3] {
        let (grid, [components, loops, voids, _]) = (&self.tree.grid, self.wanted);
        let lasting = |dim: usize| dim <= grid.cycles() && !grid.has_shell() && self.wanted[grid.dim_of_lasting(dim)];
        [components || lasting(0), loops || lasting(1) || lasting(2), voids || lasting(3)]
    }
}
