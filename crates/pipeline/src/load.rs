//! Reading a block's voxels, a few tiles at a time.

use crate::doubts::Doubts;
use crate::job::Layout;
use crate::levels::Value;
use crate::source::Source;
use crate::strip::StripBuffer;
use voxtile_base::options::NAN;
use voxtile_base::{
    Control, Halt, Lease, Nan, Region, Result, Room, Shape, Unwrapped, refill, set_len, vectorised, with_dtype,
};
use voxtile_flood::{Plateaus, Surroundings, Terrain};
use voxtile_tile::Level;

/// Tiles along each axis that are read at once. A block's checksum depends on it, so it is part of the format.
pub const READ_EDGE: usize = 2;

/// The memory that reading a box takes: its values, its mask and the buffers for smoothing.
pub fn read_bytes(layout: &Layout, shape: Shape) -> usize {
    // A mask is read in its own type, which may be the widest, and then turned into flags.
    let (job, voxels) = (&layout.job, shape.iter().product::<usize>());
    let mask = if job.masked { size_of::<f64>() } else { 0 };
    let flags = if job.masked || layout.tree.grid.disc.is_some() { size_of::<bool>() } else { 0 };
    voxels * (job.dtype.size() + mask + flags) + layout.smoothing.memory(shape)
}

/// Voxels around a box that are read at once.
const SLAB_VOXELS: usize = 1 << 18;

/// The memory that counting the steps on the plateaus of such a box takes.
pub fn plateau_bytes(layout: &Layout, shape: Shape) -> usize {
    let (grid, Some(_)) = (&layout.tree.grid, layout.plateaus()) else { return 0 };
    let widest = |axis: usize| if grid.wraps[axis] { usize::MAX } else { grid.region.shape()[axis] };
    let around @ [depth, height, width] = std::array::from_fn(|axis| widest(axis).min(shape[axis] + 2 * layout.halo()));
    let slab = [depth.min(SLAB_VOXELS.div_ceil(height * width)), height, width];
    let search = with_dtype!(layout.job.dtype, T => {
        Plateaus::working_bytes::<<T as Value>::Level>(around) + height * width * size_of::<<T as Value>::Level>()
    });
    // Voxels from beyond a face that wraps pass through a buffer.
    shape.iter().product::<usize>() + 2 * read_bytes(layout, slab) + search
}

/// Takes a block's box of tiles and its strip's voxels, and gives its *content*: the checksum of its voxels.
pub type ContentReader<'a> = Box<dyn FnMut(&Region, Option<Region>) -> Result<u32, Halt> + 'a>;

/// Makes one worker's reader, which finds the contents of blocks without computing their pairs.
pub fn content_reader<'a>(layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> ContentReader<'a> {
    with_dtype!(layout.job.dtype, T => {
        let mut loader = Loader::<T>::new(layout, source, room);
        Box::new(move |tiles: &Region, strip| {
            loader.strip.wanted = strip;
            loader.begin_block();
            loader.load_all(tiles).map(|()| loader.content())
        })
    })
}

pub struct Loader<'a, T> {
    layout: &'a Layout,
    pub source: &'a Source<'a>,
    pub strip: StripBuffer<T>,
    /// The [read box](crate::tree::Tree::read_box) that `values` and `present` hold.
    pub loaded: Region,
    pub values: Vec<T>,
    /// Whether the mask and the cylinder let each voxel enter. May be empty if all do.
    pub present: Vec<bool>,
    /// Each voxel's steps on its plateau, or nothing if the job does not count those.
    pub steps: Vec<u8>,
    /// Whether steps are left out, even if the job counts them.
    pub skips_steps: bool,
    /// Whether the mask has had a zero in this block, and whether +∞ has entered a superlevel sweep.
    mask_has_zero: bool,
    starts_at_infinity: bool,
    /// With the steps, and without them.
    contents: [crc32fast::Hasher; 2],
    lease: Lease,
    control: Control,
}

impl<'a, T: Value> Loader<'a, T> {
    pub fn new(layout: &'a Layout, source: &'a Source<'a>, room: &Room) -> Self {
        let (loaded, values, present) = (Region::whole([0; 3]), Vec::new(), Vec::new());
        Self {
            layout,
            source,
            strip: StripBuffer::default(),
            loaded,
            values,
            present,
            steps: Vec::new(),
            skips_steps: false,
            mask_has_zero: false,
            starts_at_infinity: false,
            contents: Default::default(),
            lease: room.lease(),
            control: room.control().clone(),
        }
    }

    pub fn begin_block(&mut self) {
        (self.loaded, self.mask_has_zero, self.contents) = (Region::whole([0; 3]), false, Default::default());
        self.starts_at_infinity = false;
    }

    /// The checksum of the smoothed values, the mask's flags and the steps that have been read for this block.
    pub fn content(&self) -> u32 {
        self.contents[0].clone().finalize()
    }

    /// The same without the steps.
    pub fn content_of_voxels(&self) -> u32 {
        self.contents[1].clone().finalize()
    }

    /// The doubts that reading this block has raised.
    pub fn doubts(&self) -> Doubts {
        let doubts = Doubts::new(self.source.findings(), self.source.mask.is_some() && !self.mask_has_zero);
        Doubts { starts_at_infinity: self.starts_at_infinity, ..doubts }
    }

    /// The box to read for `tiles`, unless they cannot be read at once, are loaded already, or need no voxel.
    pub fn wanted(&self, tiles: &Region) -> Option<Region> {
        let tree = &self.layout.tree;
        let is_small = tiles.shape().iter().all(|&count| count <= READ_EDGE);
        let voxels = (is_small && tree.is_one_read(tiles)).then(|| tree.read_box(tiles));
        voxels.filter(|voxels| self.loaded.intersect(voxels) != Some(*voxels))
    }

    /// Reads the same boxes in the same order as computing `tiles` would, so that the checksums agree.
    fn load_all(&mut self, tiles: &Region) -> Result<(), Halt> {
        if let Some(voxels) = self.wanted(tiles) {
            return self.load(voxels);
        }
        self.layout.tree.split(tiles).iter().flat_map(|(_, halves)| halves).try_for_each(|half| self.load_all(half))
    }

    /// Reads a box of the volume.
    pub fn load(&mut self, voxels: Region) -> Result<(), Halt> {
        self.loaded = Region::whole([0; 3]);
        self.lease.cover(read_bytes(self.layout, voxels.shape()) + plateau_bytes(self.layout, voxels.shape()))?;
        self.read(voxels)?;
        self.steps.clear();
        if let Some(plateaus) = self.layout.plateaus().filter(|_| !self.skips_steps) {
            let unlimited = Room::new(u64::MAX, 0, std::path::Path::new(""), &self.control);
            let loader = Self::new(self.layout, self.source, &unlimited);
            plateaus
                .count(&mut Around { loader, inner: voxels, whole: voxels, levels: Vec::new() }, &mut self.steps)?;
        }
        if self.layout.job.filtration.superlevel && T::INFINITIES.is_some() {
            let is_infinite = |value: &T| (*value).into() == f64::INFINITY;
            self.starts_at_infinity |= self.values.iter().fold(false, |any, value| any | is_infinite(value))
                && self
                    .values
                    .iter()
                    .enumerate()
                    .any(|(i, value)| is_infinite(value) && self.present.get(i) != Some(&false));
        }
        let mut own = crc32fast::Hasher::new();
        own.update(bytemuck::cast_slice(&self.values));
        own.update(bytemuck::cast_slice(&self.present));
        self.contents.iter_mut().for_each(|content| content.combine(&own));
        self.contents[0].update(&self.steps);
        self.loaded = voxels;
        Ok(())
    }

    /// The values of a box as the volume has them, in a buffer that the caller may change.
    pub fn take_unsmoothed(&mut self, voxels: &Region) -> Result<&mut Vec<T>> {
        if std::mem::replace(&mut self.loaded, Region::whole([0; 3])) != *voxels
            || self.layout.job.filtration.epsilon != 0.0
        {
            set_len(&mut self.values, voxels.voxels());
            self.source.volume.read_unsmoothed(voxels, bytemuck::cast_slice_mut(&mut self.values))?;
        }
        Ok(&mut self.values)
    }

    /// Sets `values` and `present`.
    fn read(&mut self, voxels: Region) -> Result<()> {
        set_len(&mut self.values, voxels.voxels());
        let (grid, whole) = (&self.layout.tree.grid, Unwrapped::from(voxels));
        let (domain, volume) = (grid.domain(), &self.source.volume);
        domain.gather(&whole, &mut self.values, |part, out| self.strip.read(volume, part, out))?;
        self.present.clear();
        if let Some((mask, dtype)) = &self.source.mask {
            voxtile_base::make_room(&mut self.present, voxels.voxels());
            with_dtype!(dtype, M => {
                let mut values = vec![M::default(); voxels.voxels()];
                domain.gather(&whole, &mut values, |part, out| mask.read(part, bytemuck::cast_slice_mut(out)))?;
                self.present.extend(values.iter().map(|&value| value != M::default()));
            });
            self.mask_has_zero |= self.present.contains(&false);
        }
        if let Some(disc) = grid.disc.filter(|disc| !domain.parts(&whole).iter().all(|(part, _)| disc.covers(part))) {
            if self.present.is_empty() {
                refill(&mut self.present, voxels.voxels(), true);
            }
            disc.cut(&voxels, |axis, at| domain.wrapped(axis, at), &mut self.present, false);
        }
        if self.layout.job.filtration.nan == Nan::Error {
            self.refuse_nan(&voxels)?;
        }
        Ok(())
    }

    fn refuse_nan(&self, voxels: &Region) -> Result<()> {
        let is_nan = |value: &T| value.ne(value);
        if !self.values.iter().fold(false, |any, value| any | is_nan(value)) {
            return Ok(());
        }
        let enters = |i: usize| self.present.get(i) != Some(&false);
        let Some(i) = (0..self.values.len()).find(|&i| is_nan(&self.values[i]) && enters(i)) else { return Ok(()) };
        let ([_, height, width], [z, y, x]) = (voxels.shape(), voxels.start);
        let (domain, at) =
            (self.layout.tree.grid.domain(), [z + i / width / height, y + i / width % height, x + i % width]);
        let [z, y, x] = [0, 1, 2].map(|axis| domain.wrapped(axis, at[axis]));
        let cause = format_args!(
            "the voxel at z, y, x = {z}, {y}, {x} is NaN; add {} to leave such voxels out",
            NAN.set_to("mask")
        );
        Err(self.source.refuse(cause))
    }
}

/// Reads the voxels around a box, a slab at a time.
struct Around<'a, T: Value> {
    loader: Loader<'a, T>,
    inner: Region,
    /// The box with its halo. It may reach beyond the end of an axis that wraps, but not before its start.
    whole: Region,
    levels: Vec<T::Level>,
}

impl<T: Value> Terrain<T::Level> for Around<'_, T> {
    fn surround(&mut self, halo: usize) -> Surroundings {
        let domain = self.loader.layout.tree.grid.domain();
        let (around, Region { start: first, end: last }) = (domain.around(&self.inner, [halo; 3]), domain.region);
        let wrapped =
            |axis: usize| (around.start[axis] - first[axis] as isize).rem_euclid((last[axis] - first[axis]) as isize);
        let moved =
            |start: [usize; 3], shape: Shape| Region { start, end: [0, 1, 2].map(|axis| start[axis] + shape[axis]) };
        self.whole = moved([0, 1, 2].map(|axis| first[axis] + wrapped(axis) as usize), around.shape);
        self.loader.loaded = Region::whole([0; 3]);
        let is_open = |axis: usize| {
            [self.whole.start[axis] > first[axis], self.whole.end[axis] < last[axis]]
                .map(|goes_on| goes_on || domain.wraps[axis])
        };
        let inner = moved(around.offset_of(self.inner.start), self.inner.shape());
        Surroundings { shape: around.shape, inner, is_open: [0, 1, 2].map(is_open) }
    }

    fn slice(&mut self, z: usize) -> Result<&[T::Level], Halt> {
        let (loader, z, area) =
            (&mut self.loader, self.whole.start[0] + z, self.whole.voxels() / self.whole.shape()[0]);
        if z >= loader.loaded.end[0] {
            let mut slab = self.whole;
            (slab.start[0], slab.end[0]) = (z, slab.end[0].min(z + SLAB_VOXELS.div_ceil(area)));
            loader.control.check().and_then(|()| loader.read(slab))?;
            loader.loaded = slab;
        }
        let (levels, first) = (loader.layout.levels, (z - loader.loaded.start[0]) * area);
        let absent = T::Level::truncate(levels.absent);
        set_len(&mut self.levels, area);
        vectorised!(levels.load(&loader.values[first..], &mut self.levels));
        for (out, &present) in self.levels.iter_mut().zip(loader.present.get(first..).unwrap_or_default()) {
            *out = if present { *out } else { absent };
        }
        Ok(&self.levels)
    }
}
