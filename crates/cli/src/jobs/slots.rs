//! Files of small records that are overwritten in place, so that they can be written even on a full disk.
//!
//! A record is the first line of its slot: eight hexadecimal digits of CRC-32, a space, and JSON that has a
//! `version`. No lock is taken. Processes write to different slots, and a torn record fails its checksum.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::UNIX_EPOCH;

/// A slot is a page of memory, so that two machines never write to the same page of the file.
const SLOT_BYTES: usize = 4096;
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u64,
    #[serde(flatten)]
    record: T,
}

/// What a slot holds.
pub enum Content<T> {
    Record(T),
    /// A record of a format that only a later release knows.
    Newer,
    /// Nothing, or a torn record.
    Blank,
}

impl<T> Content<T> {
    pub fn record(self) -> Option<T> {
        if let Self::Record(record) = self { Some(record) } else { None }
    }
}

pub struct Slots(File);

impl Slots {
    pub fn reading(path: &Path) -> io::Result<Self> {
        File::open(path).map(Self)
    }

    pub fn writing(path: &Path) -> io::Result<Self> {
        OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path).map(Self)
    }

    /// Makes the file. Of several processes that try, on any nodes, one succeeds.
    pub fn create_new(path: &Path) -> io::Result<Self> {
        File::create_new(path).map(Self)
    }

    /// Allocates disk space for the first `slots`, if the file system can. Their contents stay.
    pub fn reserve(&self, slots: usize) {
        let _ = rustix::fs::fallocate(&self.0, rustix::fs::FallocateFlags::empty(), 0, offset(slots));
    }

    pub fn read<T: DeserializeOwned>(&self, slot: usize) -> Content<T> {
        let bytes = self.bytes(slot);
        let line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let Some((_, json)) = line.split_at_checked(9).filter(|(digits, json)| *digits == checksum(json).as_bytes())
        else {
            return Content::Blank;
        };
        match serde_json::from_slice::<Versioned<serde_json::Value>>(json) {
            Ok(Versioned { version: VERSION, record }) => {
                serde_json::from_value(record).map_or(Content::Blank, Content::Record)
            }
            Ok(_) => Content::Newer,
            Err(_) => Content::Blank,
        }
    }

    /// Fails with [`io::ErrorKind::InvalidInput`], and writes nothing, if the record is too long.
    pub fn write(&self, slot: usize, record: &impl Serialize) -> io::Result<()> {
        let json = serde_json::to_string(&Versioned { version: VERSION, record })?;
        let line = checksum(json.as_bytes()) + &json + "\n";
        if line.len() >= SLOT_BYTES {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "the record is too long"));
        }
        self.put(slot, line.as_bytes())
    }

    /// A slot's raw bytes, which [`Self::put`] can restore.
    pub fn bytes(&self, slot: usize) -> Vec<u8> {
        let mut bytes = vec![0; SLOT_BYTES];
        let count = self.0.read_at(&mut bytes, offset(slot)).unwrap_or(0);
        bytes.truncate(count);
        bytes
    }

    /// Writes `bytes`, padded to a whole slot, so that a later record there needs no more disk space.
    pub fn put(&self, slot: usize, bytes: &[u8]) -> io::Result<()> {
        let mut page = bytes.to_vec();
        page.resize(SLOT_BYTES, b' ');
        page[SLOT_BYTES - 1] = b'\n';
        self.0.write_all_at(&page, offset(slot))
    }

    /// Waits for the disk, which is when a network file system reports that it is full.
    pub fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }
}

fn offset(slot: usize) -> u64 {
    (slot * SLOT_BYTES) as u64
}

fn checksum(json: &[u8]) -> String {
    format!("{:08x} ", crc32fast::hash(json))
}

/// Who wrote a record, and when.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Stamp {
    pub host: String,
    pub pid: u32,
    /// Milliseconds since 1970.
    pub at: u64,
}

impl Stamp {
    pub fn now() -> Self {
        Self {
            host: rustix::system::uname().nodename().to_string_lossy().into(),
            pid: std::process::id(),
            at: UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64),
        }
    }

    /// Whether the process is known to have ended. That is never known of a process on another machine.
    pub fn has_ended(&self) -> bool {
        let pid = i32::try_from(self.pid).ok().and_then(rustix::process::Pid::from_raw);
        self.host == Self::now().host
            && pid.is_none_or(|pid| rustix::process::test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
    }
}
