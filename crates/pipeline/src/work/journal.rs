//! Append-only text files of JSON records that survive torn writes and damaged bytes.
//!
//! A record is a line: eight hexadecimal digits of CRC-32, a space, then the JSON. It is written
//! twice, with an empty line before each copy, so no single fault can hide both.

use serde::{Serialize, de::DeserializeOwned};
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Result};

fn checksum(seed: u32, json: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(seed);
    hasher.update(json);
    hasher.finalize()
}

/// A record's bytes and its checksum. The `seed` ties the record to one job.
pub fn encode(seed: u32, record: &impl Serialize) -> (String, u32) {
    let json = serde_json::to_string(record).expect("records are plain data");
    let checksum = checksum(seed, json.as_bytes());
    (format!("\n{checksum:08x} {json}\n").repeat(2), checksum)
}

/// Visits each intact record once, with its checksum. A missing file has none.
pub fn read<T: DeserializeOwned>(path: &Path, seed: u32, mut visit: impl FnMut(T, u32)) -> Result<()> {
    let file = match File::open(path) {
        Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => return Ok(()),
        other => other.reading(path)?,
    };
    let mut last = None;
    for line in BufReader::new(file).split(b'\n') {
        let line = line.reading(path)?;
        let Some((digits, json)) = line.split_at_checked(9) else { continue };
        let checksum = checksum(seed, json);
        if digits == format!("{checksum:08x} ").as_bytes()
            && last.replace(checksum) != Some(checksum)
            && let Ok(record) = serde_json::from_slice(json)
        {
            visit(record, checksum);
        }
    }
    Ok(())
}

/// A journal that is open for more records.
#[derive(Debug)]
pub struct Journal {
    file: File,
    path: PathBuf,
    seed: u32,
}

impl Journal {
    pub fn open(path: PathBuf, seed: u32) -> Result<Self> {
        Ok(Self { file: OpenOptions::new().create(true).append(true).open(&path).writing(&path)?, path, seed })
    }

    /// Adds a record, and returns its checksum.
    pub fn append(&mut self, record: &impl Serialize) -> Result<u32> {
        let (text, checksum) = encode(self.seed, record);
        self.file.write_all(text.as_bytes()).writing(&self.path)?;
        Ok(checksum)
    }

    pub fn clear(&mut self) -> Result<()> {
        self.file.set_len(0).writing(&self.path)
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().writing(&self.path)
    }
}
