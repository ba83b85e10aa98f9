//! One worker's share of the memory budget.

use crate::{Control, Error};
use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Why work on a box ended early.
#[derive(Debug)]
pub enum Halt {
    /// The indexes need at least this many bytes, which the room does not have.
    OutOfRoom(u64),
    /// Stored work fails its checksum, and must be done again.
    Damaged,
    /// Anything else.
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Halt {
    /// The error, where the work has all the room that it wants and reads only what it has just written.
    pub fn into_error(self) -> Error {
        match self {
            Self::Error(error) => error,
            _ => Error::failed("a scratch file reads back damaged; check the disk, and run the same command again"),
        }
    }
}

#[derive(Debug)]
struct Pool {
    size: u64,
    used: Cell<u64>,
    peak: Cell<u64>,
}

/// The memory that a worker may use, in two pools. *Indexes*, a few words for each cell, must fit in
/// their pool. The entries of *columns* go to a scratch file once their pool is full.
#[derive(Clone, Debug)]
pub struct Room {
    indexes: Rc<Pool>,
    columns: Rc<Pool>,
    scratch: Rc<PathBuf>,
    control: Control,
}

impl Room {
    /// A room with pools of these sizes in bytes, and a folder for scratch files.
    pub fn new(indexes: u64, columns: u64, scratch: &Path, control: &Control) -> Self {
        let pool = |size| Rc::new(Pool { size, used: Cell::new(0), peak: Cell::new(0) });
        Self {
            indexes: pool(indexes),
            columns: pool(columns),
            scratch: scratch.to_owned().into(),
            control: control.clone(),
        }
    }

    /// An empty lease on the pool for indexes.
    pub fn lease(&self) -> Lease {
        Lease { pool: self.indexes.clone(), bytes: 0 }
    }

    /// An empty lease on the pool for columns.
    pub fn column_lease(&self) -> Lease {
        Lease { pool: self.columns.clone(), bytes: 0 }
    }

    /// The folder for scratch files.
    pub fn scratch(&self) -> &Path {
        &self.scratch
    }

    /// The most that indexes and columns have each taken.
    pub fn peaks(&self) -> [u64; 2] {
        [self.indexes.peak.get(), self.columns.peak.get()]
    }

    /// Tells when to stop.
    pub fn control(&self) -> &Control {
        &self.control
    }
}

/// Bytes taken from a pool until the lease is dropped.
#[derive(Debug)]
pub struct Lease {
    pool: Rc<Pool>,
    bytes: u64,
}

impl Lease {
    /// Grows the lease to `bytes`, before they are allocated. It never shrinks, since buffers are
    /// kept for their next use.
    pub fn cover(&mut self, bytes: usize) -> Result<(), Halt> {
        let more = (bytes as u64).saturating_sub(self.bytes);
        let used = self.pool.used.get() + more;
        if used > self.pool.size {
            return Err(Halt::OutOfRoom(used));
        }
        self.pool.used.set(used);
        self.pool.peak.set(self.pool.peak.get().max(used));
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.used.set(self.pool.used.get() - self.bytes);
    }
}
