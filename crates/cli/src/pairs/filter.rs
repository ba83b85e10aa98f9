//! `voxtile filter`.

use super::{Common, warn_if_left_out};
use crate::front::Front;
use crate::options::parse_distance;
use std::path::PathBuf;
use voxtile_base::{Dims, Region, Result, Sink};
use voxtile_diagram::{Form, PairFile, Selection, grouped};

const EXAMPLES: &str = "Examples:
  voxtile filter pairs.parquet -o loops.csv --dims 1 --min-persistence 500
  voxtile filter pairs.parquet -o - --top 20 --region 0:100,:,:
  voxtile filter distance.parquet -o rings.csv --dims 1 --birth ,0 --death 0,
  voxtile filter pairs.parquet -o pairs.pers";

/// Select pairs, or change their form.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A pairs file of any form, or - for CSV on standard output.
    #[arg(short, long, value_name = "PAIRS")]
    output: PathBuf,
    /// Keep only these dimensions, like 0,2.
    #[arg(long)]
    dims: Option<Dims>,
    /// Keep only pairs with |death − birth| > P.
    #[arg(long, value_name = "P", allow_negative_numbers = true, value_parser = parse_distance)]
    min_persistence: Option<f64>,
    /// Keep only pairs with |death − birth| ≤ P.
    #[arg(long, value_name = "P", allow_negative_numbers = true, value_parser = parse_distance)]
    max_persistence: Option<f64>,
    /// Keep only pairs whose birth is in this closed range. A bound may be left out.
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = parse_bounds)]
    birth: Option<[f64; 2]>,
    /// The same for the death, which is infinite for a class that never dies.
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = parse_bounds)]
    death: Option<[f64; 2]>,
    /// Keep only pairs that are born in this half-open box, and die in it or never.
    #[arg(long, value_name = "Z0:Z1,Y0:Y1,X0:X1")]
    region: Option<Region>,
    /// Of the rest, keep the N most persistent in each dimension, most persistent first.
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    #[command(flatten)]
    common: Common,
}

impl Args {
    pub fn run(self, front: &Front) -> Result<()> {
        let control = front.control;
        let file = PairFile::open(&self.common.pairs)?;
        match (file.form().has_locations(), Form::of(&self.output)?.has_locations()) {
            (false, true) => tracing::warn!("{} holds no locations, so they are all -1", self.common.pairs.display()),
            (true, false) => tracing::info!("{} will hold no locations", self.output.display()),
            _ => {}
        }
        warn_if_left_out(&file, self.dims);
        let Self { dims, min_persistence, max_persistence, region, top, .. } = self;
        let selection =
            Selection { dims, min_persistence, max_persistence, values: [self.birth, self.death], region, top };
        // A signal must not leave the partial output behind.
        front.stop_cleanly()?;
        let (read, written) = selection.copy(
            &file,
            Sink::file(&self.output, self.common.force),
            self.common.resources.resources(),
            control,
        )?;
        tracing::info!("kept {} of {} pairs", grouped(written), grouped(read));
        Ok(())
    }
}

fn parse_bounds(text: &str) -> Result<[f64; 2], String> {
    let bound = |text: &str, open: f64| if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() };
    let range = text
        .split_once([',', ':'])
        .and_then(|(low, high)| Some([bound(low, f64::NEG_INFINITY)?, bound(high, f64::INFINITY)?]));
    range
        .filter(|[low, high]| low <= high)
        .ok_or("expected the lower bound and then the upper, like 0,255 or ,255".into())
}
