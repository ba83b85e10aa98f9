//! `segment` and `denoise`.

use crate::Context;
use std::path::Path;
use voxtile_base::options::METHOD;
use voxtile_base::{Array, Dtype, Error, Method, Region, Result, Sink};
use voxtile_diagram::{TableSink, TableWriter};
use voxtile_export::Output;
use voxtile_pipeline::{self as pipeline, Input, Outputs, Request, Table};
use voxtile_volume::Voxels;

/// What a flood has found.
pub struct Flooded {
    /// The voxels of its result.
    pub voxels: usize,
    /// The number of its regions, if it is a segmentation.
    pub regions: Option<u64>,
}

/// Labels each voxel with its region, and measures the regions for a `table`.
pub fn segment(
    input: Input,
    request: &Request,
    labels: Sink<Array>,
    table: Option<TableSink>,
    context: &Context,
) -> Result<Flooded> {
    check_outside(table.as_ref().and_then(Sink::path), &labels)?;
    flood(input, request, labels, Dtype::U32, context, |input, work_dir, Outputs { volume, .. }| {
        let columns = pipeline::region_columns(input.volume.info().dtype);
        let mut writer = table.map(|table| TableWriter::create(table, columns, &input.files())).transpose()?;
        let mut push = writer.as_mut().map(|writer| |row: &[f64]| writer.push(row));
        let table = push.as_mut().map(|push| Table { memory: TableWriter::memory, push });
        let outputs = Outputs { volume, table };
        let summary = pipeline::segment(input, request, work_dir, outputs, context.resources, context.control)?;
        writer.map(TableWriter::finish).transpose()?;
        Ok(Some(summary.pairs[0]))
    })
}

/// Removes the components and cavities that do not outlast the request's least persistence.
pub fn denoise(input: Input, request: &Request, sink: Sink<Array>, context: &Context) -> Result<Flooded> {
    flood(input, request, sink, input.volume.info().dtype, context, |input, work_dir, outputs| {
        pipeline::denoise(input, request, work_dir, outputs, context.resources, context.control).map(|()| None)
    })
}

/// Checks an output of this `dtype`, and chooses the work directory. `work` returns the number of regions.
fn flood(
    input: Input,
    request: &Request,
    sink: Sink<Array>,
    dtype: Dtype,
    context: &Context,
    work: impl FnOnce(Input, &Path, Outputs) -> Result<Option<u64>>,
) -> Result<Flooded> {
    check_outside(context.work_dir, &sink)?;
    if request.tiling.method != Method::default() {
        return Err(Error::input(format_args!("{METHOD} is for computing pairs; leave it out")));
    }
    let region = Region::cropped(input.volume.info().shape, request.filtration.crop)
        .map_err(|cause| Error::in_file(input.name(), cause))?;
    // Work that has no place of its own cannot be found again, so it is as temporary as that on an array.
    let input = Input { origin: input.origin.filter(|_| context.work_dir.or(sink.path()).is_some()), ..input };
    let work_dir = match (context.work_dir, sink.path(), input.origin) {
        // A store's name may end in a slash.
        (None, Some(output), Some(_)) => output.components().as_path().with_added_extension("voxtile-work"),
        _ => context.scratch(sink.path()),
    };
    let output = Output::check(sink, region.shape(), dtype, &input.files())?;
    let mut output = output.starting_at(region.start.map(|at| at as f64));
    let volume = &mut |voxels: &dyn Voxels, resources| output.write(voxels, resources, context.control);
    let regions = work(input, &work_dir, Outputs { volume, table: None })?;
    Ok(Flooded { voxels: region.voxels(), regions })
}

/// Refuses a path within the output, which would go when that store is replaced.
fn check_outside(path: Option<&Path>, output: &Sink<Array>) -> Result<()> {
    let Some((path, output)) = path.zip(output.path()) else { return Ok(()) };
    let real = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    if path.ancestors().filter_map(real).any(|folder| Some(folder) == real(output)) {
        return Err(Error::in_file(path, "lies within the output; choose a place outside it"));
    }
    Ok(())
}
