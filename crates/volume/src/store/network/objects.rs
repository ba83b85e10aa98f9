//! The server as a [`Store`].

use super::response::Fault;
use super::versions::Version;
use super::{CONNECTIONS, Remote, Scope, id, in_parallel, locked};
use crate::store::{Object, Store};
use std::collections::{HashSet, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxtile_base::{Error, Result, folder_of};

type Page = Arc<Vec<u8>>;

/// Headers are read a few bytes at a time, so they are fetched in pages of this size, and the last few are kept.
const PAGE: u64 = 8 << 10;
const KEPT_PAGES: usize = 4 * CONNECTIONS;

/// A reader that goes on through a file gets twice as many bytes with each request, up to this many.
const LONGEST_RUN: u64 = 16 * PAGE;

/// A name that no store has. The answer for it shows how the server speaks of what is missing.
const NO_SUCH_NAME: &str = "voxtile-no-such-object";

/// What opening a volume has learnt, besides versions.
#[derive(Default)]
pub struct Seen {
    /// An object's id, an offset and the bytes there, the oldest first.
    pages: VecDeque<(u64, u64, Page)>,
    folders: HashSet<u64>,
    /// The folders whose entries are all known.
    listed: HashSet<u64>,
    /// The keys that are denied where missing ones are too, with the error for each.
    denied: Vec<(PathBuf, Error)>,
}

/// The server of the thread's scope.
pub struct Network;

fn scope(key: &Path) -> Result<Scope> {
    Scope::current().ok_or_else(|| Error::in_file(key, voxtile_base::url::NOT_READ))
}

impl Scope {
    fn settle<T>(&self, key: &Path, outcome: Result<T, Fault>) -> Result<T> {
        outcome.map_err(|fault| self.fail(self.remote.error(key, fault)))
    }
}

impl Remote {
    /// The keys in or below `folder` that were taken to be missing though the server denied them, with their errors.
    pub fn denied(&self, folder: &Path) -> Vec<(PathBuf, Error)> {
        locked(&self.seen).denied.iter().filter(|(key, _)| key.starts_with(folder)).cloned().collect()
    }

    /// Whether its folder's listing has shown all there is to know of `key`.
    fn is_listed(&self, key: &Path) -> bool {
        locked(&self.seen).listed.contains(&id(folder_of(key)))
    }

    /// An object's size, unless it is missing. If that takes a request, its first page comes along.
    fn size(&self, key: &Path) -> Result<Option<u64>, Fault> {
        match self.versions.get(key).map(|version| version.map(Version::size)) {
            Some(None) => Ok(None),
            Some(Some(Some(size))) => Ok(Some(size)),
            _ => Ok(self.fetch_page(key, 0..PAGE)?.map(|(_, size)| size)),
        }
    }

    fn fetch_page(&self, key: &Path, range: Range<u64>) -> Result<Option<(Page, u64)>, Fault> {
        let Some((bytes, size)) = self.get_bytes(key, range.clone())? else { return Ok(None) };
        let (bytes, pages) = (Arc::new(bytes), &mut locked(&self.seen).pages);
        pages.push_back((id(key), range.start, bytes.clone()));
        while pages.iter().map(|page| PAGE.max(page.2.len() as u64)).sum::<u64>() > KEPT_PAGES as u64 * PAGE {
            pages.pop_front();
        }
        Ok(Some((bytes, size)))
    }

    /// A range within an object of this `size`.
    fn read(&self, key: &Path, range: Range<u64>, size: u64) -> Result<Vec<u8>, Fault> {
        for spool in self.spools.held().into_iter().chain(self.spools.indexes()) {
            if let Some(bytes) = spool.read(key, range.clone())? {
                return Ok(bytes);
            }
        }
        let (object, mut length) = (id(key), PAGE);
        let part = |start: u64, bytes: &[u8]| {
            bytes
                .get(range.start.checked_sub(start)? as usize..)?
                .get(..(range.end - range.start) as usize)
                .map(<[u8]>::to_vec)
        };
        for (_, start, bytes) in locked(&self.seen).pages.iter().filter(|page| page.0 == object) {
            if let Some(bytes) = part(*start, bytes) {
                return Ok(bytes);
            } else if (*start..=start + bytes.len() as u64).contains(&range.start) {
                length = LONGEST_RUN.min(2 * bytes.len() as u64);
            }
        }
        let start = range.start / PAGE * PAGE;
        let bytes = match range.end - range.start {
            0 => Some(Vec::new()),
            1..=PAGE => {
                let page =
                    self.fetch_page(key, start..size.min(range.end.next_multiple_of(PAGE).max(start + length)))?;
                page.and_then(|(bytes, _)| part(start, &bytes))
            }
            _ => self.get_bytes(key, range.clone())?.map(|(bytes, _)| bytes),
        };
        bytes
            .filter(|bytes| bytes.len() as u64 == range.end - range.start)
            .ok_or_else(|| self.versions.changed(key).into())
    }
}

impl Store for Network {
    /// For files that a volume may or may not have. Chunks are opened, so one that is denied is never taken to be missing.
    fn has(&self, key: &Path) -> bool {
        let Ok(scope) = &scope(key) else { return false };
        let remote = &scope.remote;
        if remote.versions.get(key).is_none() && remote.is_listed(key)
            || locked(&remote.seen).denied.iter().any(|denied| denied.0 == key)
        {
            return false;
        }
        match remote.size(key) {
            Err(denial @ Fault::Denied(_)) => {
                // S3 denies a missing key to whoever may not list the bucket.
                let error = remote.error(key, denial);
                match remote.head(&key.with_file_name(NO_SUCH_NAME)) {
                    Err(Fault::Denied(_)) => locked(&remote.seen).denied.push((key.to_owned(), error)),
                    _ => drop(scope.fail(error)),
                }
                false
            }
            size => scope.settle(key, size).is_ok_and(|size| size.is_some()),
        }
    }

    fn open(&self, key: &Path) -> Result<Option<Box<dyn Object>>> {
        Ok(open(key)?.map(|object| Box::new(object) as _))
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Result<Box<dyn Iterator<Item = Result<PathBuf>> + 'a>> {
        let (scope, mut keys) = (scope(folder)?, Vec::new());
        let remote = &scope.remote;
        let mut has_all_versions = true;
        for page in remote.pages(folder, false) {
            let page = match page {
                Err(fault @ (Fault::Unlisted | Fault::Denied(_))) if keys.is_empty() => {
                    return Err(remote.error(folder, fault));
                }
                page => scope.settle(folder, page)?,
            };
            for (name, version) in page.objects {
                let key = folder.join(name);
                has_all_versions &= version.is_some();
                version
                    .map(|version| remote.versions.pin(&key, Some(version)).map_err(|error| scope.fail(error)))
                    .transpose()?;
                keys.push(key);
            }
            for key in page.folders.iter().map(|name| folder.join(name)) {
                locked(&remote.seen).folders.insert(id(&key));
                keys.push(key);
            }
        }
        locked(&remote.seen).listed.extend(has_all_versions.then(|| id(folder)));
        keys.sort();
        keys.dedup();
        Ok(Box::new(keys.into_iter().map(Ok)))
    }

    fn is_folder(&self, key: &Path) -> bool {
        let Ok(scope) = scope(key) else { return false };
        let remote = &scope.remote;
        if locked(&remote.seen).folders.contains(&id(key)) {
            return true;
        } else if remote.is_listed(key) {
            return false;
        }
        for page in remote.pages(key, false) {
            match page {
                Ok(page) if page.objects.is_empty() && page.folders.is_empty() => {}
                Ok(_) => {
                    locked(&remote.seen).folders.insert(id(key));
                    return true;
                }
                Err(Fault::Unlisted) => {}
                Err(denial @ Fault::Denied(_)) => {
                    locked(&remote.seen).denied.push((key.join("*"), remote.error(key, denial)))
                }
                Err(fault) => drop(scope.fail(remote.error(key, fault))),
            }
        }
        false
    }

    fn resolve(&self, folder: &Path) -> Result<PathBuf> {
        Ok(folder.to_owned())
    }
}

/// Whether any of `count` objects exists. It asks no further once one does.
pub fn any_exists(count: usize, key: impl Fn(usize) -> PathBuf + Sync) -> Result<bool> {
    let (scope, found) = (scope(&key(0))?, AtomicBool::new(false));
    let ask = |number: usize| {
        let key = &key(number);
        let known = scope.remote.versions.get(key).map(|version| Ok(version.is_some()));
        Ok(found.fetch_or(scope.settle(key, known.unwrap_or_else(|| scope.remote.head(key)))?, Relaxed))
    };
    ask(0)?;
    in_parallel((1..count).take_while(|_| !found.load(Relaxed)), CONNECTIONS, ask, drop)?;
    Ok(found.into_inner())
}

/// `None` if the object is missing.
pub fn open(key: &Path) -> Result<Option<Opened>> {
    let scope = scope(key)?;
    let size = scope.settle(key, scope.remote.size(key))?;
    Ok(size.map(|size| Opened { scope, key: key.to_owned(), size }))
}

pub struct Opened {
    scope: Scope,
    key: PathBuf,
    size: u64,
}

impl Object for Opened {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        self.scope.settle(&self.key, self.scope.remote.read(&self.key, offset..offset + length, self.size))
    }

    fn read_index(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let (Self { scope, key, .. }, range) = (self, offset..offset + length);
        let Some(indexes) = scope.remote.spools.indexes() else { return self.read(offset, length) };
        if let Some(bytes) = indexes.read(key, range.clone())? {
            return Ok(bytes);
        }
        let found = scope.settle(key, scope.remote.get_bytes(key, range))?;
        let (bytes, _) = found.ok_or_else(|| scope.remote.versions.changed(key))?;
        indexes.add(key, offset, &bytes).map(|()| bytes)
    }
}
