//! How the passes of a conversion read its input, and notice that it has changed.

use super::chain::Chain;
use crate::decoded::{Role, kept_reader};
use crate::pass::{Content, Merge, Site};
use crate::schedule::cut_into_rounds;
use crate::tree::Shard;
use crate::work::{Goods, InputState, List};
use std::cell::OnceCell;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use voxtile_base::boxes::{Grid, cells, grown};
use voxtile_base::capacity::{free_bytes, workers_that_fit};
use voxtile_base::{Control, Region, Resources, Result, map_in_order};
use voxtile_transform::{Kept, Sample, SampleBuffers, otsu};
use voxtile_volume::{Crop, Reader, Volume, Voxels};

/// Bytes that are read at once for a checksum.
const CONTENT_BYTES: usize = 1 << 20;

/// The crops of the volume and of its mask, as far as they have been decoded.
type Crops<'a> = (Crop<'a>, Option<Crop<'a>>);

/// The voxels that some cells are made from, ready to be read.
pub struct Round<'r> {
    pub cells: &'r [usize],
    pub sample: Sample<'r>,
    /// Is set once the mask has had a zero.
    pub mask_has_zero: &'r AtomicBool,
    pub content: &'r Content<'r>,
    /// What is left for the workers, if each also finds contents.
    resources: Resources,
}

impl Round<'_> {
    /// The resources for workers that take `each` bytes, and more to find contents. A lone worker has room for that in
    /// the overhead.
    pub fn resources(&self, each: u64) -> Resources {
        let fitting = self.resources.spare() / (each + CONTENT_BYTES as u64);
        Resources { threads: self.resources.threads.min(fitting as usize).max(1), ..self.resources }
    }
}

/// The cells in which the blurred voxels are kept in `scratch`, if they are.
pub fn kept_grid(chain: &Chain, has_several_passes: bool, scratch: &Path) -> Option<Grid> {
    let grid = (has_several_passes && chain.steps.gaussian.is_some()).then(|| otsu::grid(chain.shape));
    // The result may need as much again.
    grid.filter(|&grid| free_bytes(scratch).is_some_and(|free| free >= 3 * Kept::bytes(grid, size_of::<f32>())))
}

pub struct Reading<'a> {
    pub site: &'a Site<'a>,
    pub chain: &'a Chain,
    /// Whether all is decoded at once and kept, since it is read several times or can only be decoded from its start.
    is_decoded_once: bool,
    whole: OnceCell<Crops<'a>>,
    /// The blurred voxels, if several passes read them.
    kept: Option<Kept>,
}

impl<'a> Reading<'a> {
    pub fn new(site: &'a Site<'a>, chain: &'a Chain, has_several_passes: bool) -> Result<Self> {
        let is_decoded_once = !site.is_part && (has_several_passes || site.input.is_sequential());
        let kept = kept_grid(chain, has_several_passes, site.scratch).filter(|_| !site.is_part);
        let kept = kept.map(|grid| Kept::new(grid, size_of::<f32>(), site.scratch)).transpose()?;
        Ok(Self { site, chain, is_decoded_once, whole: OnceCell::new(), kept })
    }

    fn open(&self, regions: &[Region], control: &Control) -> Result<Crops<'a>> {
        let (site, all) = (self.site, self.chain.domain.region);
        let reader = |volume, role| match site.work.filter(|_| site.is_part || site.is_long()) {
            Some((work, watch)) => kept_reader(work, watch, (volume, role), all, regions, site.resources, control),
            None => volume.reader(regions, site.scratch, site.resources, control),
        };
        let volume = Crop::of(reader(site.input.volume, Role::Volume)?, all);
        Ok((volume, site.input.mask.map(|mask| Ok(Crop::of(reader(mask, Role::Mask)?, all))).transpose()?))
    }

    /// Decodes what some `cells` of the result are made from, a round at a time, and calls `visit` with each round.
    /// `begin` is called once there is something to show the progress of.
    pub fn each_round(
        &self,
        grid: Grid,
        cells: &[usize],
        begin: impl FnOnce(),
        mut visit: impl FnMut(Round) -> Result<()>,
    ) -> Result<()> {
        let Self { site, chain, .. } = *self;
        let rounds = match cells {
            [] => return Ok(()),
            _ if self.is_decoded_once => vec![cells.to_vec()],
            _ => cut_into_rounds(cells, site.input, |cell| grid.index(cell)[0], |cells| regions(chain, grid, cells)),
        };
        let decoding = &if rounds.len() == 1 { site.control.clone() } else { site.control.silent() };
        let mut begin = Some(begin);
        let open = |cells: &Vec<usize>| match self.is_decoded_once {
            false => self.open(&regions(chain, grid, cells), decoding).map(Some),
            true if self.whole.get().is_some() => Ok(None),
            true => self.open(&[chain.domain.region], decoding).map(|whole| self.whole.set(whole).err()),
        };
        let rounds = (&rounds[..], |cells: &Vec<usize>| regions(chain, grid, cells));
        Volume::each_round(site.input.volumes(), rounds, (site.scratch, site.control), open, |cells, own| {
            let (volume, mask) = own.as_ref().or(self.whole.get()).expect("one of them is open");
            begin.take().into_iter().for_each(|begin| begin());
            let mask = mask.as_ref().map(|mask| mask as &dyn Voxels);
            let content = &|cell| content_of([Some(volume), mask], chain.reach(&grid.region(cell)), cell);
            chain.with_sample(site.input, (volume, mask), site.control, |sample, mask_has_zero| {
                let kept = self.kept.as_ref().map(|kept| kept.of(sample.voxels));
                let sample = Sample { voxels: kept.as_ref().map_or(sample.voxels, |kept| kept), ..sample };
                visit(Round { cells, sample, mask_has_zero, content, resources: site.resources })
            })
        })
    }

    /// Reads again the cells of each entry that was made from files with other times or names, and refuses the input
    /// if their voxels differ.
    pub fn confirm(&self, list: &List, grid: Grid, counts: impl Fn(std::ops::Range<usize>) -> bool) -> Result<()> {
        let Some((work, watch)) = self.site.work else { return Ok(()) };
        let mut stale = list.entries();
        stale.retain(|entry| entry.source().is_some_and(|state| state.stamp != watch.stamp) && counts(entry.items()));
        let cells: Vec<_> = stale.iter().flat_map(|entry| entry.items()).collect();
        let (control, mut stale, mut sum) = (self.site.control, stale.iter().peekable(), 0u32);
        let begin = || {
            tracing::info!(
                "the input has other times or another name, so {} finished cells are read again",
                cells.len()
            );
            control.begin("comparing", cells.len() as u64);
        };
        self.each_round(grid, &cells, begin, |round| {
            let content = round.content;
            let find = |(): &mut (), &cell: &usize| control.check().and_then(|()| Ok((cell, content(cell)?)));
            map_in_order(round.cells, round.resources(Reader::WINDOW).threads, find, |(cell, content)| {
                sum = sum.wrapping_add(content);
                control.advance(1);
                let Some(entry) = stale.next_if(|entry| entry.items().end == cell + 1) else { return Ok(()) };
                let now = InputState { stamp: watch.stamp, content: std::mem::take(&mut sum) };
                if entry.source().is_some_and(|then| then.content != now.content) {
                    return Err(watch.differs(work));
                }
                watch.check().and_then(|()| list.confirm(entry, now))
            })
        })
    }

    /// Completes a pass over the result's voxels, or a `shard` of it. A worker takes `each` bytes to do `work`.
    pub fn pass(
        &self,
        (name, list, merge): (&'static str, &List, Merge),
        grid: Grid,
        shard: Option<Shard>,
        each: u64,
        work: impl Fn(&Round, usize, &mut SampleBuffers) -> Result<Goods> + Sync,
    ) -> Result<()> {
        let (control, cells) = (self.site.control, shard.unwrap_or(Shard::WHOLE).of(grid.all().len()));
        self.confirm(list, grid, |items| items.start < cells.end && cells.start < items.end)?;
        let missing = self.site.missing(name, list, cells);
        self.site.pass(name, list, Some(merge), None, |pass| {
            self.each_round(
                grid,
                &missing,
                || control.begin(name, missing.len() as u64),
                |round| {
                    let threads = workers_that_fit(round.resources(each), each, "read this volume")?;
                    let work = |buffers: &mut _, cell| work(&round, cell, buffers).inspect(|_| control.advance(1));
                    pass.fill(round.cells, threads, Some(round.content), work)
                },
            )
        })
    }
}

/// Boxes of the input that hold all that some `cells` of the result are made from.
pub fn regions(chain: &Chain, grid: Grid, cells: &[usize]) -> Vec<Region> {
    let layers = cells.chunk_by(|&a, &b| grid.index(a)[0] == grid.index(b)[0]).filter_map(|layer| grid.hull(layer));
    let moved = |corner: [usize; 3]| [0, 1, 2].map(|axis| corner[axis] + chain.domain.region.start[axis]);
    let within_crop = layers.flat_map(|layer| chain.reach(&layer).collect::<Vec<_>>());
    within_crop.map(|region| Region { start: moved(region.start), end: moved(region.end) }).collect()
}

/// The checksum of the boxes that a cell is made from. The contents of several cells are added up, so each is
/// multiplied by an odd number of its own, which tells them apart.
fn content_of(crops: [Option<&dyn Voxels>; 2], reach: impl Iterator<Item = Region>, cell: usize) -> Result<u32> {
    let (mut hasher, mut words) = (crc32fast::Hasher::new(), vec![0u64; CONTENT_BYTES / size_of::<u64>()]);
    for region in reach {
        for crop in crops.iter().flatten() {
            let (size, shape) = (crop.dtype().size(), region.shape());
            for (_, part) in cells(Region::whole(shape), grown([1; 3], shape, CONTENT_BYTES / size)) {
                let moved = |corner: [usize; 3]| [0, 1, 2].map(|axis| corner[axis] + region.start[axis]);
                let bytes = &mut bytemuck::cast_slice_mut(&mut words)[..part.voxels() * size];
                crop.read(&Region { start: moved(part.start), end: moved(part.end) }, bytes)?;
                hasher.update(bytes);
            }
        }
    }
    Ok(hasher.finalize().wrapping_mul((2 * cell + 1) as u32))
}
