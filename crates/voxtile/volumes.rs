//! The functions that take or make a volume.

use crate::call::Call;
use crate::values::Argument;
use crate::{Array, Error, Options, Pair, Pairs, Sink, Table, Texture, Volume};
use std::path::Path;
use voxtile_base::options::kinds::Kind;
use voxtile_base::options::{Synthesis, textures};
use voxtile_diagram::{Form, PairSink};
use voxtile_ops as ops;
use voxtile_pipeline::Input;

/// Computes the persistence pairs of `volume`, and gives each to `take` on the calling thread.
///
/// Neither the volume nor its pairs are held in memory: pairs wait in a scratch folder until all
/// are known. Their order does not depend on threads or memory. Pairs with
/// `birth == death` are left out.
///
/// # Errors
///
/// [`ErrorKind::Input`](crate::ErrorKind::Input) for a NaN, a bad option, one that does not fit the volume or too small
/// a memory budget, and [`ErrorKind::Failed`](crate::ErrorKind::Failed) for a full disk.
pub fn persistence(volume: &Volume, options: &Options, mut take: impl FnMut(Pair)) -> Result<(), Error> {
    Call::run("persistence", options, |call| {
        let mut each = |pairs: &[voxtile_diagram::Pair]| {
            pairs.iter().map(Pair::of).for_each(&mut take);
            Ok(())
        };
        ops::run(call.input(volume), &call.pair_request()?, PairSink::Buffer(&mut each), &call.context()?).map(drop)
    })
}

/// Computes the pairs of [`persistence`] into a file or a list, as `voxtile run` does.
///
/// If the volume and the pairs are files, the same call resumes after an interruption. Its checkpoints are in the
/// [`scratch`](Options::scratch) folder, which must then be its own, or else beside the output.
///
/// ```
/// use voxtile::{Options, Volume};
///
/// let mut pairs = Vec::new();
/// voxtile::run(&Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?, &Options::new(), &mut pairs)?;
/// assert!(pairs.iter().any(|pair| (pair.birth, pair.death) == (1.0, 5.0)));
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn run<'a>(volume: &Volume, options: &Options, pairs: impl Into<Sink<'a, Vec<Pair>>>) -> Result<(), Error> {
    Call::run("run", options, |call| {
        let (input, request, context) = (call.input(volume), call.pair_request()?, call.context()?);
        call.with_pairs(pairs.into(), |sink| {
            let origin = sink.path().and_then(|_| call.origin(volume));
            ops::run(Input { origin: origin.as_ref(), ..input }, &request, sink, &context).map(drop)
        })
    })
}

/// What [`run`] is expected to take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Peak memory with these threads, erring high. It is also a budget that works.
    pub memory_bytes: u64,
    /// The least budget that is expected to work.
    pub least_memory_bytes: u64,
    /// The greatest size of the scratch files.
    pub scratch_bytes: u64,
    /// The size of the result.
    pub output_bytes: u64,
    /// The number of pairs.
    pub pairs: u64,
    /// The time on this machine.
    pub seconds: f64,
}

/// Estimates [`run`] from a sample of the volume, as `voxtile plan` does. Only the extension of `output` matters.
///
/// ```
/// use voxtile::{Options, Volume};
///
/// let plan = voxtile::plan(&Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?, &Options::new(), "pairs.parquet")?;
/// assert!(plan.least_memory_bytes <= plan.memory_bytes);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn plan(volume: &Volume, options: &Options, output: impl AsRef<Path>) -> Result<Plan, Error> {
    Call::run("plan", options, |call| {
        let request = &call.pair_request()?;
        let plan = ops::plan(
            call.input(volume),
            request,
            Form::of_output(output.as_ref(), request.counting.counts)?,
            &call.context()?,
        )?;
        let voxtile_pipeline::Plan {
            memory_bytes,
            least_memory_bytes,
            scratch_bytes,
            output_bytes,
            pairs,
            seconds,
            ..
        } = plan;
        Ok(Plan { memory_bytes, least_memory_bytes, scratch_bytes, output_bytes, pairs, seconds })
    })
}

/// Crops, bins, blurs, and takes the signed distance and the thickness, in this order, as `voxtile convert` does.
/// Between files, it resumes as [`run`] does.
///
/// ```
/// use voxtile::{Array, Options, Threshold, Volume};
///
/// let phases = Volume::from_slice(&[0u8, 0, 1, 1, 1], [1, 1, 5])?;
/// let mut distance = Array::new();
/// voxtile::convert(&phases, &Options::new().signed_distance(Threshold::At(0.5)), &mut distance)?;
/// assert_eq!(distance.values::<f32>().unwrap(), [-2.0, -1.0, 1.0, 2.0, 3.0]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn convert<'a>(volume: &Volume, options: &Options, result: impl Into<Sink<'a, Array>>) -> Result<(), Error> {
    Call::run("convert", options, |call| {
        let origin = call.origin(volume);
        let input = Input { origin: origin.as_ref(), ..call.input(volume) };
        ops::convert(input, (&call.take()?, &call.take()?), Some(call.array(result.into())), None, &call.context()?)
    })
}

/// Counts the voxels of each finite value of what [`convert`] would make, as `voxtile convert --histogram` does. The columns
/// are `value` and `voxels`. Beyond 65,536 values there are that many even bins.
///
/// ```
/// use voxtile::{Options, Phase, Table, Threshold, Volume};
///
/// let phases = Volume::from_slice(&[1u8, 0, 1, 0, 0, 0, 1], [1, 1, 7])?;
/// let mut sizes = Table::new();
/// voxtile::histogram(&phases, &Options::new().signed_distance(Threshold::At(0.5)).thickness(Phase::Below), &mut sizes)?;
/// assert_eq!(sizes.column("value").unwrap().values::<f64>().unwrap(), [0.0, 2.0, 4.0]);
/// assert_eq!(sizes.column("voxels").unwrap().integers().unwrap(), [3, 1, 3]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn histogram<'a>(volume: &Volume, options: &Options, counts: impl Into<Sink<'a, Table>>) -> Result<(), Error> {
    Call::run("histogram", options, |call| {
        let origin = call.origin(volume);
        let input = Input { origin: origin.as_ref(), ..call.input(volume) };
        let (crop, steps, context) = (call.take()?, call.take()?, call.context()?);
        call.with_table(counts.into(), |table| ops::convert(input, (&crop, &steps), None, Some(table), &context))
    })
}

/// Draws three slices and a histogram, as `voxtile view` does, tinted by `labels` and with marks for `pairs`. A buffer
/// gets the bytes of a PNG file.
///
/// ```
/// use voxtile::{Options, Volume};
///
/// let mut png = Vec::new();
/// voxtile::view(&Volume::from_slice(&[1u8, 5, 0, 2], [1, 2, 2])?, None, None, &Options::new().dpi(50), &mut png)?;
/// assert_eq!(&png[1..4], b"PNG");
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn view<'a>(
    volume: &Volume,
    labels: Option<&Volume>,
    pairs: Option<&Pairs>,
    options: &Options,
    picture: impl Into<Sink<'a, Vec<u8>>>,
) -> Result<(), Error> {
    Call::run("view", options, |call| {
        let input = Input { volume: &volume.voxels, mask: None, origin: volume.origin.as_ref() };
        let overlays = ops::Overlays {
            labels: labels.map(|labels| &labels.voxels),
            pairs: pairs.map(|pairs| pairs.0.single()).transpose()?,
        };
        ops::view(input, overlays, &call.take()?, &call.take()?, call.sink(picture.into(), |png| png), &call.context()?)
    })
}

/// Makes a seeded test volume of this `shape`, as `voxtile synth` does.
///
/// ```
/// use voxtile::{Array, Dtype, Options, Texture};
///
/// let mut rock = Array::new();
/// voxtile::synth(Texture::Segmented, [8, 16, 16], &Options::new().dtype(Dtype::U8).seed(7), &mut rock)?;
/// assert!(rock.values::<u8>().unwrap().iter().all(|&phase| phase <= 1));
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn synth<'a>(
    texture: Texture,
    shape: [usize; 3],
    options: &Options,
    result: impl Into<Sink<'a, Array>>,
) -> Result<(), Error> {
    Call::run("synth", &options.clone().shape(shape), |call| {
        let texture = textures().parse(&texture.text()).map_err(voxtile_base::Error::input)?;
        ops::synth(texture, &call.take::<Synthesis>()?, call.array(result.into()), &call.context()?)
    })
}
