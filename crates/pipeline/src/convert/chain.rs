//! The steps of a conversion that make each voxel from those near it: crop, bin and blur.

use crate::input::Input;
use std::sync::atomic::AtomicBool;
use voxtile_base::options::{BIN, CYLINDER, Conversion, MASK, PERIODIC, SIGNED_DISTANCE, VOXEL_SIZE};
use voxtile_base::{Control, Disc, Domain, Dtype, Error, Region, Result, Shape, VoxelSize, message, warn};
use voxtile_export::Place;
use voxtile_transform::{Binned, Blurred, Metric, Outside, Sample, WithinF32};
use voxtile_volume::{Info, Voxels};

/// A conversion's options, as they apply to its input.
pub struct Chain {
    pub steps: Conversion,
    /// The box of the input that is used.
    pub domain: Domain,
    disc: Option<Disc>,
    /// The result's extents.
    pub shape: Shape,
    pub metric: Metric,
}

impl Chain {
    pub fn new(input: Input, crop: Option<Region>, steps: &Conversion) -> Result<Self> {
        let (info, of_input) = (input.volume.info(), |cause| Error::in_file(input.name(), cause));
        let for_distance = [
            (VOXEL_SIZE, steps.voxel_size.is_some()),
            (MASK, input.mask.is_some()),
            (CYLINDER, steps.cylinder.is_some()),
        ];
        if let Some((option, _)) =
            for_distance.iter().find(|(_, is_given)| *is_given && steps.signed_distance.is_none())
        {
            return Err(Error::input(format_args!("{option} is for the distance; give {SIGNED_DISTANCE} too")));
        }
        input.check_mask()?;
        let domain = Domain::new(info.shape, crop, steps.periodic, info.periodic).map_err(of_input)?;
        let Domain { region, wraps } = domain;
        let disc =
            steps.cylinder.map(|cylinder| cylinder.disc_in(info.shape, &region)).transpose().map_err(of_input)?;
        let shape = Binned::shape_of(region.shape(), steps.bin.unwrap_or(1)).map_err(of_input)?;
        let metric = Metric { spacing: spacing(steps, info, region.shape()).map_err(of_input)?, wraps };
        remark_on_axes(steps, &domain);
        Ok(Self { steps: steps.clone(), domain, disc, shape, metric })
    }

    /// Whether its values are means of the input's.
    pub fn is_averaged(&self) -> bool {
        self.steps.bin.is_some() || self.steps.gaussian.is_some()
    }

    pub fn has_outside(&self, input: Input) -> bool {
        input.mask.is_some() || self.disc.is_some()
    }

    /// Where the result lies.
    pub fn place(&self, info: &Info) -> Place {
        let own =
            info.voxel_size.map(|size| Binned::size_of(self.domain.region.shape(), self.steps.bin.unwrap_or(1), size));
        let voxel_size = self.metric.spacing.or(own);
        Place { voxel_size, unit: info.unit.clone().filter(|_| voxel_size == own), first: [0.0; 3] }
    }

    /// The boxes of the crop that a box of the result is made from.
    pub fn reach(&self, region: &Region) -> impl Iterator<Item = Region> {
        let sharp = Blurred::reach(self.shape, self.steps.gaussian.unwrap_or(0.0), self.domain.wraps, region);
        sharp.into_iter().map(|bins| Binned::reach(self.domain.region.shape(), self.steps.bin.unwrap_or(1), &bins))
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
        let mut voxels: Box<dyn Voxels> = Box::new(volume);
        if volume.dtype() == Dtype::F64 && self.is_averaged() {
            voxels = Box::new(WithinF32 { voxels, name: input.name() });
        }
        if let Some(edge) = self.steps.bin {
            voxels = Box::new(Binned::new(voxels, edge, control));
        }
        if let Some(sigma) = self.steps.gaussian {
            voxels = Box::new(Blurred::new(voxels, sigma, self.domain.wraps, control));
        }
        let mask_has_zero = &AtomicBool::new(false);
        let outside = self.has_outside(input).then(|| -> Box<dyn Voxels> {
            let outside = Box::new(Outside { region: self.domain.region, mask, disc: self.disc, mask_has_zero });
            // A bin's mean of this is 0 only if all its voxels count.
            if let Some(edge) = self.steps.bin { Box::new(Binned::new(outside, edge, control)) } else { outside }
        });
        work(Sample { voxels: &*voxels, outside: outside.as_deref() }, mask_has_zero)
    }

    /// Calls `ask` with a sample that has a shape, a type and a need of memory, but cannot be read.
    pub fn describe<T>(&self, input: Input, ask: impl FnOnce(Sample) -> T) -> T {
        let [volume, mask] = [Some(input.volume), input.mask]
            .map(|volume| volume.map(|volume| Unread(self.domain.region.shape(), volume.info().dtype)));
        let crops =
            (volume.as_ref().expect("there is a volume") as &dyn Voxels, mask.as_ref().map(|mask| mask as &dyn Voxels));
        self.with_sample(input, crops, &Control::default(), |sample, _| ask(sample))
    }
}

struct Unread(Shape, Dtype);

impl Voxels for Unread {
    fn shape(&self) -> Shape {
        self.0
    }

    fn dtype(&self) -> Dtype {
        self.1
    }

    fn read(&self, _: &Region, _: &mut [u8]) -> Result<()> {
        unreachable!("a sample that is only described is not read")
    }
}

/// The extents of the output's voxels for the distance. `used` is the shape of the crop.
fn spacing(steps: &Conversion, info: &Info, used: Shape) -> Result<Option<[f64; 3]>> {
    let of_input = match steps.voxel_size {
        Some(VoxelSize::Given(spacing)) => spacing,
        Some(VoxelSize::Header) => info.voxel_size.filter(VoxelSize::is_measurable).ok_or_else(|| {
            Error::input(format_args!("its header has no usable voxel size; give {VOXEL_SIZE} along z, y and x"))
        })?,
        None => {
            let is_misleading = |&[z, y, x]: &[f64; 3]| steps.signed_distance.is_some() && (z != x || y != x);
            if let Some([z, y, x]) = info.voxel_size.filter(is_misleading) {
                let remedy = VOXEL_SIZE.set_to("header");
                warn!("distances are counted in voxels, whose size is {z},{y},{x}; {remedy} would use that size");
            }
            return Ok(None);
        }
    };
    Ok(Some(Binned::size_of(used, steps.bin.unwrap_or(1), of_input)))
}

fn remark_on_axes(steps: &Conversion, domain: &Domain) {
    let edge = steps.bin.unwrap_or(1);
    let left_out @ [z, y, x] = domain.region.shape().map(|extent| if extent > 1 { extent % edge } else { 0 });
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
