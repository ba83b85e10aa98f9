//! The functions that flood a volume.

use crate::call::Call;
use crate::{Array, Error, Options, Sink, Table, Volume};
use std::path::Path;
use voxtile_base::options::FROM;
use voxtile_ops as ops;
use voxtile_pipeline::{Input, Measured, RegionOutputs};

/// The tables that [`segment`] makes besides its labels.
#[derive(Debug, Default)]
#[must_use]
pub struct Tables<'a> {
    regions: Option<Sink<'a, Table>>,
    measured: Option<&'a Volume<'a>>,
    links: Option<Sink<'a, Table>>,
    network: Option<&'a Path>,
}

impl<'a> Tables<'a> {
    /// None so far.
    pub fn new() -> Self {
        Self::default()
    }

    /// Each region's pair, size, centroid, box and number of neighbours, as with `--table`.
    pub fn regions(self, table: impl Into<Sink<'a, Table>>) -> Self {
        Self { regions: Some(table.into()), ..self }
    }

    /// Adds the mean, the least and the greatest value of a volume of the input's shape to the regions' table.
    pub fn measure(self, volume: &'a Volume<'a>) -> Self {
        Self { measured: Some(volume), ..self }
    }

    /// Where and how widely each two regions touch.
    pub fn links(self, table: impl Into<Sink<'a, Table>>) -> Self {
        Self { links: Some(table.into()), ..self }
    }

    /// A CSV file of pores and throats for OpenPNM. The input must be a signed distance.
    pub fn network(self, file: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self { network: Some(file.as_ref()), ..self }
    }
}

/// Labels each voxel with its region, as `voxtile segment` does: one for each component that outlasts
/// `min_persistence`. Labels are `u32`. Between files, it resumes as [`run`](crate::run) does.
///
/// ```
/// use voxtile::{Array, Options, Table, Tables, Volume};
///
/// let line = Volume::from_slice(&[1u8, 5, 0, 2, 1], [1, 1, 5])?;
/// let (mut labels, mut regions, mut links) = (Array::new(), Table::new(), Table::new());
/// let tables = Tables::new().regions(&mut regions).measure(&line).links(&mut links);
/// voxtile::segment(&line, 2.0, &Options::new(), &mut labels, tables)?;
/// assert_eq!(labels.values::<u32>().unwrap(), [1, 2, 2, 2, 2]);
/// assert_eq!(regions.column("mean").unwrap().values::<f64>().unwrap(), [1.0, 2.0]);
/// assert_eq!(links.column("level").unwrap().values::<f64>().unwrap(), [5.0]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn segment<'a>(
    volume: &Volume,
    min_persistence: f64,
    options: &Options,
    labels: impl Into<Sink<'a, Array>>,
    tables: Tables,
) -> Result<(), Error> {
    Call::run("segment", &options.clone().min_persistence(min_persistence), |call| {
        let (labels, Tables { regions, measured, links, network }) = (call.array(labels.into()), tables);
        let path = measured.and_then(|measured| measured.origin.as_ref()).map(|origin| &*origin.path);
        // A work directory does not record how a measured volume is read.
        let is_plain = |volume: &Volume| volume.origin.as_ref().is_some_and(|origin| origin.read == Default::default());
        let origin = labels.path().filter(|_| measured.is_none_or(is_plain)).and_then(|_| call.origin(volume));
        let input = Input { origin: origin.as_ref(), ..call.input(volume) };
        let (request, own, context) = (call.request()?, call.take()?, call.context()?);
        let measured = measured.map(|measured| Measured { volume: &measured.voxels, path });
        call.with_table_if_any(regions, |table| {
            call.with_table_if_any(links, |links| {
                let network = network.map(|path| voxtile_base::Sink::file(path, call.force));
                ops::segment(input, &request, &own, labels, RegionOutputs { table, measured, links, network }, &context)
            })
        })
    })
}

/// Removes the components and cavities that do not outlast `min_persistence`, as `voxtile denoise` does. Between files,
/// it resumes as [`run`](crate::run) does.
///
/// ```
/// use voxtile::{Array, Options, Volume};
///
/// let mut clean = Array::new();
/// voxtile::denoise(&Volume::from_slice(&[1u8, 5, 0, 2, 1], [1, 1, 5])?, 2.0, &Options::new(), &mut clean)?;
/// assert_eq!(clean.values::<u8>().unwrap(), [1, 5, 0, 2, 2]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn denoise<'a>(
    volume: &Volume,
    min_persistence: f64,
    options: &Options,
    result: impl Into<Sink<'a, Array>>,
) -> Result<(), Error> {
    Call::run("denoise", &options.clone().min_persistence(min_persistence), |call| {
        let result = call.array(result.into());
        let origin = result.path().and_then(|_| call.origin(volume));
        let input = Input { origin: origin.as_ref(), ..call.input(volume) };
        ops::denoise(input, &call.request()?, result, &call.context()?)
    })
}

/// Where an invasion first joins its inlets to its outlets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Breakthrough {
    /// The level. On a signed distance, minus this is the critical radius.
    pub level: f64,
    /// The voxel that joins them.
    pub at: [usize; 3],
}

/// Floods a volume `from` some faces, like `"z0"` or `"y0,x1"`, as `voxtile invade` does. Returns where it breaks through
/// [`to`](Options::to) others, if it does. `levels` gets the level at which each voxel is reached, as `f32`, or as `f64`
/// where that would round. Between files, it resumes as [`run`](crate::run) does.
///
/// ```
/// use voxtile::{Array, Options, Volume};
///
/// let (line, mut levels) = (Volume::from_slice(&[1u8, 5, 0, 7, 1], [1, 1, 5])?, Array::new());
/// let found = voxtile::invade(&line, "x0", &Options::new(), Some((&mut levels).into()))?.unwrap();
/// assert_eq!((found.level, found.at), (7.0, [0, 0, 3]));
/// assert_eq!(levels.values::<f32>().unwrap(), [1.0, 5.0, 5.0, 7.0, 7.0]);
/// # Ok::<(), voxtile::Error>(())
/// ```
pub fn invade(
    volume: &Volume,
    from: &str,
    options: &Options,
    levels: Option<Sink<Array>>,
) -> Result<Option<Breakthrough>, Error> {
    Call::run("invade", &options.clone().set(&FROM.keyword(), from), |call| {
        let levels = levels.map(|levels| call.array(levels));
        let origin = levels.as_ref().and_then(voxtile_base::Sink::path).and_then(|_| call.origin(volume));
        let input = Input { origin: origin.as_ref(), ..call.input(volume) };
        let found = ops::invade(input, &call.request()?, &call.take()?, levels, &call.context()?)?;
        Ok(found.level.zip(found.at).map(|(level, at)| Breakthrough { level, at }))
    })
}
