//! From a command's options to its flood.

use super::kind::Flooder;
use super::regions::{RegionOutputs, Regions};
use crate::convert::conversion;
use crate::engine::Kind;
use crate::input::Input;
use crate::job::{Flooding, Job, Request};
use voxtile_base::options::{Conversion, DIMS, FROM, Invading, METHOD, MIN_PERSISTENCE, PERIODIC, Segmenting, TO};
use voxtile_base::{Array, Dims, Error, Faces, Method, Result, Sink, warn};

/// The job that labels each voxel with the component that it belongs to, among those that outlast the request's least
/// persistence. Its summary's pairs are those components.
pub fn segmentation<'a>(
    input: Input<'a>,
    request: &Request,
    options: &Segmenting,
    labels: Sink<'a, Array>,
    outputs: RegionOutputs<'a>,
) -> Result<Kind<'a>> {
    only_components(request, "regions are components")?;
    let job = Job { plateau: options.plateau.map(|most| most as u8), ..job(input, request, Flooding::Segment)? };
    let region = job.filtration.domain(job.shape)?.region;
    outputs.measured.inspect(|measured| measured.volume.confine(region));
    let regions = Regions::new(input, options, outputs)?;
    Flooder::new(input, job, false, Some(labels), Some(regions)).map(Kind::new)
}

/// The job that fills the components that do not outlast the request's least persistence, and then shaves such cavities.
pub fn denoising<'a>(input: Input<'a>, request: &Request, sink: Sink<'a, Array>) -> Result<Kind<'a>> {
    let dims = request.filtration.dims;
    if dims != Dims::ALL && (dims.has(1) || dims.has(3)) {
        return Err(Error::input(format_args!("only components and cavities can be removed; give {DIMS} 0, 2 or 0,2")));
    }
    let job = job(input, request, if dims.has(0) { Flooding::Fill } else { Flooding::Shave })?;
    let shaves = dims.has(2) && !job.filtration.domain(job.shape)?.region.shape().contains(&1);
    if !dims.has(0) && !shaves {
        tracing::warn!("a flat image has no cavities, so it is written as it is");
        let unmasked = Input { mask: None, ..input };
        return conversion(unmasked, job.filtration.crop, &Conversion::default(), Some(sink), None);
    }
    Flooder::new(input, job, dims.has(0) && shaves, Some(sink), None).map(Kind::new)
}

/// The job that floods a volume from some faces. Its summary has the breakthrough, and `levels` gets the level at which
/// each voxel is reached.
pub fn invasion<'a>(
    input: Input<'a>,
    request: &Request,
    options: &Invading,
    levels: Option<Sink<'a, Array>>,
) -> Result<Kind<'a>> {
    only_components(request, "an invasion follows components")?;
    let inlets = options.from.ok_or_else(|| Error::input(format_args!("{FROM} is needed too")))?;
    let outlets = options.to.unwrap_or(inlets.opposite());
    let mut job = Job { faces: Some([inlets, outlets]), ..job(input, request, Flooding::Invade)? };
    if std::mem::take(&mut job.filtration.min_persistence) != 0.0 {
        warn!("{MIN_PERSISTENCE} has no effect on an invasion");
    }
    let domain = job.filtration.domain(job.shape)?;
    let wrapping =
        Faces::from_fn(|axis, side| domain.wraps[axis] && (inlets.has(axis, side) || outlets.has(axis, side)));
    if wrapping != Faces::default() {
        let remedy = format_args!("choose other faces, or give {PERIODIC} without it");
        return Err(Error::in_file(
            input.name(),
            format_args!("an axis that wraps has no faces ({wrapping}); {remedy}"),
        ));
    }
    let are_apart = |inlet: (usize, usize), outlet: (usize, usize)| {
        inlet.0 == outlet.0 && inlet.1 != outlet.1 && domain.region.shape()[inlet.0] > 1
    };
    if !inlets.iter().all(|inlet| outlets.iter().all(|outlet| are_apart(inlet, outlet))) {
        let [from, to] = [FROM.set_to(inlets), TO.set_to(outlets)];
        warn!("{from} and {to} have voxels in common, so the breakthrough need not cross the volume");
    }
    Flooder::new(input, job, false, levels, None).map(Kind::new)
}

fn only_components(request: &Request, reason: &str) -> Result<()> {
    match [Dims::ALL, Dims([true, false, false, false])].contains(&request.filtration.dims) {
        true => Ok(()),
        false => Err(Error::input(format_args!("{reason}, which have dimension 0; leave out {DIMS}"))),
    }
}

fn job(input: Input, request: &Request, flooding: Flooding) -> Result<Job> {
    if request.tiling.method != Method::default() {
        return Err(Error::input(format_args!("{METHOD} is for computing pairs; leave it out")));
    }
    // One flood serves for any choice of dimensions.
    let request = Request { filtration: request.filtration.clone().with_dims(Dims::ALL), ..request.clone() };
    Ok(Job { flooding: Some(flooding), ..Job::new(input, &request)? })
}
