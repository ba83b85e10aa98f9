//! The three forms that shapes are written in.

mod labels;
mod table;
mod vtp;

use crate::cells::Cells;
use crate::loops::Walk;
use crate::scan::Scan;
use std::path::{Path, PathBuf};
use voxtile_base::{Control, Destination, Dtype, Lineage, Region, Resources, Result};
use voxtile_diagram::{Pair, TableSink, TableWriter};
use voxtile_export::Output;
use voxtile_volume::conventions::lower_name;
use voxtile_volume::refuse;

/// A pair of the selection.
#[derive(Clone, Copy)]
pub struct Row {
    /// From 1.
    pub number: usize,
    pub pair: Pair,
    pub is_exact: bool,
}

/// Takes shapes in the order of their pairs.
pub trait Sink {
    fn region(&mut self, row: Row, cells: &Cells, control: &Control) -> Result<()>;

    fn walks(&mut self, row: Row, walks: &[Walk]) -> Result<()>;

    /// Puts the file in place.
    fn finish(self: Box<Self>, resources: Resources, control: &Control) -> Result<()>;
}

/// Where shapes go. A path has been checked.
pub enum Target<'a> {
    /// A row for each voxel or point.
    Table(TableSink<'a>),
    /// Lines and surfaces.
    Vtp(Destination),
    /// A label for each voxel.
    Volume(Box<Output<'a>>),
}

impl<'a> Target<'a> {
    /// Checks that a file can be written, and is none of `inputs`. A label volume would cover this `region` of a scan.
    pub fn check(
        sink: TableSink<'a>,
        Lineage { place, history }: Lineage,
        region: Region,
        inputs: &[PathBuf],
    ) -> Result<Self> {
        let TableSink::File { path, force, stack } = sink else { return Ok(Self::Table(sink)) };
        let is_plain = stack == Default::default() && voxtile_base::image_of_labels(path).is_none();
        Ok(match lower_name(path).rsplit_once('.').map_or("", |parts| parts.1) {
            "csv" if is_plain => TableWriter::check(&sink, inputs).map(|_| Self::Table(sink))?,
            "vtp" if is_plain => Self::Vtp(Destination::check(path, force, inputs)?),
            other if is_plain && !Output::EXTENSIONS.contains(&other) => refuse!(
                path,
                "the extension names no form of shapes; use .csv, .vtp, or for labels .npy, .raw, .nrrd, .nii, .tif, .vti or .zarr"
            ),
            _ => Self::Volume(
                Output::check(voxtile_base::Sink::File { path, force, stack }, region.shape(), Dtype::U32, inputs)?
                    .of(&Lineage { place: place.resampled(region.start, [1; 3]), history })
                    .into(),
            ),
        })
    }

    pub(crate) fn open<'b>(self, scan: &'b Scan, has_loops: bool, scratch: &'b Path) -> Result<Box<dyn Sink + 'b>>
    where
        'a: 'b,
    {
        Ok(match self {
            Self::Table(sink) => Box::new(table::Table::new(sink, scan, has_loops)?),
            Self::Vtp(destination) => Box::new(vtp::Vtp::new(destination, scan, scratch)?),
            Self::Volume(output) => Box::new(labels::Labels::new(*output, scan, scratch)?),
        })
    }
}

/// A vertex's coordinates, where voxels' centres are whole numbers.
fn coordinates(scan: &Scan, vertex: [isize; 3]) -> [f64; 3] {
    vertex.map(|at| at as f64 - if scan.has_cubes { 0.5 } else { 0.0 })
}
