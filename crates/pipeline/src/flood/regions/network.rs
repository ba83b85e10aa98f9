//! Regions as pores and links as throats, in the CSV file that OpenPNM reads, under PoreSpy's names.
//!
//! Row i has pore i and throat i, and the shorter list is filled up with empty fields. Points are x, y, z there.

use super::block::{Link, Share};
use super::labels::Labels;
use super::measure::Measure;
use super::numbering::Seed;
use crate::job::Layout;
use crate::runs::{Count, Merge};
use bytemuck::{Pod, Zeroable, bytes_of_mut, cast_slice};
use std::array;
use std::f64::consts::PI;
use std::path::Path;
use voxtile_base::options::{NETWORK, SIGNED_DISTANCE, THRESHOLD, VOXEL_SIZE};
use voxtile_base::{Control, Faces, Result, warn};
use voxtile_diagram::{Cell, Column, TableWriter};
use voxtile_transform::Metric;
use voxtile_volume::Scratch;

/// Records that are written to a file at once.
const BATCH: usize = 1 << 10;

/// A list of records on disk.
struct Spilled<R> {
    scratch: Scratch,
    written: usize,
    waiting: Vec<R>,
}

impl<R: Pod> Spilled<R> {
    fn new(folder: &Path) -> Result<Self> {
        Ok(Self { scratch: Scratch::new(folder, 0)?, written: 0, waiting: Vec::new() })
    }

    fn len(&self) -> usize {
        self.written + self.waiting.len()
    }

    fn push(&mut self, record: R) -> Result<()> {
        self.waiting.push(record);
        if self.waiting.len() == BATCH {
            self.scratch.append(cast_slice(&std::mem::take(&mut self.waiting)))?;
            self.written += BATCH;
        }
        Ok(())
    }

    fn get(&self, index: usize) -> Result<Option<R>> {
        if index >= self.written {
            return Ok(self.waiting.get(index - self.written).copied());
        }
        let mut record = R::zeroed();
        self.scratch.read(bytes_of_mut(&mut record), index * size_of::<R>()).map(|()| Some(record))
    }
}

/// Places are in voxels.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Pore {
    centroid: [f64; 3],
    peak: [f64; 3],
    birth: f64,
    voxels: u64,
    faces: u64,
}

pub struct Network<'a> {
    layout: &'a Layout,
    control: &'a Control,
    voxel_size: [f64; 3],
    /// The radius of a ball whose centre has the value 1.
    radius_of_one: f64,
    /// The least magnitude of a value, and whether any pore's is greater.
    wall: f64,
    has_depth: bool,
    pores: Spilled<Pore>,
    throats: Spilled<Link>,
}

impl<'a> Network<'a> {
    pub fn new(labels: &Labels<'a>) -> Result<Self> {
        let (site, layout) = (labels.flood.site, &labels.flood.work.layout);
        let voxel_size = layout.job.lineage.place.voxel_size.unwrap_or([1.0; 3]);
        let wall = Merge::<Count>::new(&labels.shares, Share::Wall as u64, 0, site.control)?.next()?;
        let wall = wall.map_or(f64::INFINITY, |wall| f64::from_bits(wall.key));
        let unit = unit_of_distance(layout, wall, voxel_size);
        let radius_of_one = if layout.job.filtration.superlevel { unit } else { -unit };
        let (pores, throats) = (Spilled::new(site.scratch)?, Spilled::new(site.scratch)?);
        Ok(Self { layout, control: site.control, voxel_size, radius_of_one, wall, has_depth: false, pores, throats })
    }

    pub fn columns() -> Vec<Column> {
        let groups = [
            (Cell::Integer, "pore.region_label"),
            (Cell::Double, "pore.coords* pore.geometric_centroid* pore.global_peak* pore.volume pore.region_volume"),
            (Cell::Double, "pore.equivalent_diameter pore.inscribed_diameter pore.extended_diameter"),
            (Cell::Flag, "pore.zmin pore.zmax pore.ymin pore.ymax pore.xmin pore.xmax"),
            (Cell::Integer, "throat.conns[0] throat.conns[1]"),
            (Cell::Double, "throat.global_peak* throat.inscribed_diameter throat.cross_sectional_area"),
            (Cell::Double, "throat.equivalent_diameter throat.total_length throat.direct_length"),
        ];
        let named = groups.into_iter().flat_map(|(cell, names)| names.split(' ').map(move |name| (name, cell)));
        let of = |(name, cell): (&str, Cell)| match name.strip_suffix('*') {
            Some(point) => (0..3).map(|axis| (format!("{point}[{axis}]"), cell)).collect(),
            None => vec![(name.to_owned(), cell)],
        };
        named.flat_map(of).collect()
    }

    pub fn add_pore(&mut self, seed: &Seed, measure: &Measure) -> Result<()> {
        let domain = &self.layout.tree.grid.domain();
        self.has_depth |= seed.birth.abs() > self.wall;
        let (centroid, faces) = (measure.centroid(domain), measure.faces(domain).0.into());
        self.pores.push(Pore {
            centroid,
            peak: self.voxel(seed.position),
            birth: seed.birth,
            voxels: measure.voxels,
            faces,
        })
    }

    pub fn add_throat(&mut self, link: &Link) -> Result<()> {
        self.throats.push(*link)
    }

    fn voxel(&self, position: u64) -> [f64; 3] {
        self.layout.tree.grid.locator()(position).map(|at| at as f64)
    }

    fn point(&self, voxel: [f64; 3]) -> [f64; 3] {
        [2, 1, 0].map(|axis| voxel[axis] * self.voxel_size[axis])
    }

    /// The length of the shortest way, which may cross a face that wraps.
    fn length(&self, from: [f64; 3], to: [f64; 3]) -> f64 {
        let grid = &self.layout.tree.grid;
        let steps = array::from_fn(|axis| {
            let steps = (from[axis] - to[axis]).abs();
            if grid.wraps[axis] { steps.min(grid.shape[axis] as f64 - steps) } else { steps }
        });
        self.point(steps).iter().map(|length| length * length).sum::<f64>().sqrt()
    }

    /// That of the ball with this volume, or in a flat image of the disc.
    fn equivalent_diameter(&self, volume: f64) -> f64 {
        match self.layout.tree.grid.shape.iter().position(|&extent| extent == 1) {
            Some(flat) => (4.0 * volume / self.voxel_size[flat] / PI).sqrt(),
            None => (6.0 * volume / PI).cbrt(),
        }
    }

    pub fn write(self, mut table: TableWriter) -> Result<()> {
        let (rows, columns) = (self.pores.len().max(self.throats.len()), Self::columns());
        let pore_columns = columns.iter().filter(|column| column.0.starts_with("pore.")).count();
        let (mut row, mut leaves_the_phase) = (Vec::new(), false);
        let mut diameter = |value: f64| {
            leaves_the_phase |= value * self.radius_of_one <= 0.0;
            (2.0 * value * self.radius_of_one).max(0.0)
        };
        self.control.begin("network", rows as u64);
        for index in 0..rows {
            self.control.check()?;
            row.clear();
            if let Some(Pore { centroid, peak, birth, voxels, faces }) = self.pores.get(index)? {
                let (volume, inscribed) = (voxels as f64 * self.voxel_size.iter().product::<f64>(), diameter(birth));
                row.push(index as f64 + 1.0);
                row.extend([centroid, centroid, peak].into_iter().flat_map(|voxel| self.point(voxel)));
                row.extend([volume, volume, self.equivalent_diameter(volume), inscribed, inscribed]);
                row.extend((0..6).map(|face| f64::from(Faces(faces as u8).has(face / 2, face % 2))));
            }
            row.resize(pore_columns, f64::NAN);
            if let Some(link) = self.throats.get(index)? {
                let ends = link.labels().map(|label| label as usize - 1);
                let centroid = |end| self.pores.get(end).map(|pore| pore.expect("a link's regions are pores").centroid);
                let (from, to) = (centroid(ends[0])?, centroid(ends[1])?);
                let (peak, area) = (self.voxel(link.first[1]), link.area(self.voxel_size));
                row.extend(ends.map(|end| end as f64));
                row.extend(self.point(peak));
                row.extend([diameter(self.layout.levels.value(link.first[0])), area, (4.0 * area / PI).sqrt()]);
                row.extend([self.length(from, peak) + self.length(peak, to), self.length(from, to)]);
            }
            row.resize(columns.len(), f64::NAN);
            table.push(&row)?;
            self.control.advance(1);
        }
        if leaves_the_phase {
            let remedy = format_args!("segment a signed distance with {}", THRESHOLD.set_to(0));
            warn!("some pores or throats of {NETWORK} lie beyond the value 0, and get the diameter 0; {remedy}");
        }
        if rows > 0 && !self.has_depth {
            warn!(
                "no pore of {NETWORK} is wider than a voxel; if the input is no distance yet, take its {SIGNED_DISTANCE}"
            );
        }
        if self.throats.len() < self.pores.len() {
            let remedy = r#"network["throat.conns"] = network["throat.conns"].astype(int)"#;
            tracing::warn!(
                "with fewer throats than pores, OpenPNM reads their ends as floats; after reading, set {remedy}"
            );
        }
        table.finish()
    }
}

/// The length that the value 1 stands for in a signed distance whose least magnitude is `wall`. A file can have a voxel
/// size although its distances were counted in voxels.
fn unit_of_distance(layout: &Layout, wall: f64, voxel_size @ [edge, ..]: [f64; 3]) -> f64 {
    let is_step = |spacing| Metric { spacing, wraps: [false; 3] }.is_step(wall, layout.tree.grid.shape);
    let options = layout.job.lineage.options_of_distance();
    let is_in_voxels =
        voxel_size != [1.0; 3] && options.is_some_and(|options| !options.contains_key(&VOXEL_SIZE.keyword()));
    if is_step(Some(voxel_size)) && !is_in_voxels || wall.is_infinite() {
        return 1.0;
    }
    if is_step(None) && voxel_size == [edge; 3] {
        tracing::info!("the distances are counted in voxels, so the network's diameters are multiplied by {edge}");
        return edge;
    }
    let sign = match is_in_voxels {
        true => "the distances are counted in voxels that are no cubes".into(),
        false => format!("the value nearest to 0 is ±{}, which is not the shortest edge of a voxel", wall as f32),
    };
    warn!(
        "{sign}, so the diameters in {NETWORK} are not in the unit of its lengths; make the input with {SIGNED_DISTANCE}, \
         and give the same {VOXEL_SIZE} there and here"
    );
    1.0
}
