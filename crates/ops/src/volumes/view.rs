//! `view`.

use super::view_sample::Sampler;
use crate::{Context, PictureSink, write_picture};
use voxtile_base::options::{AT, CROP, Cropping, Viewing};
use voxtile_base::{Error, ReadOptions, Region, Result};
use voxtile_diagram::{Caption, PairFile, Sections, shortest};
use voxtile_pipeline::Input;
use voxtile_volume::Volume;

/// What is drawn over the slices.
#[derive(Clone, Copy)]
pub struct Overlays<'a> {
    /// A label for each voxel of the volume or of its crop.
    pub labels: Option<&'a Volume<'a>>,
    /// Pairs, whose births and deaths are marked.
    pub pairs: Option<&'a PairFile<'a>>,
}

/// Draws three slices of a volume and a histogram.
pub fn view(
    input: Input,
    Overlays { labels, pairs }: Overlays,
    &Cropping { crop }: &Cropping,
    options: &Viewing,
    sink: PictureSink,
    context: &Context,
) -> Result<()> {
    let Context { mut resources, control, .. } = *context;
    let (volume, info) = (input.volume, input.volume.info());
    let of_input = |cause| Error::in_file(input.name(), cause);
    let region = Region::cropped(info.shape, crop).map_err(of_input)?;
    let at = meeting_point(options, region, crop.is_some()).map_err(of_input)?;
    let mut inputs = Input { mask: labels, ..input }.files();
    inputs.extend(pairs.map(|pairs| pairs.path().to_owned()));
    let scratch = &context.scratch(sink.path());
    write_picture(sink, &inputs, |svg| {
        let voxel_size = info.place.voxel_size.unwrap_or([1.0; 3]);
        let sections = &Sections { region, at, voxel_size, window: options.window, dpi: options.dpi as u32, svg };
        let sampler = Sampler { volume, sections };
        let mut slices = sampler.slices();
        pairs.map(|pairs| sections.add_pairs(&mut slices, pairs, info.shape, resources, control)).transpose()?;
        let mut tints = Vec::new();
        if let Some(labels) = labels {
            let sections = &sections_of_labels(labels, volume, sections)?;
            tints = Sampler { volume: labels, sections }.read(slices.clone(), scratch, resources, control)?;
            resources.taken += tints.iter().map(|tint| size_of_val(&tint.values[..]) as u64).sum::<u64>();
        }
        let mut slices = sampler.read(slices, scratch, resources, control)?;
        slices.iter_mut().zip(tints).for_each(|(slice, tint)| slice.labels = tint.values);
        sections.draw(&slices, &caption(input, crop.and(Some(region))))
    })
}

fn meeting_point(options: &Viewing, region: Region, is_crop: bool) -> Result<[usize; 3]> {
    let centre = |axis: usize| region.start[axis] + region.shape()[axis] / 2;
    let at @ [z, y, x] = [0, 1, 2].map(|axis| options.at.unwrap_or_default()[axis].unwrap_or(centre(axis)));
    if (0..3).all(|axis| (region.start[axis]..region.end[axis]).contains(&at[axis])) {
        return Ok(at);
    }
    let at = AT.set_to(format!("{z},{y},{x}"));
    let part = if is_crop { "crop" } else { "volume" };
    Err(Error::input(format_args!("{at} is outside the {part}; choose a voxel inside {region} (z, y, x)")))
}

/// Call this after the voxels are read, since reading can add warnings.
fn caption(input: Input, crop: Option<Region>) -> Caption {
    let info = input.volume.info();
    let ReadOptions { dataset, channel, time, .. } = input.origin.map(|origin| origin.read.clone()).unwrap_or_default();
    let voxel_size = info.place.voxel_size.map_or("no voxel size".into(), |size| {
        let rounded = |length: f64| shortest(format!("{length:.5e}").parse().unwrap_or(length), false);
        let size = size.map(rounded).join(" × ");
        format!("voxel size {size}{}", info.place.unit.map_or(String::new(), |unit| format!(" {unit}")))
    });
    let [z, y, x] = info.shape;
    let facts = [info.format.into(), format!("{z} × {y} × {x} (z, y, x)"), info.dtype.to_string(), voxel_size];
    let choices = [
        dataset.map(|dataset| format!("dataset {dataset}")),
        channel.map(|channel| format!("channel {channel}")),
        time.map(|time| format!("time {time}")),
        crop.map(|crop| format!("crop {crop}")),
    ];
    Caption {
        title: input.name().file_name().unwrap_or(input.name().as_os_str()).to_string_lossy().into_owned(),
        details: facts.into_iter().chain(choices.into_iter().flatten()).collect::<Vec<_>>().join(" · "),
        warnings: input.volume.warnings().collect(),
        notes: info.remarks.notes.clone(),
    }
}

/// The same sections of `volume`, in the coordinates of its `labels`.
fn sections_of_labels(labels: &Volume, volume: &Volume, sections: &Sections) -> Result<Sections> {
    let Sections { region, at, .. } = *sections;
    let shape = labels.info().shape;
    if let Some(warning) = volume.misplacement(labels, if shape == volume.info().shape { [0; 3] } else { region.start })
    {
        tracing::warn!("the volume of labels: {warning}");
    }
    match shape {
        shape if shape == volume.info().shape => Ok(*sections),
        shape if shape == region.shape() => {
            let at = [0, 1, 2].map(|axis| at[axis] - region.start[axis]);
            Ok(Sections { region: Region::whole(shape), at, ..*sections })
        }
        shape => Err(Error::in_file(
            Input { volume: labels, mask: None, origin: None }.name(),
            format_args!(
                "has shape {shape:?}, and the volume {:?}; if they are the labels of a crop, give the same {CROP}",
                volume.info().shape
            ),
        )),
    }
}
