//! Which dataset of an HDF5 file is the volume, and which file holds it.

use super::{encoding, failure};
use crate::formats::header::data_file;
use crate::formats::some_of;
use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, ExternalLinkResolver, Hdf5File, OpenOptions};
use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use voxtile_base::Result;

/// The most groups that are searched for a volume.
const MOST_GROUPS: usize = 10_000;

#[derive(Clone)]
pub struct Found {
    /// The file that holds the values, which an external link may lead to.
    pub path: PathBuf,
    pub file: Hdf5File,
    pub name: String,
    pub dataset: Dataset,
}

/// Follows external links, and remembers where the last one led.
#[derive(Clone)]
struct Links {
    from: PathBuf,
    state: Arc<Mutex<Followed>>,
}

#[derive(Default)]
struct Followed {
    last: Option<(PathBuf, Hdf5File)>,
    missing: Option<voxtile_base::Error>,
}

impl Links {
    fn state(&self) -> MutexGuard<'_, Followed> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ExternalLinkResolver for Links {
    fn resolve_external_link(&self, name: &str) -> Result<Option<Hdf5File>, Hdf5Error> {
        let opened = data_file(&self.from, name).and_then(|path| Ok((open(&path, None)?, path)));
        let mut state = self.state();
        match opened {
            Ok((file, path)) => Ok(Some(state.last.insert((path, file)).1.clone())),
            Err(error) => {
                state.missing = Some(error);
                Ok(None)
            }
        }
    }
}

fn open(path: &Path, links: Option<&Links>) -> Result<Hdf5File> {
    let length = crate::map::size(&crate::map::open(path)?, path)?;
    let mut options = OpenOptions::default().with_max_object_header_bytes(crate::formats::LONGEST_HEADER);
    if let Some(links) = links {
        options = options.with_external_link_resolver(Arc::new(links.clone()));
    }
    let file = Hdf5File::open_with_options(path, options).map_err(|error| failure(path, error))?;
    if length < file.superblock().eof_address {
        damaged!(path, "has {length} bytes, but its header needs {}", file.superblock().eof_address);
    }
    Ok(file)
}

struct Search<'a> {
    path: &'a Path,
    file: Hdf5File,
    links: Links,
}

pub fn dataset(path: &Path, wanted: Option<&str>) -> Result<Found> {
    let links = Links { from: path.to_owned(), state: Arc::default() };
    let search = Search { path, file: open(path, Some(&links))?, links };
    let start = wanted.unwrap_or_default().trim_matches('/');
    let start = &if start.is_empty() { String::new() } else { format!("/{start}") };
    if let Some(found) = search.at(start)? {
        return Ok(found);
    }
    if let Some(signal) = search.nexus_signal(start)
        && let Some(found) = search.at(&signal)?
    {
        return Ok(found);
    }
    let exists = start.is_empty() || search.file.group(start).is_ok();
    let mut candidates = search.candidates(if exists { start } else { "" })?;
    // What a broken link leads to may be the volume.
    if let Some(error) = search.links.state().missing.take() {
        return Err(error);
    }
    let names = some_of(candidates.iter().map(|found| format!("{} {:?}", found.name, found.dataset.shape())));
    match candidates.len() {
        _ if !exists => refuse!(path, "has no dataset {start:?}; choose with --dataset from: {names}"),
        0 => refuse!(path, "holds no array of real numbers; check that it is the right file"),
        1 => Ok(candidates.remove(0)),
        _ => refuse!(path, "holds several datasets; choose one with --dataset: {names}"),
    }
}

impl Search<'_> {
    /// The dataset of this name, if there is one.
    fn at(&self, name: &str) -> Result<Option<Found>> {
        self.links.state().last = None;
        let mut error = match self.file.dataset(name) {
            Ok(dataset) => {
                let (path, file) = self.links.state().last.take().unwrap_or((self.path.to_owned(), self.file.clone()));
                return Ok(Some(Found { path, file, name: name.to_owned(), dataset }));
            }
            Err(error) => error,
        };
        while let Hdf5Error::Context { source, .. } = error {
            error = *source;
        }
        match error {
            Hdf5Error::DatasetNotFound(_) | Hdf5Error::GroupNotFound(_) => Ok(None),
            _ => Err(failure(self.path, error.with_context(name))),
        }
    }

    fn group(&self, name: &str) -> Result<Group, Hdf5Error> {
        if name.is_empty() { self.file.root_group() } else { self.file.group(name) }
    }

    /// Follows NeXus's `default` attributes from a group to the `signal` that it is meant to show.
    fn nexus_signal(&self, start: &str) -> Option<String> {
        let mut name = start.to_owned();
        for _ in 0..8 {
            let group = self.group(&name).ok()?;
            let child = |attribute| Some(format!("{name}/{}", group.attribute(attribute).ok()?.read_string().ok()?));
            match child("signal") {
                Some(signal) => return Some(signal),
                None => name = child("default")?,
            }
        }
        None
    }

    /// The distinct numeric datasets under a group that have the most axes, counting up to three.
    fn candidates(&self, start: &str) -> Result<Vec<Found>> {
        let failed = |error| failure(self.path, error);
        let (mut queue, mut groups, mut datasets) =
            (VecDeque::from([start.to_owned()]), HashSet::new(), HashSet::new());
        let (mut best, mut best_rank) = (Vec::new(), 1);
        while let Some(name) = queue.pop_front() {
            self.links.state().last = None;
            let group = self.group(&name).map_err(failed)?;
            if !groups.insert((self.links.state().last.take().map(|last| last.0), group.address())) {
                continue;
            }
            let (children, arrays) = group.member_names().map_err(failed)?;
            queue.extend(children.iter().map(|child| format!("{name}/{child}")));
            if groups.len() + queue.len() > MOST_GROUPS {
                refuse!(self.path, "has more than {MOST_GROUPS} groups to search; name the volume with --dataset");
            }
            for array in arrays {
                let Some(found) = self.at(&format!("{name}/{array}"))? else { continue };
                let rank = found.dataset.shape().iter().filter(|&&extent| extent > 1).count().min(3);
                let rank = rank.max(found.dataset.ndim().min(1));
                if encoding(found.dataset.dtype()).is_some()
                    && rank >= best_rank
                    && datasets.insert((found.path.clone(), found.dataset.address()))
                {
                    if rank > std::mem::replace(&mut best_rank, rank) {
                        best.clear();
                    }
                    best.push(found);
                }
            }
        }
        Ok(best)
    }
}
