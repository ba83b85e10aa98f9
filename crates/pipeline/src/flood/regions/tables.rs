//! The table of links and the table of regions. Coordinates are the whole volume's.

use super::block::{Link, Share};
use super::labels::Labels;
use super::measure::Measure;
use super::moments::Moments;
use super::network::Network;
use crate::drafts::TableOutput;
use crate::job::Layout;
use crate::runs::{self, Count, LEAST_MEMORY, Merge};
use crate::work::{Goods, List, Shelf};
use voxtile_base::{Dtype, Faces, Halt, Making, Result, warn};
use voxtile_diagram::{Cell, Column, Pair, TableWriter, grouped};

/// The most columns that each table has.
const REGION_COLUMNS: usize = 26;
const LINK_COLUMNS: usize = 10;
/// About how many links there are for each region where regions fill the volume.
const LINKS_PER_REGION: usize = 10;

/// The ends of links that are gathered for one run.
const MOST_ENDS: usize = 1 << 16;

pub struct Tables<'a> {
    pub regions: TableOutput<'a>,
    pub links: TableOutput<'a>,
    pub network: TableOutput<'a>,
}

fn columns(names: &str, cell: Cell) -> Vec<Column> {
    names.split_whitespace().map(|name| (name.to_owned(), cell)).collect()
}

fn of_axes(name: &str, cell: Cell) -> Vec<Column> {
    columns(&format!("{name}_z {name}_y {name}_x"), cell)
}

/// For values of this type among which there may be an infinity or a NaN.
fn real(dtype: Dtype) -> Cell {
    if dtype == Dtype::F32 { Cell::Single } else { Cell::Double }
}

impl<'a> Tables<'a> {
    pub fn all(&mut self) -> [&mut TableOutput<'a>; 3] {
        [&mut self.regions, &mut self.links, &mut self.network]
    }

    fn writer_bytes(seeds: usize) -> u64 {
        TableWriter::memory(seeds, REGION_COLUMNS).max(TableWriter::memory(LINKS_PER_REGION * seeds, LINK_COLUMNS))
            + 2 * (MOST_ENDS * size_of::<Count>()) as u64
    }

    /// The least memory for the tables of so many regions.
    pub fn least_bytes(seeds: usize) -> u64 {
        Self::writer_bytes(seeds) + 3 * LEAST_MEMORY
    }

    /// Makes the drafts, from the shares of all blocks. The second of the `makings` is that of the regions' table.
    pub fn write(&mut self, labels: &Labels, makings: [&Making; 2]) -> Result<(), Halt> {
        let (site, layout) = (labels.flood.site, &labels.flood.work.layout);
        let [lineage, measuring] = makings.map(|making| layout.job.lineage.then(making.clone()));
        let memory = labels.flood.resources().spare().saturating_sub(Self::writer_bytes(labels.numbering()?.count));
        let network = self.network.is_wanted().then(|| Network::new(labels)).transpose()?;
        let (mut network, shelf) = (network, Shelf::temporary(site.scratch));
        let ends = Some(shelf.list("ends", "")).filter(|_| self.regions.is_wanted());
        let links = self.links.begin(site, link_columns(layout), lineage.clone())?;
        write_links(labels, links, ends.as_ref(), network.as_mut(), memory)?;
        if self.regions.is_wanted() || network.is_some() {
            let table = self.regions.begin(site, region_columns(labels), measuring)?;
            write_regions(labels, table, ends.as_ref(), network.as_mut(), memory)?;
        }
        if let Some((network, table)) = network.zip(self.network.begin(site, Network::columns(), lineage)?) {
            network.write(table)?;
        }
        Ok(())
    }
}

fn link_columns(Layout { job, .. }: &Layout) -> Vec<Column> {
    let area = columns(if job.lineage.place.voxel_size.is_some() { "area" } else { "" }, Cell::Double);
    let (labels, level) = (columns("label_a label_b", Cell::Integer), columns("level", Cell::of_values(job.dtype)));
    [labels, level, columns("z y x", Cell::Integer), of_axes("faces", Cell::Integer), area].concat()
}

/// Gives each link to those that want it. The list `ends` gets a count for each of its two regions.
fn write_links(
    labels: &Labels,
    mut table: Option<TableWriter>,
    ends: Option<&List>,
    mut network: Option<&mut Network>,
    memory: u64,
) -> Result<(), Halt> {
    let (control, layout) = (labels.flood.site.control, &labels.flood.work.layout);
    let (locate, voxel_size) = (layout.tree.grid.locator(), layout.job.lineage.place.voxel_size);
    let mut links = Merge::<Link>::new(&labels.shares, Share::Link as u64, memory, control)?;
    let (mut counts, mut goods, mut reached) = (Vec::new(), Goods::default(), 0);
    control.begin("links", labels.numbering()?.count as u64);
    while let Some(link) = links.next()? {
        let [lesser, greater] = link.labels();
        if lesser > reached {
            control.check()?;
            control.advance(lesser - std::mem::replace(&mut reached, lesser));
        }
        if let Some(table) = &mut table {
            let ([z, y, x], faces) = (locate(link.first[1]).map(|at| at as f64), link.faces.map(|faces| faces as f64));
            let (level, area) = (layout.levels.value(link.first[0]), link.area(voxel_size.unwrap_or_default()));
            let row = [lesser as f64, greater as f64, level, z, y, x, faces[0], faces[1], faces[2], area];
            table.push(&row[..LINK_COLUMNS - usize::from(voxel_size.is_none())])?;
        }
        network.iter_mut().try_for_each(|network| network.add_throat(&link))?;
        if let Some(list) = ends {
            counts.extend([lesser, greater].map(|key| Count { key, count: 1 }));
            if counts.len() >= MOST_ENDS {
                runs::store(list, &mut goods, 0, &mut counts)?;
            }
        }
    }
    if let Some(list) = ends {
        runs::store(list, &mut goods, 0, &mut counts).and_then(|()| list.add(0..1, goods, None, false))?;
    }
    Ok(table.map_or(Ok(()), TableWriter::finish)?)
}

/// A region has voxels at its `min` and its `max`.
fn region_columns(labels: &Labels) -> Vec<Column> {
    let job = &labels.flood.work.layout.job;
    let measured = labels.wanted.measured.map(|volume| volume.info().dtype);
    [
        columns("label dim", Cell::Integer),
        columns("birth", Cell::of_values(job.dtype)),
        columns("death", real(job.dtype)),
        of_axes("birth", Cell::Integer),
        of_axes("death", Cell::Integer),
        columns("voxels", Cell::Integer),
        of_axes("centroid", Cell::Double),
        of_axes("min", Cell::Integer),
        of_axes("max", Cell::Integer),
        columns("neighbours border", Cell::Integer),
        columns(if job.lineage.place.voxel_size.is_some() { "volume" } else { "" }, Cell::Double),
        measured.map_or(Vec::new(), |_| columns("mean", Cell::Double)),
        measured.map_or(Vec::new(), |dtype| columns("min max", Cell::of_values(dtype))),
    ]
    .concat()
}

fn write_regions(
    labels: &Labels,
    mut table: Option<TableWriter>,
    ends: Option<&List>,
    mut network: Option<&mut Network>,
    memory: u64,
) -> Result<(), Halt> {
    let (control, layout, numbering) = (labels.flood.site.control, &labels.flood.work.layout, labels.numbering()?);
    let (locate, domain) = (layout.tree.grid.locator(), &layout.tree.grid.domain());
    let voxel = layout.job.lineage.place.voxel_size.map(|[z, y, x]| z * y * x);
    let mut measures = Merge::<Measure>::new(&labels.shares, Share::Measure as u64, memory / 3, control)?;
    let mut moments = Merge::<Moments>::new(&labels.shares, Share::Moments as u64, memory / 3, control)?;
    let mut ends = ends.map(|list| Merge::<Count>::new(list, 0, memory / 3, control)).transpose()?;
    let (mut row, mut nans) = (Vec::with_capacity(REGION_COLUMNS), 0);
    control.begin("table", numbering.count as u64);
    for seeds in numbering.batches() {
        let seeds = control.check().and(seeds)?;
        for seed in &seeds {
            let measure = measures.next()?.expect("each seed is a voxel of its region");
            network.iter_mut().try_for_each(|network| network.add_pore(seed, &measure))?;
            let Some((table, ends)) = table.as_mut().zip(ends.as_mut()) else { continue };
            let death_at = if seed.death.is_infinite() { Pair::NOWHERE } else { locate(seed.death_position) };
            let neighbours = ends.next_if(|ends| ends.key == measure.label)?.map_or(0, |ends| ends.count);
            row.clear();
            row.push(measure.label as f64);
            row.extend(Pair::new(0, seed.birth, seed.death, locate(seed.position), death_at).row());
            row.push(measure.voxels as f64);
            row.extend(measure.centroid(domain));
            row.extend([measure.least, measure.most].as_flattened().iter().map(|&at| at as f64));
            row.extend([neighbours as f64, f64::from(measure.faces(domain) != Faces::default())]);
            row.extend(voxel.map(|voxel| voxel * measure.voxels as f64));
            row.extend(moments.next()?.inspect(|moments| nans += moments.nans).iter().flat_map(Moments::summary));
            table.push(&row)?;
        }
        control.advance(seeds.len() as u64);
    }
    if nans > 0 {
        warn!("{} voxels of the regions are NaN in the volume to measure, and are left out", grouped(nans));
    }
    Ok(table.map_or(Ok(()), TableWriter::finish)?)
}
