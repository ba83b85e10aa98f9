//! The steps of a conversion that make each voxel from those near it: crop, bin and blur.

use crate::input::Input;
use std::sync::atomic::AtomicBool;
use voxtile_base::options::kinds::{BLOCK, Kind};
use voxtile_base::options::{
    BIN, CYLINDER, Conversion, GAUSSIAN, HISTOGRAM, MASK, PERIODIC, SIGNED_DISTANCE, THICKNESS, VOXEL_SIZE,
};
use voxtile_base::{Control, Cylinder, Disc, Domain, Dtype, Error, Place, Region, Result, Shape, message, warn};
use voxtile_transform::{Binned, Blurred, Metric, Outside, Sample, WithinF32};
use voxtile_volume::{Reader, Voxels};

/// A conversion's options, as they apply to its input.
pub struct Chain {
    pub steps: Conversion,
    /// The box of the input that is used.
    pub domain: Domain,
    disc: Option<Disc>,
    /// The voxels in a bin.
    block: Shape,
    /// The result's extents, and where it lies.
    pub shape: Shape,
    pub place: Place,
    pub metric: Metric,
}

impl Chain {
    pub fn new(input: Input, crop: Option<Region>, steps: &Conversion, has_histogram: bool) -> Result<Self> {
        let (info, of_input) = (input.volume.info(), |cause| Error::in_file(input.name(), cause));
        let restrictions = [(MASK, input.mask.is_some()), (CYLINDER, steps.cylinder.is_some())];
        let is_used = steps.has_lengths() || steps.gaussian.is_some() || has_histogram;
        if let Some((option, _)) = restrictions.iter().find(|(_, is_given)| *is_given && !is_used) {
            let remedy = format_args!("give {SIGNED_DISTANCE}, {GAUSSIAN}, {THICKNESS} or {HISTOGRAM} too");
            return Err(Error::input(format_args!("{option} changes no copy or bin; {remedy}")));
        }
        input.check_mask()?;
        let domain = Domain::new(info.shape, crop, steps.periodic, info.periodic).map_err(of_input)?;
        let Domain { region, wraps } = domain;
        let disc =
            steps.cylinder.map(|cylinder| cylinder.disc_in(info.shape, &region)).transpose().map_err(of_input)?;
        let edges = steps.bin.unwrap_or([1; 3]);
        let (shape, block) =
            (Binned::shape_of(region.shape(), edges).map_err(of_input)?, Binned::block(region.shape(), edges));
        let place = info.place.resampled(region.start, block);
        let metric = Metric { spacing: place.voxel_size.filter(|_| info.is_size_chosen), wraps };
        let is_misleading = |&[z, y, x]: &[f64; 3]| {
            let lengths = Vec::from_iter(
                [z, y, x].into_iter().zip(shape).filter(|axis| info.place.voxel_size.is_some() || axis.1 > 1),
            );
            steps.has_lengths() && !info.is_size_chosen && lengths.iter().any(|axis| axis.0 != lengths[0].0)
        };
        if let Some([z, y, x]) = place.voxel_size.filter(is_misleading) {
            let remedy = VOXEL_SIZE.set_to(if info.place.voxel_size.is_some() { "header" } else { "1" });
            warn!("distances are counted in voxels, whose size is {z},{y},{x}; {remedy} would use that size");
        }
        if let Some(disc) = disc.filter(|_| steps.signed_distance.is_some() && shape[1..] != info.shape[1..]) {
            let within = Cylinder::Over(disc.resampled(region.start, block));
            tracing::info!("in the result's voxels, {} holds no infinite distance", CYLINDER.set_to(within));
        }
        remark_on_axes(steps, &domain, block);
        Ok(Self { steps: steps.clone(), domain, disc, block, shape, place, metric })
    }

    /// Whether its values are means of the input's.
    pub fn is_averaged(&self) -> bool {
        self.steps.bin.is_some() || self.steps.gaussian.is_some()
    }

    pub fn has_outside(&self, input: Input) -> bool {
        input.mask.is_some() || self.disc.is_some()
    }

    /// The boxes of the crop that a box of the result is made from.
    pub fn reach(&self, region: &Region) -> impl Iterator<Item = Region> {
        let sharp = Blurred::reach(self.shape, self.steps.gaussian.unwrap_or_default(), self.domain.wraps, region);
        let scaled = |corner: [usize; 3]| [0, 1, 2].map(|axis| corner[axis] * self.block[axis]);
        sharp.into_iter().map(move |bins| Region { start: scaled(bins.start), end: scaled(bins.end) })
    }

    /// Calls `work` with what the chain makes of the crops of a `volume` and its `mask`. The flag is set once the mask
    /// has had a zero.
    pub fn with_sample<T>(
        &self,
        input: Input,
        (volume, mask): (&dyn Voxels, Option<&dyn Voxels>),
        control: &Control,
        work: impl FnOnce(Sample, &AtomicBool) -> T,
    ) -> T {
        let mask_has_zero = &AtomicBool::new(false);
        let outside = self.has_outside(input).then(|| -> Box<dyn Voxels> {
            let outside = Box::new(Outside { region: self.domain.region, mask, disc: self.disc, mask_has_zero });
            // A bin's mean of this is 0 only if all its voxels count.
            if let Some(edges) = self.steps.bin { Box::new(Binned::new(outside, edges, control)) } else { outside }
        });
        let mut voxels: Box<dyn Voxels> = Box::new(volume);
        if volume.dtype() == Dtype::F64 && self.is_averaged() {
            voxels = Box::new(WithinF32 { voxels, name: input.name() });
        }
        if let Some(edges) = self.steps.bin {
            voxels = Box::new(Binned::new(voxels, edges, control));
        }
        if let Some(sigmas) = self.steps.gaussian {
            voxels = Box::new(Blurred::new(voxels, outside.as_deref(), sigmas, self.domain.wraps, control));
        }
        work(Sample { voxels: &*voxels, outside: outside.as_deref() }, mask_has_zero)
    }

    /// Calls `ask` with a sample that has a shape, a type and a need of memory, but cannot be read.
    pub fn describe<T>(&self, input: Input, ask: impl FnOnce(Sample) -> T) -> T {
        let [volume, mask] = [Some(input.volume), input.mask]
            .map(|volume| volume.map(|volume| Unread(self.domain.region.shape(), volume.info().dtype, Reader::WINDOW)));
        let crops =
            (volume.as_ref().expect("there is a volume") as &dyn Voxels, mask.as_ref().map(|mask| mask as &dyn Voxels));
        self.with_sample(input, crops, &Control::default(), |sample, _| ask(sample))
    }
}

/// A volume that has a shape, a type and a need of memory.
pub struct Unread(pub Shape, pub Dtype, pub u64);

impl Voxels for Unread {
    fn shape(&self) -> Shape {
        self.0
    }

    fn dtype(&self) -> Dtype {
        self.1
    }

    fn working_bytes(&self) -> u64 {
        self.2
    }

    fn read(&self, _: &Region, _: &mut [u8]) -> Result<()> {
        unreachable!("a sample that is only described is not read")
    }
}

fn remark_on_axes(steps: &Conversion, domain: &Domain, block: Shape) {
    let edge = BLOCK.show(&steps.bin.unwrap_or(block));
    let left_out @ [z, y, x] = [0, 1, 2].map(|axis| domain.region.shape()[axis] % block[axis]);
    if left_out != [0; 3] {
        let remark =
            message!("{} leaves out the last {z},{y},{x} voxels (z, y, x), which fill no block", BIN.set_to(edge));
        if (0..3).any(|axis| domain.wraps[axis] && left_out[axis] > 0) {
            warn!("{remark}, so the faces that wrap no longer fit together");
        } else {
            remark.log_as_note();
        }
    }
    if let Some(periodic) = domain.periodic() {
        let remark =
            message!("the output does not record which axes wrap, so give {} with it", PERIODIC.set_to(periodic));
        // A user who has given the option knows of it.
        if steps.periodic.is_some() { remark.log_as_note() } else { remark.log_as_warning() }
    }
}
