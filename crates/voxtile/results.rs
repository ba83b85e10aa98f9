//! The functions that take pairs.

use crate::call::Call;
use crate::{Array, Error, Options, Pair, Pairs, Sink, Table, Vector, Volume};
use voxtile_ops as ops;

/// Copies the pairs that meet every condition, as `voxtile filter` does.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// // The pairs of the line 1, 5, 0.
/// let mut short = Vec::new();
/// voxtile::filter(&pairs, &voxtile::Options::new().max_persistence(9.0), &mut short)?;
/// assert_eq!((short.len(), short[0].birth, short[0].death), (1, 1.0, 5.0));
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn filter<'a>(pairs: &Pairs, options: &Options, kept: impl Into<Sink<'a, Vec<Pair>>>) -> Result<(), Error> {
    Call::run("filter", options, |call| {
        let (conditions, pixels, counting, context) = (&call.take()?, call.pixels(), call.take()?, call.context()?);
        call.with_pairs(kept.into(), |sink| {
            ops::filter(pairs.0.single()?, ops::Choice { conditions, pixels }, counting, sink, &context)
        })
    })
}

/// Measures how far apart each two results of a [`cohort`](Pairs::cohort) are in each dimension, as `voxtile distance` does.
/// It takes the conditions of [`filter`] too.
///
/// ```
/// use voxtile::{Options, Pairs, Table, Volume};
///
/// let (mut deep, mut shallow, mut table) = (Vec::new(), Vec::new(), Table::new());
/// voxtile::run(&Volume::from_slice(&[1u8, 9, 0], [1, 1, 3])?, &Options::new(), &mut deep)?;
/// voxtile::run(&Volume::from_slice(&[1u8, 6, 0], [1, 1, 3])?, &Options::new().counts(true), &mut shallow)?;
/// let both = Pairs::cohort([Pairs::from_slice(&deep), Pairs::from_slice(&shallow)]);
/// voxtile::distance(&both, &Options::new(), &mut table)?;
/// assert_eq!(table.column("distance").unwrap().values::<f64>().unwrap(), [3.0, 0.0, 0.0]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn distance<'a>(cohort: &Pairs, options: &Options, table: impl Into<Sink<'a, Table>>) -> Result<(), Error> {
    Call::run("distance", options, |call| {
        let (conditions, pixels, comparing, context) = (&call.take()?, call.pixels(), call.take()?, call.context()?);
        call.with_table(table.into(), |sink| {
            ops::distance(&cohort.0, ops::Choice { conditions, pixels }, &comparing, sink, &context)
        })
    })
}

/// The pairs of one dimension, in a few numbers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The dimension.
    pub dim: u8,
    /// The number of its pairs.
    pub pairs: u64,
    /// How many of them never die.
    pub never_die: u64,
    /// The sum of the finite persistences.
    pub total_persistence: f64,
    /// Percentages from 0 to 100, each with that quantile of the finite persistences. There are none without those.
    pub quantiles: Vec<(f64, f64)>,
    /// The longest of the pairs that die, longest first.
    pub most_persistent: Vec<Pair>,
    /// The oldest of those that never die, oldest first.
    pub never_dying: Vec<Pair>,
}

/// Counts the pairs of each dimension, and lists the [`top`](Options::top) ones, as `voxtile summary` does.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// // The pairs of the line 1, 5, 0.
/// let components = &voxtile::summary(&pairs, &voxtile::Options::new())?[0];
/// assert_eq!((components.pairs, components.never_die, components.total_persistence), (2, 1, 4.0));
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn summary(pairs: &Pairs, options: &Options) -> Result<Vec<Summary>, Error> {
    let summary =
        Call::run("summary", options, |call| ops::summary(pairs.0.single()?, &call.take()?, &call.context()?))?;
    let of_dim = |dim: voxtile_diagram::DimSummary| Summary {
        dim: dim.dim,
        pairs: dim.pairs,
        never_die: dim.never_die,
        total_persistence: dim.total_persistence,
        quantiles: voxtile_diagram::QUANTILES
            .into_iter()
            .map(|percent| percent as f64)
            .zip(dim.quantiles.into_iter().flatten())
            .collect(),
        most_persistent: dim.most_persistent.iter().map(Pair::of).collect(),
        never_dying: dim.never_dying.iter().map(Pair::of).collect(),
    };
    Ok(summary.dims.into_iter().map(of_dim).collect())
}

/// Computes the Betti and Euler curves, as `voxtile betti` does.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// // The pairs of the line 1, 5, 0.
/// let mut curves = voxtile::Table::new();
/// voxtile::betti(&pairs, &voxtile::Options::new(), &mut curves)?;
/// assert_eq!(curves.column("betti_0").unwrap().integers().unwrap(), [1, 2, 2, 2, 2, 1]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn betti<'a>(pairs: &Pairs, options: &Options, curves: impl Into<Sink<'a, Table>>) -> Result<(), Error> {
    Call::run("betti", options, |call| {
        let (levels, context) = (call.take()?, call.context()?);
        call.with_table(curves.into(), |sink| ops::betti(&pairs.0, &levels, sink, &context))
    })
}

/// Draws the diagrams and Betti curves, as `voxtile plot` does. A buffer gets the bytes of a PNG file.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// let mut png = Vec::new();
/// voxtile::plot(&pairs, &voxtile::Options::new().title("Sample 7").dpi(50), &mut png)?;
/// assert_eq!(&png[1..4], b"PNG");
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn plot<'a>(pairs: &Pairs, options: &Options, picture: impl Into<Sink<'a, Vec<u8>>>) -> Result<(), Error> {
    Call::run("plot", options, |call| {
        ops::plot(&pairs.0, &call.take()?, call.sink(picture.into(), |png| png), &call.context()?)
    })
}

/// Turns pairs into an array of fixed size, as `voxtile vectorize` does. To compare samples, give all the same
/// [`range`](Options::range).
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// use voxtile::{Array, Options, Vector};
///
/// // The pairs of the line 1, 5, 0.
/// let mut tents = Array::new();
/// voxtile::vectorize(&pairs, Vector::Landscape, &Options::new().range(&[1.0, 5.0]).resolution(3).count(1), &mut tents)?;
/// assert_eq!(tents.shape(), [3, 1, 3]);
/// assert_eq!(tents.values::<f64>().unwrap()[..3], [0.0, 2.0 * 2f64.sqrt(), 0.0]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn vectorize<'a>(
    pairs: &Pairs,
    kind: Vector,
    options: &Options,
    array: impl Into<Sink<'a, Array>>,
) -> Result<(), Error> {
    Call::run("vectorize", options, |call| {
        let sink = call.array(array.into());
        match kind {
            Vector::Image => ops::image(&pairs.0, &call.take()?, sink, &call.context()?),
            Vector::Landscape => ops::landscape(&pairs.0, &call.take()?, sink, &call.context()?),
            Vector::Map => ops::map(&pairs.0, &call.take()?, sink, &call.context()?),
        }
    })
}

/// Finds the component, loop or cavity of each pair, as `voxtile shapes` does. Unless the pairs are in Parquet, repeat
/// their run's options. A file may also be `.vtp`, or a label volume.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// // The `line` is 1, 5, 0, and these are its pairs.
/// let mut voxels = voxtile::Table::new();
/// voxtile::shapes(&line, &pairs, &voxtile::Options::new(), &mut voxels)?;
/// assert_eq!(voxels.column("x").unwrap().shape(), [1 + 3]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn shapes<'a>(
    volume: &Volume,
    pairs: &Pairs,
    options: &Options,
    shapes: impl Into<Sink<'a, Table>>,
) -> Result<(), Error> {
    Call::run("shapes", options, |call| {
        let (input, filtration, context) = (call.input(volume), call.take()?, call.context()?);
        call.with_table(shapes.into(), |sink| ops::shapes(input, pairs.0.single()?, &filtration, sink, &context))
    })
}

/// What [`verify`] has checked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The number of pairs.
    pub pairs: u64,
    /// The locations that were looked up, unless the pairs have none.
    pub locations: Option<u64>,
    /// Whether a lost or doubled pair would have shown. In a filtered result it may not.
    pub complete: bool,
}

/// Checks pairs against their volume by an independent method, as `voxtile verify` does. Unless they are in Parquet,
/// repeat their run's options.
///
/// ```
/// # let line = voxtile::Volume::from_slice(&[1u8, 5, 0], [1, 1, 3])?;
/// # let mut list = Vec::new();
/// # voxtile::run(&line, &voxtile::Options::new(), &mut list)?;
/// # let pairs = voxtile::Pairs::from_slice(&list);
/// use voxtile::{ErrorKind, Options, Pairs, verify};
///
/// assert!(verify(&line, &pairs, &Options::new())?.complete);
/// let error = verify(&line, &Pairs::from_slice(&list[1..]), &Options::new()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Mismatch);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn verify(volume: &Volume, pairs: &Pairs, options: &Options) -> Result<Verdict, Error> {
    Call::run("verify", options, |call| {
        let verified =
            ops::verify(call.input(volume), pairs.0.single()?, &call.take()?, &call.take()?, &call.context()?)?;
        Ok(Verdict { pairs: verified.pairs, locations: verified.locations, complete: verified.complete })
    })
}
