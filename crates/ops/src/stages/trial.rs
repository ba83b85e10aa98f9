//! The time and the size of a stage that writes a volume, from a trial on a slab of the input.

use super::order::{Command, Inputs, Order};
use crate::Context;
use std::path::Path;
use std::time::Instant;
use tracing::subscriber::{NoSubscriber, with_default};
use voxtile_base::options::{Conversion, Cropping, Group, SIGNED_DISTANCE};
use voxtile_base::{Context as _, ErrorKind, ExactPath, Region, Result, image_of_labels};
use voxtile_pipeline::{Hooks, Input, Plan};

/// About how many voxels are tried.
const VOXELS: usize = 1 << 25;

/// A slab has at least so many slices after binning, or else its faces would cost more than its inside.
const THINNEST: usize = 32;

/// A box in the middle of `region`: whole slices if those are small enough, or else whole rows.
fn slab(region: Region, bin: [usize; 3]) -> Region {
    let mut slab = region;
    for (axis, edge) in bin.into_iter().enumerate() {
        let extent = slab.shape()[axis];
        let kept = (VOXELS / (slab.voxels() / extent)).max(THINNEST * edge).min(extent);
        slab.start[axis] += (extent - kept) / 2;
        slab.end[axis] = slab.start[axis] + kept;
    }
    slab
}

/// The bytes of a file, or of all files in a folder.
fn bytes_in(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| bytes_in(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}

/// The `plan` with its seconds and its output's bytes. The trial's files go to `scratch`.
pub fn complete(
    plan: Plan,
    order: &Order,
    (input, measured): Inputs,
    scratch: &Path,
    context: &Context,
) -> Result<Plan> {
    let region = Region::cropped(input.volume.info().shape, Cropping::parse(&order.options)?.crop)?;
    let steps = Conversion::parse(&order.options)?;
    let slab = slab(region, steps.bin.unwrap_or([1; 3]));
    let folder = tempfile::Builder::new().prefix("voxtile-plan-").tempdir_in(scratch).writing(scratch)?;
    // Outputs in several folders can have one name.
    let renamed = |number: usize, ExactPath(path): &ExactPath| {
        let name = match path.file_name().unwrap_or_default() {
            _ if image_of_labels(path).is_some() => "labels.ome.zarr".into(),
            name if name == "-" => "table.csv".into(),
            name => name.to_string_lossy(),
        };
        ExactPath(folder.path().join(format!("{}{name}", "_".repeat(number))))
    };
    let mut trial = Order { report: None, ..order.clone() };
    for (number, output) in trial.outputs().into_iter().enumerate() {
        *output = output.as_ref().map(|path| renamed(number, path));
    }
    trial.options.extend(Cropping { crop: Some(slab) }.given());

    let (input, context) = (Input { origin: None, ..input }, &Context { work_dir: Some(folder.path()), ..*context });
    let seconds = |trial: &Order| {
        let started = Instant::now();
        // What the trial finds, like its threshold, would be taken for the volume's.
        with_default(NoSubscriber::new(), || trial.engine((input, measured), context)?.run(Hooks::default()))?;
        Ok(started.elapsed().as_secs_f64())
    };
    let seconds = seconds(&trial).or_else(|error: voxtile_base::Error| {
        let has_distance = order.command == Command::Convert && steps.signed_distance.is_some();
        if !has_distance || slab == region || error.kind() != ErrorKind::Input {
            return Err(error);
        }
        // The slab may lie on one side of the threshold.
        trial.options.insert(SIGNED_DISTANCE.keyword(), "otsu".into());
        seconds(&trial)
    })?;
    let scale = region.voxels() as f64 / slab.voxels() as f64;
    Ok(Plan { seconds: seconds * scale, output_bytes: (bytes_in(folder.path()) as f64 * scale) as u64, ..plan })
}
