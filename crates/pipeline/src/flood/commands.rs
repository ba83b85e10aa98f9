//! The two commands, and what each does once its flood has gone up the tree.

use super::numbering::Numbering;
use super::painted::{Labels, Painted, Painter};
use super::regions::{Measures, Table};
use super::{Flooding, Resolved};
use crate::budget::Budget;
use crate::commands::{conclude, layout_for};
use crate::drive::{Delivery, drive};
use crate::input::Input;
use crate::job::{Job, Layout, Request};
use crate::source::Source;
use crate::stamp::Stamp;
use crate::status::Summary;
use crate::tree::Shard;
use crate::watch::Watch;
use crate::work::{Folder, Work, temporary_folder};
use std::path::Path;
use std::sync::Arc;
use voxtile_base::options::DIMS;
use voxtile_base::{Control, Dims, Error, Halt, Resources, Result};
use voxtile_volume::{Crop, Voxels};

/// Where a flood's results go.
pub struct Outputs<'a> {
    /// Writes the volume within some resources. It must read each voxel once.
    pub volume: &'a mut dyn FnMut(&dyn Voxels, Resources) -> Result<()>,
    /// The table of a segmentation.
    pub table: Option<Table<'a>>,
}

/// Labels each voxel with the component that it belongs to, among those that outlast the request's least persistence.
/// The summary's pairs are those components.
pub fn segment(
    input: Input,
    request: &Request,
    work_dir: &Path,
    outputs: Outputs,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    if ![Dims::ALL, Dims([true, false, false, false])].contains(&request.filtration.dims) {
        return Err(Error::input(format_args!("regions are components, which have dimension 0; leave out {DIMS}")));
    }
    let delivery = FloodDelivery { outputs, shaves_next: false };
    flood(input, request, Flooding::Segment, work_dir, delivery, resources, control)
}

/// Fills the components that do not outlast the request's least persistence, and then shaves such cavities.
pub fn denoise(
    input: Input,
    request: &Request,
    work_dir: &Path,
    outputs: Outputs,
    resources: Resources,
    control: &Control,
) -> Result<()> {
    let dims = request.filtration.dims;
    if dims != Dims::ALL && (dims.has(1) || dims.has(3)) {
        return Err(Error::input(format_args!("only components and cavities can be removed; give {DIMS} 0, 2 or 0,2")));
    }
    let region = Job::new(input, request, None)?.layout()?.tree.grid.region;
    let (fills, shaves) = (dims.has(0), dims.has(2) && !region.shape().contains(&1));
    if !fills && !shaves {
        tracing::warn!("a flat image has no cavities, so it is written as it is");
        let scratch = if work_dir.is_dir() { work_dir } else { voxtile_base::folder_of(work_dir) };
        return (outputs.volume)(&Crop::new(input.volume, region, scratch, resources, control)?, resources);
    }
    let (flooding, delivery) =
        (if fills { Flooding::Fill } else { Flooding::Shave }, FloodDelivery { outputs, shaves_next: fills && shaves });
    flood(input, request, flooding, work_dir, delivery, resources, control).map(drop)
}

fn flood(
    input: Input,
    request: &Request,
    flooding: Flooding,
    work_dir: &Path,
    mut delivery: FloodDelivery,
    resources: Resources,
    control: &Control,
) -> Result<Summary> {
    // One flood serves for any choice of dimensions.
    let request =
        Request { filtration: request.filtration.clone().with_dims(Dims::ALL), tiling: request.tiling.clone() };
    // Nothing shows that an array is the one of earlier work, so it gets a folder of its own within `work_dir`.
    let temporary = input.origin.is_none().then(|| temporary_folder(work_dir)).transpose()?;
    let work_dir = temporary.as_ref().map_or(work_dir, |folder| folder.path());
    let (layout, stamp) = layout_for(input, &request, Some(flooding), Some(work_dir))?;
    let (work, outcome) = climb(layout, (input, stamp), work_dir, &mut delivery, resources, control)?;
    conclude(work, outcome, None, temporary.is_none())
}

/// Opens a flood's work, does all its nodes and delivers it.
fn climb(
    layout: Layout,
    input: (Input, Stamp),
    work_dir: &Path,
    delivery: &mut FloodDelivery,
    resources: Resources,
    control: &Control,
) -> Result<(Work, Result<Summary>)> {
    let budget = Budget::checked(&layout, 0, resources)?;
    let mut work = Work::open(Folder::for_job(work_dir, &layout.job)?, layout, Shard::WHOLE, resources.threads, None)?;
    let nodes: Vec<_> = (0..work.layout.tree.nodes.len()).collect();
    let outcome = drive(&mut work, &nodes, Some(input), Some(delivery), &budget, control);
    Ok((work, outcome))
}

struct FloodDelivery<'a> {
    outputs: Outputs<'a>,
    /// Whether the flood is a fill whose result is to be shaved.
    shaves_next: bool,
}

impl Delivery for FloodDelivery<'_> {
    fn run(&mut self, work: &Work, watch: Option<&Watch>, budget: &Budget, control: &Control) -> Result<(), Halt> {
        let (layout, watch) = (&work.layout, watch.expect("a flood has its input"));
        work.free(true)?;
        let resolved = Resolved::of(work, budget, control)?;
        if self.shaves_next {
            self.shaves_next = false;
            let outcome = self.shave(work, watch.input, resolved, budget.resources, control);
            self.shaves_next = true;
            return Ok(outcome?);
        }
        let numbering = (layout.job.flooding == Some(Flooding::Segment))
            .then(|| Numbering::of(work, budget, control))
            .transpose()?;
        let resources = Resources { taken: budget.resources.taken + Numbering::MEMORY, ..budget.resources };
        // The table comes last, so its memory is checked before the volume is written.
        let for_table =
            self.outputs.table.as_ref().zip(numbering.as_ref()).map(|(table, seeds)| (table.memory)(seeds.count));
        if let Some(needed) =
            for_table.map(|bytes| bytes + Measures::LEAST_MEMORY).filter(|&needed| needed > resources.spare())
        {
            return Err(budget.refuse("the table (the work so far is saved)", resources.taken + needed).into());
        }
        let measures = for_table.map(|_| Measures::new(&work.home)).transpose()?;

        let source =
            Source::new(watch.input, layout.smoothing, &[layout.tree.grid.region], &work.home, resources, control)?;
        let labels = numbering.as_ref().map(|numbering| Labels { numbering, measures: measures.as_ref() });
        let (info, scratch) = (watch.input.volume.info(), &work.home);
        let painter = Painter { layout, source: &source, info, resolved: &resolved, labels, scratch, control };
        (self.outputs.volume)(&Painted::new(painter), resources)?;
        crate::system::trim_memory();
        if let (Some(table), Some(numbering), Some(measures), Some(taken)) =
            (&mut self.outputs.table, &numbering, &measures, for_table)
        {
            measures.write(numbering, &layout.tree.grid, table, resources.spare() - taken, control)?;
        }
        Ok(())
    }
}

impl FloodDelivery<'_> {
    /// Floods the `filled` volume in a work directory within the fill's own.
    fn shave(
        &mut self,
        fill: &Work,
        input: Input,
        filled: Resolved,
        resources: Resources,
        control: &Control,
    ) -> Result<()> {
        // Each of its blocks depends on all voxels, so the folder's name has their checksum.
        let content = fill.ledger.content(fill.layout.tree.root()).unwrap_or_default();
        let folder = fill.home.join(format!("voxtile.shave-{content:08x}"));
        let job = Job { flooding: Some(Flooding::ShaveFilled), ..fill.layout.job.clone() };
        let layout = Layout { filled: Some(Arc::new(filled)), ..job.layout()? };
        let (work, outcome) = climb(layout, (input, Stamp::of(input)?), &folder, self, resources, control)?;
        outcome.and_then(|mut summary| work.remove(&mut summary.stages))
    }
}
