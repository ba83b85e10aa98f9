//! What a segmentation adds to a flood: its labels, and the tables of its regions.
//!
//! `numbering` gives each seed its label. While a `block` is painted it finds its *share* of each region: a `measure`, the
//! `moments` of a second volume, and its links to others. `labels` sees to it that all blocks have done so. The shares wait
//! on the shelf as [runs](crate::runs), and their sums become the rows of the `tables` and the `network`.

mod block;
mod labels;
mod measure;
mod moments;
mod network;
mod numbering;
mod tables;

pub use block::{BlockLabels, Labelling};
pub use labels::Labels;
pub use numbering::Numbering;

use crate::budget::Budget;
use crate::drafts::TableOutput;
use crate::engine::Earlier;
use crate::input::Input;
use crate::job::Layout;
use crate::pass::Site;
use crate::stamp::Stamp;
use crate::summary::Summary;
use crate::work::Work;
use block::{Sizes, Wanted};
use serde_json::json;
use std::path::{Path, PathBuf};
use tables::Tables;
use voxtile_base::options::{MEASURE, MEASURE_CHANNEL, MIN_VOXELS, NETWORK, Segmenting, TABLE, VOXEL_SIZE};
use voxtile_base::{Error, Halt, Making, Result, Sink, warn};
use voxtile_diagram::{Form, TableSink};
use voxtile_volume::Volume;

/// A volume whose values are summarised in each region.
#[derive(Clone, Copy)]
pub struct Measured<'a> {
    /// It has the input's shape.
    pub volume: &'a Volume<'a>,
    /// Where it is read from, unless it is an array.
    pub path: Option<&'a Path>,
}

/// The results of a segmentation besides its labels.
#[derive(Default)]
pub struct RegionOutputs<'a> {
    /// A row for each region.
    pub table: Option<TableSink<'a>>,
    /// Adds columns to that.
    pub measured: Option<Measured<'a>>,
    /// A row for each two regions that touch.
    pub links: Option<TableSink<'a>>,
    /// Both, as OpenPNM reads them.
    pub network: Option<TableSink<'a>>,
}

pub struct Regions<'a> {
    /// The fewest voxels of a region, unless all are kept.
    pub min_voxels: Option<u64>,
    /// How many have that many, once it is known.
    kept: Option<u64>,
    wanted: Wanted<'a>,
    /// With its channel, and its stamp when it was opened.
    measured: Option<(Measured<'a>, Option<usize>, Stamp)>,
    /// All that the blocks' shares depend on, besides the flood.
    recipe: String,
    tables: Tables<'a>,
}

impl<'a> Regions<'a> {
    pub fn new(input: Input, options: &Segmenting, outputs: RegionOutputs<'a>) -> Result<Self> {
        let RegionOutputs { table, measured, links, network } = outputs;
        let (place, channel) = (input.volume.info().place, options.measure_channel);
        if channel.is_some() && measured.is_none_or(|measured| measured.path.is_none()) {
            return Err(Error::input(format_args!(
                "{MEASURE_CHANNEL} chooses a channel in the file of {MEASURE}; give one"
            )));
        }
        measured.map(|measured| check_measured(input, measured, table.is_some())).transpose()?;
        if let Some(path) =
            network.as_ref().and_then(Sink::path).filter(|path| !matches!(Form::of(path), Ok(Form::Csv)))
        {
            return Err(Error::in_file(path, "is not the name of a network; end it in .csv"));
        }
        if network.is_some() && place.voxel_size.is_none() {
            let remedy = format_args!("give {VOXEL_SIZE} for real ones");
            warn!("{} has no voxel size, so the lengths in {NETWORK} are in voxels; {remedy}", input.name().display());
        }
        let wanted = Wanted {
            measures: table.is_some() || network.is_some(),
            links: table.is_some() || links.is_some() || network.is_some(),
            wall: network.is_some(),
            measured: measured.map(|measured| measured.volume),
            ..Wanted::default()
        };
        let measured =
            measured.map(|measured| Ok::<_, Error>((measured, channel, Stamp::of_further(measured.volume)?)));
        let (measured, min_voxels) = (measured.transpose()?, options.min_voxels.filter(|&least| least > 1));
        let variant = format!("{min_voxels:?} {:?}", measured.map(|(_, channel, stamp)| (channel, stamp)));
        let recipe = format!("{variant} {:?}", [wanted.measures, wanted.links, wanted.wall]);
        let output = |name: &str, sink| TableOutput::new(sink, format!("{name} {variant} {:?}", place.voxel_size));
        let tables = Tables {
            regions: output("table", table),
            links: output("links", links),
            network: output("network", network),
        };
        Ok(Self { min_voxels, kept: None, wanted, measured, recipe, tables })
    }

    /// The files that it reads besides the job's input.
    pub fn files(&self) -> Vec<PathBuf> {
        self.wanted.measured.iter().flat_map(|volume| volume.info().files.clone()).collect()
    }

    pub fn check(&mut self, earlier: Option<Earlier>, inputs: &[PathBuf]) -> Result<()> {
        self.tables.all().into_iter().try_for_each(|table| table.check(earlier, inputs))
    }

    pub fn has_tables_left(&self) -> bool {
        self.tables.regions.is_wanted() || self.tables.links.is_wanted() || self.tables.network.is_wanted()
    }

    /// What a block's worker takes for its shares, if the job has about so many `seeds`.
    pub fn worker_bytes(&self, layout: &Layout, seeds: usize) -> u64 {
        // A block is priced by its basins, and each voxel on its seams is one.
        let seams = layout.tree.block_nodes().map(|node| layout.tree.seam_area(node)).max().unwrap_or(0);
        let regions = seeds.min(2 * seeds / layout.tree.blocks() + 2 * seams);
        Wanted { sizes: Some(Sizes::All), ..self.wanted }.worker_bytes(layout, regions)
    }

    /// The least memory for the tables of so many regions.
    pub fn table_bytes(seeds: usize) -> u64 {
        Numbering::MEMORY + Tables::least_bytes(seeds)
    }

    /// The tables come last, so their memory is checked before the volume is written.
    pub fn check_budget(&self, work: &Work, budget: &Budget) -> Result<()> {
        let needed = Self::table_bytes(work.ledger.products().map(|product| product.counts.total() as usize).sum());
        match self.has_tables_left() && needed > budget.spare() {
            true => Err(budget.refuse("the table (the work so far is saved)", budget.resources.taken + needed)),
            false => Ok(()),
        }
    }

    /// Makes complete drafts of the tables, once the volume is written. `making` is that of the labels.
    pub fn write(&mut self, labels: &Labels, making: &Making) -> Result<(), Halt> {
        if self.has_tables_left() {
            labels.complete_shares()?;
            let mut measuring = making.clone();
            if let Some((Measured { volume, path }, channel, stamp)) = self.measured {
                if Stamp::of_further(volume)? != stamp {
                    return Err(crate::watch::changed(Input { volume, mask: None, origin: None }).into());
                }
                measuring.options.insert(MEASURE.keyword(), path.map_or(true.into(), Making::name_of));
                measuring.options.extend(channel.map(|channel| (MEASURE_CHANNEL.keyword(), channel.into())));
            }
            self.tables.write(labels, [making, &measuring])?;
        }
        match self.min_voxels {
            Some(_) => self.kept = Some(labels.numbering()?.count as u64),
            None => labels.warn_of_specks()?,
        }
        if let Some(least) = self.min_voxels.filter(|_| self.kept == Some(0)) {
            warn!("no region is as large as {} asks, so all labels are 0", MIN_VOXELS.set_to(least));
        }
        Ok(())
    }

    pub fn add_to(&self, summary: &mut Summary) {
        summary.pairs[0] = self.kept.unwrap_or(summary.pairs[0]);
        let (path, channel) = self.measured.map_or((None, None), |(measured, channel, _)| (measured.path, channel));
        let values = [json!(self.min_voxels), json!(path.map(Path::to_string_lossy)), json!(channel)];
        summary
            .options
            .extend([MIN_VOXELS, MEASURE, MEASURE_CHANNEL].map(|option| option.keyword()).into_iter().zip(values));
    }

    pub fn deliver(&mut self, site: &Site) -> Result<()> {
        self.tables.all().into_iter().try_for_each(|table| table.deliver(site))
    }
}

fn check_measured(input: Input, Measured { volume, path }: Measured, has_table: bool) -> Result<()> {
    if !has_table {
        return Err(Error::input(format_args!("{MEASURE} adds columns to the table of regions; give {TABLE} too")));
    }
    let (own, shape) = (volume.info().shape, input.volume.info().shape);
    if own != shape {
        let remedy = "give one of the input's whole shape, binned or cropped as that was";
        let cause = format_args!("the volume to measure has shape {own:?} and the input {shape:?}; {remedy}");
        return Err(Error::in_file(path.unwrap_or(Path::new("the array")), cause));
    }
    input.volume.misplacement(volume, [0; 3]).inspect(|warning| warn!("the volume to measure: {warning}"));
    Ok(())
}
