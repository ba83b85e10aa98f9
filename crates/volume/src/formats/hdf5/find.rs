//! Which dataset of an HDF5 file is the volume.

use super::nexus;
use super::structure::{Files, Miss, Object};
use crate::Fact;
use crate::remarks::{Remarks, some_of};
use std::collections::{HashMap, HashSet, VecDeque};
use voxtile_base::Result;
use voxtile_base::options::DATASET;

/// The most groups that are searched for a volume.
const MOST_GROUPS: usize = 10_000;

/// A dataset, and the path that led to it.
pub struct Found {
    pub name: String,
    pub object: Object,
}

impl Found {
    /// The groups that may describe it: the one that it was found in, then the one that a link took it from.
    pub fn groups(&self, root: &Object, files: &Files) -> Vec<Object> {
        let reached = self.name.rsplit_once('/').and_then(|(group, _)| root.get(group, files));
        reached.into_iter().chain(self.object.parent(files)).collect()
    }
}

/// A dataset that may be the volume. It keeps no file open, since there may be thousands.
struct Candidate {
    name: String,
    shape: Vec<u64>,
    /// Whether a NeXus group names it as its signal.
    is_signal: bool,
    is_projections: bool,
}

pub struct Search<'a> {
    pub root: &'a Object,
    pub files: &'a Files,
}

impl Search<'_> {
    /// The dataset at the path `start`, or the volume in the group there. The root's path is empty.
    pub fn dataset(&self, start: &str, remarks: &mut Remarks) -> Result<Found> {
        let path = &self.root.file.path;
        let group = match self.root.lookup(start, self.files)? {
            Ok(object) if object.is_dataset() => return Ok(Found { name: start.to_owned(), object }),
            Ok(group) => group,
            Err(Miss::Name) => {
                let names = listed(&self.candidates("", remarks)?);
                refuse!(path, "has no dataset {start:?}; choose with {DATASET} from: {names}")
            }
            Err(miss) => return Err(miss.refusal(path, start)),
        };
        let (found, is_projections) = match nexus::default_signal(&group, start, self.files) {
            Some(name) => {
                let found = self.at(name)?;
                let is_raw = |group: &Object| nexus::holds_projections(group, &found.object, self.files);
                let is_projections = found.groups(self.root, self.files).iter().any(is_raw);
                (found, is_projections)
            }
            None => {
                let chosen = self.only_candidate(start, remarks)?;
                let found = self.at(chosen.name)?;
                remarks.report(Fact::FoundBehindLinks(found.object.via.len()));
                (found, chosen.is_projections)
            }
        };
        let name = &found.name;
        if is_projections && start.is_empty() {
            refuse!(
                path,
                "{name} holds a scan's projections, darks or flats, not a reconstructed volume; \
                 reconstruct it first, or choose with {DATASET} from: {}",
                self.candidates("", remarks).map_or(name.clone(), |candidates| listed(&candidates))
            );
        }
        if is_projections || nexus::is_named_like_projections(name) {
            remarks.warn(format_args!(
                "{name} seems to hold a scan's projections, darks or flats; if it is the volume, name it with {DATASET}"
            ));
        }
        Ok(found)
    }

    pub fn at(&self, name: String) -> Result<Found> {
        let path = &self.root.file.path;
        match self.root.lookup(&name, self.files)? {
            Ok(object) if object.is_dataset() => Ok(Found { name, object }),
            Ok(_) => refuse!(path, "{name:?} is not a dataset; choose one with {DATASET}"),
            Err(miss) => Err(miss.refusal(path, &name)),
        }
    }

    /// The only candidate, or else the only one that is a signal.
    fn only_candidate(&self, start: &str, remarks: &mut Remarks) -> Result<Candidate> {
        let (path, mut candidates) = (&self.root.file.path, self.candidates(start, remarks)?);
        let names = listed(&candidates);
        if candidates.iter().any(|candidate| candidate.is_signal) {
            candidates.retain(|candidate| candidate.is_signal);
        }
        match candidates.len() {
            0 => refuse!(path, "holds no array of real numbers; check that it is the right file"),
            1 => Ok(candidates.remove(0)),
            _ => refuse!(path, "holds several datasets; choose one with {DATASET}: {names}"),
        }
    }

    /// The distinct numeric datasets under a group that have the most axes, counting up to three.
    fn candidates(&self, start: &str, remarks: &mut Remarks) -> Result<Vec<Candidate>> {
        let path = &self.root.file.path;
        let (mut queue, mut groups) = (VecDeque::from([start.to_owned()]), HashSet::new());
        let (mut best, mut best_rank, mut places) = (Vec::<Candidate>::new(), 1, HashMap::new());
        while let Some(group_name) = queue.pop_front() {
            let Ok(group) = self.root.lookup(&group_name, self.files)? else { continue };
            let signal = nexus::signal(&group, self.files);
            if let Some(lost) = signal.as_ref().filter(|signal| group.get(signal, self.files).is_none()) {
                remarks.warn(format_args!(
                    "the signal {group_name}/{lost} is missing; check that the right dataset is read"
                ));
            }
            for member in group.links()?.keys() {
                let name = format!("{group_name}/{member}");
                let object = match group.lookup(member, self.files)? {
                    Ok(object) => object,
                    // What a broken external link leads to may be the volume.
                    Err(miss @ Miss::External { .. }) => return Err(miss.refusal(path, &name)),
                    Err(Miss::Name | Miss::Loop) => continue,
                };
                if !object.is_dataset() {
                    if object.identity() != self.root.identity() && groups.insert(object.identity()) {
                        queue.push_back(name);
                    }
                    if groups.len() > MOST_GROUPS {
                        refuse!(path, "has more than {MOST_GROUPS} groups to search; name the volume with {DATASET}");
                    }
                    continue;
                }
                let shape = object.space()?.shape;
                // An unlimited virtual dataset states the extent 0 until its sources are opened.
                let is_long = |&&extent: &&u64| extent > 1 || extent == 0 && object.is_virtual();
                let rank = shape.iter().filter(is_long).count().min(3).max(shape.len().min(1));
                if rank < best_rank || object.number()?.is_none() {
                    continue;
                }
                let attributes = object.attributes();
                if attributes.text("MATLAB_class").is_some_and(|class| class == "char") {
                    continue;
                }
                if rank > std::mem::replace(&mut best_rank, rank) {
                    best.clear();
                    places.clear();
                }
                let place = *places.entry(object.identity()).or_insert(best.len());
                if place == best.len() {
                    best.push(Candidate { name: name.clone(), shape, is_signal: false, is_projections: false });
                }
                let candidate = &mut best[place];
                // Prefer the path under which it is a signal, since that group may also name its axes.
                if nexus::is_signal(signal.as_deref(), member, &attributes) {
                    (candidate.name, candidate.is_signal) = (name, true);
                }
                let is_raw = |group: &Object| nexus::holds_projections(group, &object, self.files);
                candidate.is_projections |= is_raw(&group) || object.parent(self.files).is_some_and(|own| is_raw(&own));
            }
        }
        Ok(best)
    }
}

fn listed(candidates: &[Candidate]) -> String {
    some_of(candidates.iter().map(|Candidate { name, shape, is_projections, .. }| {
        format!("{name} {shape:?}{}", if *is_projections { " (not reconstructed)" } else { "" })
    }))
}
