//! Arrays that only Python can read, like those of h5py, Zarr, Dask and xarray.
//!
//! No library is assumed to be safe on another thread, or while the interpreter ends. So a worker never calls Python:
//! it asks the thread that made the call for a box, and waits.

use crossbeam::channel::{Sender, bounded};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use std::time::Duration;
use voxtile_base::{Control, Dtype, Region, Result, Shape};
use voxtile_volume::{Block, Chunks, Decoded, Volume};

/// A worker's wish for a box of the input with this `name`.
pub struct Wish {
    pub name: &'static str,
    pub region: Region,
    pub reply: Sender<Vec<u8>>,
}

/// The layout of a `_lazy.Lazy`.
pub struct Lazy {
    shape: Shape,
    chunk: Shape,
    dtype: Dtype,
}

impl Lazy {
    pub fn new(lazy: &Bound<PyAny>) -> PyResult<Self> {
        let dtype = lazy.getattr("type_name")?.extract::<String>()?.parse().map_err(PyTypeError::new_err)?;
        Ok(Self { shape: lazy.getattr("shape")?.extract()?, chunk: lazy.getattr("chunk")?.extract()?, dtype })
    }

    pub fn volume<'a>(
        &'a self,
        name: &'static str,
        wishes: &'a Sender<Wish>,
        control: &'a Control,
    ) -> Result<Volume<'a>> {
        let chunks = Boxes { lazy: self, name, wishes, control };
        Volume::computed("array", Decoded { chunks, shape: self.shape, size: self.dtype.size() }, self.dtype)
    }
}

struct Boxes<'a> {
    lazy: &'a Lazy,
    name: &'static str,
    wishes: &'a Sender<Wish>,
    control: &'a Control,
}

impl Chunks for Boxes<'_> {
    const STAGE: &'static str = "read";

    fn chunk(&self) -> Shape {
        self.lazy.chunk
    }

    fn working_bytes(&self) -> u64 {
        /// The library's chunk and its result, at up to twice the size, and the converted values and their bytes.
        const COPIES: usize = 6;
        /// Small chunks are read together, up to about this size.
        const LEAST: usize = 4 << 20;
        (COPIES * (self.lazy.chunk.iter().product::<usize>() * self.lazy.dtype.size()).max(LEAST)) as u64
    }

    fn decode(&self, block: &mut Block) -> Result<()> {
        let (reply, answer) = bounded(1);
        // A caller that no longer answers has asked for a stop.
        let _ = self.wishes.send(Wish { name: self.name, region: block.region, reply: reply.clone() });
        loop {
            self.control.check()?;
            if let Ok(bytes) = answer.recv_timeout(Duration::from_millis(20)) {
                block.put_dense(block.region, &bytes);
                return Ok(());
            }
        }
    }
}
