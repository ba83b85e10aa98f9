//! The file `voxtile.job`, which says what a work directory is for and which features a reader must know.

use super::journal;
use crate::job::Job;
use crate::stamp::Stamp;
use crate::tree::MOST_BLOCKS;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::path::Path;
use voxtile_base::options::{Conversion, Group};
use voxtile_base::{Error, Nan, Result};

const VERSION: u64 = 2;

/// The features of the format that this program knows. A change to the meaning of any record or frame adds a name here.
const FEATURES: [&str; 4] = ["halving-tree", "pairs-in-runs", "spill-1", READERS_FEATURE];
/// The voxels were read as this version reads them.
const READERS_FEATURE: &str = "readers-3";
/// Those that only a flood needs, only one that counts steps on plateaus, only an invasion, and only a conversion.
const FLOOD_FEATURE: &str = "flood-1";
const PLATEAU_FEATURE: &str = "plateau-1";
const INVASION_FEATURE: &str = "invade-1";
const CONVERSION_FEATURE: &str = "convert-1";
/// The nodes have points in place of pairs.
const COUNTS_FEATURE: &str = "counts-1";

#[derive(Debug, Serialize, Deserialize)]
pub struct Header {
    version: u64,
    /// The features that a program must know to use this directory.
    #[serde(default)]
    needs: Vec<String>,
    /// Whether voxtile made the folder, and so may remove it.
    pub made_folder: bool,
    pub job: Job,
    /// Format 1 has one stamp for all blocks, which is this one.
    #[serde(skip)]
    pub old_stamp: Option<Stamp>,
    /// This record's checksum, from which those of all other records start.
    #[serde(skip)]
    pub seed: u32,
}

/// The record that follows the header once NaNs are to be left out. Earlier blocks stay valid: they had no NaN.
pub fn nan_masked() -> Value {
    json!({ "nan": Nan::Mask })
}

impl Header {
    pub fn new(job: &Job, made_folder: bool) -> Self {
        let own = job.flooding.and(Some(FLOOD_FEATURE)).or(job.conversion.as_ref().and(Some(CONVERSION_FEATURE)));
        let more = job
            .plateau
            .and(Some(PLATEAU_FEATURE))
            .or(job.faces.and(Some(INVASION_FEATURE)))
            .or(job.counts.then_some(COUNTS_FEATURE));
        let needs = FEATURES.into_iter().chain(own).chain(more).map(String::from).collect();
        Self { version: VERSION, needs, made_folder, job: job.clone(), old_stamp: None, seed: 0 }
    }

    pub fn has_old_readers(&self) -> bool {
        !self.needs.iter().any(|feature| feature == READERS_FEATURE)
    }

    pub fn read(file: &Path) -> Result<Self> {
        let mut records = Vec::new();
        journal::read(file, 0, |record: Value, seed| records.push((record, seed)))?;
        let mut records = records.into_iter();
        let Some((mut stored, seed)) = records.next().filter(|first| first.0.get("version").is_some()) else {
            return Err(Error::in_file(file, "is damaged beyond repair; remove the work directory and start again"));
        };
        let too_new = |what: String| Error::in_file(file, format_args!("{what}; use a newer voxtile"));
        let old_stamp = match stored["version"].as_u64() {
            Some(1) => upgrade(&mut stored["job"]),
            Some(VERSION) => None,
            _ => Err(too_new(format!("has format version {}, and this voxtile reads 1 and 2", stored["version"])))?,
        };
        let mut header: Self = serde_json::from_value(stored.clone())
            .map_err(|cause| too_new(format!("holds a job that this voxtile does not understand ({cause})")))?;
        let known =
            [&FEATURES[..], &[FLOOD_FEATURE, PLATEAU_FEATURE, INVASION_FEATURE, CONVERSION_FEATURE, COUNTS_FEATURE]]
                .concat();
        let mut steps = header.job.conversion.clone().unwrap_or_default();
        let unknown = header.needs.iter().find(|feature| !known.contains(&feature.as_str())).cloned();
        let unknown = unknown.or(Conversion::take(&mut steps).err().map(|cause| cause.to_string()));
        let unknown = unknown.or(steps.into_keys().next());
        if let Some(unknown) = unknown.or_else(|| unknown_field(&stored, &json!(header))) {
            return Err(too_new(format!("needs {unknown:?}, which this voxtile does not know")));
        }
        for (amendment, _) in records {
            if amendment != nan_masked() {
                return Err(too_new(format!("has the amendment {amendment}, which this voxtile does not know")));
            }
            header.job.filtration.nan = Nan::Mask;
        }
        Ok(Self { old_stamp, seed, ..header })
    }
}

/// Turns format 1's job into today's, and returns the stamp of its input.
fn upgrade(job: &mut Value) -> Option<Stamp> {
    let job = job.as_object_mut()?;
    let [volume, mask] =
        ["volume_digest", "mask_digest"].map(|name| job.remove(name).and_then(|digest| digest.as_u64()));
    job.extend([("masked".into(), json!(mask.is_some())), ("most_blocks".into(), json!(MOST_BLOCKS))]);
    Some(Stamp(volume? as u32, mask.unwrap_or(0) as u32))
}

/// The name of a field that is in `stored` and not in what was `understood` of it, and so would be ignored.
fn unknown_field(stored: &Value, understood: &Value) -> Option<String> {
    let unknown = |(name, value): (&String, &Value)| match understood.get(name) {
        Some(understood) => unknown_field(value, understood),
        None => Some(name.clone()),
    };
    stored.as_object()?.iter().find_map(unknown)
}
