//! A store in one zip file. The `zip` crate finds the entries. Their bytes are read here, since it gives one entry at a
//! time and only from its start, and threads need ranges of shards.

use super::{Object, Store};
use crate::{damage, disk, stop};
use flate2::Crc;
use flate2::read::DeflateDecoder;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use voxtile_base::{Context, Result};
use zip::{CompressionMethod, ZipArchive};

pub struct Zipped {
    /// The file's path as it was given, and as an absolute one. A key may start with either.
    roots: [PathBuf; 2],
    file: Arc<File>,
    archive: Mutex<ZipArchive<BufReader<File>>>,
    /// The number of each file in the archive, by its name there.
    numbers: BTreeMap<PathBuf, usize>,
}

impl Zipped {
    pub fn open(path: &Path) -> Result<Self> {
        let broken = |cause| damage(path, format_args!("cannot be read as a zip file: {cause}"));
        let file = disk::open_local(path)?;
        let archive = ZipArchive::new(BufReader::new(file.try_clone().reading(path)?)).map_err(broken)?;
        let mut numbers = BTreeMap::new();
        for (number, name) in archive.file_names().enumerate() {
            stop::check()?;
            // Some programs on Windows write its separator.
            let name = name.map_err(broken)?.replace('\\', "/");
            if !name.ends_with('/') && !name.starts_with("__MACOSX/") {
                numbers.insert(name.trim_start_matches("./").trim_start_matches('/').into(), number);
            }
        }
        let roots = [path.to_owned(), std::path::absolute(path).reading(path)?];
        Ok(Self { roots, file: Arc::new(file), archive: Mutex::new(archive), numbers })
    }

    fn name<'a>(&self, key: &'a Path) -> Option<&'a Path> {
        self.roots.iter().find_map(|root| key.strip_prefix(root).ok())
    }

    /// For each file at any depth below `folder`, the first name on the way there.
    fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = &'a std::ffi::OsStr> {
        let inside = |folder: &'a Path| {
            let names =
                self.numbers.range(folder.to_owned()..).map_while(move |(name, _)| name.strip_prefix(folder).ok());
            names.filter_map(|rest| rest.iter().next())
        };
        self.name(folder).into_iter().flat_map(inside)
    }
}

impl Store for Zipped {
    fn has(&self, key: &Path) -> bool {
        self.name(key).is_some_and(|name| self.numbers.contains_key(name))
    }

    fn open(&self, key: &Path) -> Result<Option<Box<dyn Object>>> {
        let Some(&number) = self.name(key).and_then(|name| self.numbers.get(name)) else { return Ok(None) };
        let mut archive = self.archive.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = archive.by_index_raw(number).map_err(|cause| damage(key, cause))?;
        let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
        if entry.encrypted() || entry.is_symlink() || !is_deflated && entry.compression() != CompressionMethod::STORE {
            refuse!(
                key,
                "only files that are stored or deflated, and not encrypted, are read in a zip file; unpack it"
            );
        }
        let Some(start) = entry.data_start() else { damaged!(key, "its place in the zip file is unknown") };
        let stored = Part { file: self.file.clone(), bytes: start..start.saturating_add(entry.compressed_size()) };
        let (size, checksum) = (entry.size(), entry.crc32());
        Ok(Some(Box::new(Entry { key: key.to_owned(), stored, is_deflated, size, checksum, inflating: None.into() })))
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Result<Box<dyn Iterator<Item = Result<PathBuf>> + 'a>> {
        let mut last = None;
        let names = self.below(folder).filter(move |&name| last.replace(name) != Some(name));
        Ok(Box::new(names.map(|name| Ok(folder.join(name)))))
    }

    fn is_folder(&self, key: &Path) -> bool {
        self.below(key).next().is_some()
    }

    fn resolve(&self, folder: &Path) -> Result<PathBuf> {
        std::path::absolute(folder).reading(folder)
    }
}

/// Reads a range of a file without moving its cursor.
#[derive(Clone)]
struct Part {
    file: Arc<File>,
    bytes: Range<u64>,
}

impl Read for Part {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.end.saturating_sub(self.bytes.start).min(out.len() as u64);
        let count = self.file.read_at(&mut out[..length as usize], self.bytes.start)?;
        self.bytes.start += count as u64;
        Ok(count)
    }
}

struct Entry {
    key: PathBuf,
    stored: Part,
    is_deflated: bool,
    size: u64,
    checksum: u32,
    /// Kept from one range to the next, since a shard's chunks are mostly read in their order.
    inflating: RefCell<Option<DeflateDecoder<Part>>>,
}

impl Entry {
    fn fill(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut stored = self.stored.clone();
        if !self.is_deflated {
            stored.bytes.start = stored.bytes.start.saturating_add(offset);
            return stored.read_exact(out);
        }
        let mut inflating = self.inflating.borrow_mut();
        inflating.take_if(|decoder| decoder.total_out() > offset);
        let decoder = inflating.get_or_insert_with(|| DeflateDecoder::new(stored));
        let gap = offset - decoder.total_out();
        io::copy(&mut decoder.take(gap), &mut io::sink())?;
        decoder.read_exact(out)
    }
}

impl Object for Entry {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.fill(offset, &mut bytes).map_err(|cause| damage(&self.key, format_args!("cannot unpack: {cause}")))?;
        if length == self.size {
            let mut crc = Crc::new();
            crc.update(&bytes);
            if crc.sum() != self.checksum {
                damaged!(&self.key, "its checksum in the zip file is wrong");
            }
        }
        Ok(bytes)
    }
}
