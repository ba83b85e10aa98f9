//! `verify`.

use super::recorded;
use crate::Context;
use serde::Serialize;
use voxtile_base::options::Checking;
use voxtile_base::{Filtration, Result};
use voxtile_diagram::PairFile;
use voxtile_pipeline::Input;
use voxtile_verify::{Check, Levels, Relation, Verdict};

/// What was checked of a result that passed. Its JSON is a released format.
#[derive(Serialize)]
pub struct Verified {
    /// The number of pairs.
    pub pairs: u64,
    /// The locations that were looked up, unless the pairs have none.
    pub locations: Option<u64>,
    /// How and where the Euler characteristics were compared, if they could be.
    pub euler: Option<String>,
    /// Whether a lost or doubled pair would have shown.
    pub complete: bool,
}

/// Checks a result against its volume, by an independent method. A wrong one is an error of the kind `Mismatch`.
pub fn verify(
    input: Input,
    pairs: &PairFile,
    given: &Filtration,
    options: &Checking,
    context: &Context,
) -> Result<Verified> {
    let check = Check {
        volume: input.volume,
        mask: input.mask,
        filtration: &recorded::filtration(input, pairs, given)?,
        pairs,
        subset: options.subset || pairs.provenance().subset,
        scratch: &context.scratch(Some(pairs.path()).filter(|path| path.is_file())),
    };
    let Verdict { pairs: count, locations, euler } = check.run(context.resources, context.control)?;
    if euler.is_none() && locations.unwrap_or(0) == 0 {
        tracing::warn!(
            "{}: nothing could be compared with the volume; check a result with locations, or with all its pairs",
            pairs.path().display()
        );
    }
    let complete = matches!(euler, Some((Relation::Equal, Levels::Every | Levels::SampledAndHashed)));
    let euler = euler.map(|(relation, levels)| {
        let relation = match relation {
            Relation::Equal => "equal to the volume's",
            Relation::AtLeast | Relation::AtMost => "within the bound that the missing dimensions leave",
        };
        let levels = match levels {
            Levels::Every => "at every level",
            Levels::Sampled => "at 65,536 sampled levels",
            Levels::SampledAndHashed => "at 65,536 sampled levels, and by checksum at all others",
            Levels::Last => "at the last level only, since short pairs are filtered out",
        };
        format!("{relation} {levels}")
    });
    Ok(Verified { pairs: count, locations, euler, complete })
}
