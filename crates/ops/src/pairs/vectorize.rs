//! The three kinds of `vectorize`.

use super::{check_comparable, files, warn_if_left_out};
use crate::Context;
use std::io::Write;
use voxtile_base::boxes::cells;
use voxtile_base::capacity::check_space;
use voxtile_base::options::{EXTENTS, ImageOptions, LandscapeOptions, MapOptions};
use voxtile_base::{
    Array, Context as _, Destination, Dims, Dtype, Element, Error, Making, Place, Region, Result, Shape, Sink, npy,
};
use voxtile_diagram::{Cohort, Form, Image, Landscape, Map, PairFile, VECTOR_DIMS, shortest};
use voxtile_export::Output;
use voxtile_volume::{Scratch, Voxels};

/// The dimensions that an image or a landscape has.
const ALL: Option<Dims> = Some(Dims([true, true, true, false]));

/// Makes the persistence image of each dimension.
pub fn image(cohort: &Cohort, options: &ImageOptions, sink: Sink<Array>, context: &Context) -> Result<()> {
    let &ImageOptions { range, resolution, bandwidth, weight } = options;
    let Context { resources, control, .. } = *context;
    write_array(sink, cohort, Element::REAL, &[VECTOR_DIMS, resolution, resolution], |out| {
        check_comparable(cohort, context)?;
        cohort.files.iter().for_each(|pairs| warn_if_left_out(pairs, ALL));
        let own = || Image::range_of(cohort, resources, control).inspect(|range| tell(cohort, range.as_flattened()));
        let range = range.map_or_else(own, Ok)?;
        let span = range.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let step = span / (resolution - 1) as f64;
        let shown = step as f32;
        if step > 6.0 * bandwidth {
            tracing::warn!("pixels are {shown} apart, so most pairs fall between them; give a bandwidth of about that");
        } else if span > 0.0 && bandwidth > 2.0 * span {
            tracing::warn!(
                "the bandwidth is far wider than the range, so the image is nearly flat; give about {shown}"
            );
        }
        cohort.files.iter().try_for_each(|pairs| {
            let images = Image { range, resolution, bandwidth, weight }.of(pairs, resources, control)?;
            warn_if_zero(pairs, "image", &images);
            out(bytemuck::cast_slice(&images))
        })
    })
}

/// Makes the persistence landscapes of each dimension.
pub fn landscape(cohort: &Cohort, options: &LandscapeOptions, sink: Sink<Array>, context: &Context) -> Result<()> {
    let &LandscapeOptions { range, resolution, count } = options;
    let Context { resources, control, .. } = *context;
    write_array(sink, cohort, Element::REAL, &[VECTOR_DIMS, count, resolution], |out| {
        check_comparable(cohort, context)?;
        cohort.files.iter().for_each(|pairs| warn_if_left_out(pairs, ALL));
        let own = || Landscape::range_of(cohort, resources, control).inspect(|range| tell(cohort, range));
        let range = range.map_or_else(own, |[range]| Ok(range))?;
        cohort.files.iter().try_for_each(|pairs| {
            let landscapes = Landscape { range, resolution, count }.of(pairs, resources, control)?;
            warn_if_zero(pairs, "landscape", &landscapes);
            out(bytemuck::cast_slice(&landscapes))
        })
    })
}

/// The extents of the volume that a map is of.
fn extents(pairs: &PairFile, options: &MapOptions) -> Result<Shape> {
    pairs.check_not_counted()?;
    let refuse = |cause: std::fmt::Arguments| Err(Error::in_file(pairs.path(), cause));
    match (options.shape, pairs.provenance().description.as_ref().map(|run| run.shape)) {
        (Some(given), Some(own)) if given != own => {
            refuse(format_args!("is of a volume of shape {own:?}; leave out {EXTENTS}"))
        }
        (Some(shape), _) | (_, Some(shape)) => voxtile_volume::check_shape(pairs.path(), shape).map(|()| shape),
        _ => refuse(format_args!("does not record its volume's extents; give {EXTENTS}")),
    }
}

/// Counts the births in each box of the volume: for each dimension, or in a volume's file for all together.
pub fn map(cohort: &Cohort, options: &MapOptions, sink: Sink<Array>, context: &Context) -> Result<()> {
    let Context { resources, control, .. } = *context;
    check_comparable(cohort, context)?;
    let pairs = &cohort.files[0];
    let volume = extents(pairs, options)?;
    for other in &cohort.files {
        if let Some(own) = Some(extents(other, options)?).filter(|&own| own != volume) {
            let first = pairs.path().display();
            let cause = format_args!("is of a volume of shape {own:?}, and {first} of {volume:?}; map each by itself");
            return Err(Error::in_file(other.path(), cause));
        }
        warn_if_left_out(other, options.dims);
    }
    if options.dims.is_some_and(|dims| dims.has(VECTOR_DIMS)) {
        tracing::warn!("a map counts only dimensions 0 to 2, so dimension 3 adds nothing to it");
    }
    let is_summed = !cohort.is_list
        && matches!(sink, Sink::File { path, stack, .. } if stack != Default::default() || Form::of(path).ok() != Some(Form::Npy));
    let map = Map { volume, edge: options.edge as u32, dims: options.dims.unwrap_or(Dims::ALL), is_summed };
    let shape @ [z, y, x] = map.shape();
    if !is_summed {
        return write_array(sink, cohort, Element::Count, &[VECTOR_DIMS, z, y, x], |out| {
            let mut write = |counts: &[u64]| out(bytemuck::cast_slice(counts));
            cohort.files.iter().try_for_each(|pairs| map.count(pairs, 0, resources, control, &mut write))
        });
    }
    // The centre of the first box, which in a flat image is flat too.
    let edge = options.edge as f64;
    let first = volume.map(|extent| (edge.min(extent as f64) - 1.0) / 2.0);
    let scratch = context.scratch(sink.path());
    let mut lineage = pairs.provenance().lineage.then(Making::new("vectorize map", pairs.path()).with(options));
    lineage.place =
        lineage.place.holding(&Place { voxel_size: Some([edge; 3]), origin: Some(first), ..Place::default() });
    let mut output = Output::check(sink, shape, Dtype::U32, &files(pairs))?.of(&lineage);
    let counts = Counts { scratch: Scratch::new(&scratch, 0)?, shape };
    let writing = output.worker_bytes() + counts.working_bytes();
    map.count(pairs, writing, resources, control, |some| some.chunks(1 << 16).try_for_each(|some| counts.push(some)))?;
    output.write(&counts, resources, control)
}

/// A map as a volume whose voxels are its boxes.
struct Counts {
    scratch: Scratch,
    shape: Shape,
}

impl Counts {
    fn push(&self, counts: &[u64]) -> Result<()> {
        let counts: Result<Vec<u32>, _> = counts.iter().map(|&count| count.try_into()).collect();
        let counts = counts.map_err(|_| Error::input("a box has over 2³² pairs; choose smaller boxes, or .npy"))?;
        self.scratch.append(bytemuck::cast_slice(&counts)).map(drop)
    }
}

impl Voxels for Counts {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn dtype(&self) -> Dtype {
        Dtype::U32
    }

    fn read(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let ([_, height, width], size) = (self.shape, size_of::<u32>());
        let rows =
            cells(*region, [1, 1, width]).map(|(_, row)| row.start).zip(out.chunks_mut(region.shape()[2] * size));
        rows.into_iter().try_for_each(|([z, y, x], row)| self.scratch.read(row, ((z * height + y) * width + x) * size))
    }
}

/// Checks that an array can go to `sink`, and then writes the bytes that come from `fill`. A list gets a first axis
/// before the `shape`.
fn write_array(
    sink: Sink<Array>,
    cohort: &Cohort,
    element: Element,
    shape: &[usize],
    fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let shape = &Vec::from_iter(cohort.is_list.then_some(cohort.files.len()).into_iter().chain(shape.iter().copied()));
    match sink {
        Sink::Buffer(array) => {
            let mut filled = 0;
            fill(&mut |bytes| {
                // An array beyond the budget has been refused by now, which says more than a failed allocation.
                if filled == 0 {
                    *array = Array::zeros(element, shape)?;
                }
                array.bytes_mut()[filled..][..bytes.len()].copy_from_slice(bytes);
                filled += bytes.len();
                Ok(())
            })
        }
        Sink::File { path, force, .. } if Form::of(path).ok() == Some(Form::Npy) => {
            let destination = Destination::check(path, force, &cohort.paths())?;
            let mut file = destination.create()?;
            let mut header = Some(npy::header(&element.numpy_name(), shape));
            fill(&mut |bytes| {
                // Here too, the budget is refused first.
                if let Some(header) = header.take() {
                    check_space(destination.folder(), (shape.iter().product::<usize>() * element.size()) as u64)?;
                    file.write_all(&header).writing(path)?;
                }
                file.write_all(bytes).writing(path)
            })?;
            file.commit()
        }
        Sink::File { path, .. } => {
            Err(Error::in_file(path, "the array is written in NumPy's format; end the name in .npy"))
        }
    }
}

fn warn_if_zero(pairs: &PairFile, kind: &str, values: &[f64]) {
    if values.iter().all(|&value| value == 0.0) {
        tracing::warn!(
            "{}: the {kind} is all zeros, since no finite pair reaches a sample; check the range, \
             which for a superlevel result is of the negated values",
            pairs.path().display()
        );
    }
}

fn tell(cohort: &Cohort, range: &[f64]) {
    let range: Vec<_> = range.iter().map(|&bound| shortest(bound, false)).collect();
    let advice =
        if cohort.is_list { "give it for any further samples" } else { "to compare samples, give one range for all" };
    tracing::info!("the range is these pairs' own, {}; {advice}", range.join(","));
}
