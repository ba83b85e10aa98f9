//! `convert`.

use crate::Context;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::options::{BIN, CYLINDER, Conversion, Cropping, MASK, PERIODIC, SIGNED_DISTANCE, VOXEL_SIZE};
use voxtile_base::{Array, Domain, Dtype, Error, Region, Result, Shape, Sink, Threshold, VoxelSize, message, warn};
use voxtile_export::Output;
use voxtile_pipeline::Input;
use voxtile_transform::{Binned, Blurred, Metric, Outside, Sample, WithinF32, otsu, signed_distance};
use voxtile_volume::{Crop, Info, MASK_WITHOUT_ZERO, Voxels};

/// Crops, bins, blurs and takes the signed distance, in this order.
pub fn convert(input: Input, crop: &Cropping, steps: &Conversion, sink: Sink<Array>, context: &Context) -> Result<()> {
    let Input { volume, mask, .. } = input;
    let Context { resources, control, .. } = *context;
    let info = volume.info();
    let of_input = |cause| Error::in_file(input.name(), cause);
    let for_distance =
        [(VOXEL_SIZE, steps.voxel_size.is_some()), (MASK, mask.is_some()), (CYLINDER, steps.cylinder.is_some())];
    if let Some((option, _)) = for_distance.iter().find(|(_, is_given)| *is_given && steps.signed_distance.is_none()) {
        return Err(Error::input(format_args!("{option} is for the distance; give {SIGNED_DISTANCE} too")));
    }
    input.check_mask()?;
    let domain = Domain::new(info.shape, crop.crop, steps.periodic, info.periodic).map_err(of_input)?;
    let Domain { region, wraps } = domain;
    let disc = steps.cylinder.map(|cylinder| cylinder.disc_in(info.shape, &region)).transpose().map_err(of_input)?;
    let shape = Binned::shape_of(region.shape(), steps.bin.unwrap_or(1)).map_err(of_input)?;
    let metric = Metric { spacing: spacing(steps, info, region.shape()).map_err(of_input)?, wraps };
    let is_averaged = steps.bin.is_some() || steps.gaussian.is_some();
    let dtype = if is_averaged || steps.signed_distance.is_some() { Dtype::F32 } else { info.dtype };
    let scratch = &context.scratch(sink.path());
    let mut output = Output::check(sink, shape, dtype, &input.files())?;
    remark_on_axes(steps, &domain);

    let mut voxels: Box<dyn Voxels> = Box::new(Crop::new(volume, region, scratch, resources, control)?);
    if info.dtype == Dtype::F64 && is_averaged {
        voxels = Box::new(WithinF32 { voxels, name: input.name() });
    }
    if let Some(edge) = steps.bin {
        voxels = Box::new(Binned::new(voxels, edge, control));
    }
    if let Some(sigma) = steps.gaussian {
        voxels = Box::new(Blurred::new(voxels, sigma, wraps, control));
    }
    let Some(threshold) = steps.signed_distance else { return output.write(&*voxels, resources, control) };

    let mask = mask.map(|mask| Crop::new(mask, region, scratch, resources, control)).transpose()?;
    let mask = mask.as_ref().map(|mask| mask as &dyn Voxels);
    let mask_has_zero = &AtomicBool::new(false);
    let outside = (mask.is_some() || disc.is_some()).then(|| -> Box<dyn Voxels> {
        let outside = Box::new(Outside { region, mask, disc, mask_has_zero });
        // A bin's mean of this is 0 only if all its voxels count.
        if let Some(edge) = steps.bin { Box::new(Binned::new(outside, edge, control)) } else { outside }
    });
    let sample = Sample { voxels: &*voxels, outside: outside.as_deref() };
    let threshold = match threshold {
        Threshold::At(threshold) => threshold,
        Threshold::Otsu => otsu(sample, volume.has_integers() && !is_averaged, resources, control)
            .inspect(|threshold| tracing::info!("Otsu's threshold is {threshold}"))?,
    };
    let distance = signed_distance(sample, threshold, metric, scratch, resources, control)?;
    if mask.is_some() && !mask_has_zero.load(Relaxed) {
        tracing::warn!("{MASK_WITHOUT_ZERO}");
    }
    drop(voxels);
    if output.takes_slices() {
        return output.write(&distance, resources, control);
    }
    let distance = distance.into_volume()?;
    output.write(&Crop::new(&distance, Region::whole(shape), scratch, resources, control)?, resources, control)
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
