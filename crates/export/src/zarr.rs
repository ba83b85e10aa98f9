//! Zarr version 3 with zstd: a bare array, or OME-Zarr for a name that ends in `.ome.zarr`.

use crate::place::Place;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use voxtile_base::boxes::{Grid, MOST_IN_CELL};
use voxtile_base::{
    Context, Destination, Dtype, Region, Result, Shape, folder_of, sync_folder, temporary_folder_beside,
};
use voxtile_volume::conventions::{Unit, is_zarr_store, lower_name};
use voxtile_volume::refuse;

/// The most bytes in a chunk: 128³ of 16 bits.
const CHUNK: usize = 4 << 20;

const LEVEL: i32 = 1;

pub struct Store {
    pub path: PathBuf,
    force: bool,
}

impl Store {
    pub fn check(path: &Path, force: bool, inputs: &[PathBuf]) -> Result<Self> {
        if let Ok(existing) = path.canonicalize() {
            let mut inputs = inputs.iter().filter_map(|input| input.canonicalize().ok());
            if inputs.any(|input| input.starts_with(&existing) || existing.starts_with(&input)) {
                refuse!(path, "the output would overwrite an input; choose another name");
            }
        }
        let store = Self { path: path.components().collect(), force };
        store.is_taken().map(|_| store)
    }

    /// Whether there is a store to replace. Anything else in its place is an error.
    fn is_taken(&self) -> Result<bool> {
        match fs::symlink_metadata(&self.path) {
            Err(_) => Ok(false),
            Ok(_) if !is_zarr_store(&self.path) => {
                refuse!(&self.path, "exists and is not a Zarr store; choose another name")
            }
            Ok(_) if !self.force => Err(Destination::exists(&self.path)),
            Ok(_) => Ok(true),
        }
    }

    /// The array's folder in a draft.
    fn array_in(&self, draft: &Path) -> PathBuf {
        if lower_name(&self.path).ends_with(".ome.zarr") { draft.join("0") } else { draft.to_owned() }
    }

    pub fn create(&self, draft: &Path) -> Result<()> {
        fs::create_dir_all(self.array_in(draft).join("c")).writing(&self.path)
    }

    pub fn is_begun(&self, draft: &Path) -> bool {
        self.array_in(draft).join("c").is_dir()
    }

    pub fn open(&self, root: PathBuf, grid: Grid, dtype: Dtype, place: &Place) -> Chunks {
        Chunks { array: self.array_in(&root), root, grid, dtype, place: place.clone(), name: self.path.clone() }
    }

    /// A folder cannot be renamed over another, so an old store is first moved aside.
    pub fn adopt(&self, draft: &Path) -> Result<()> {
        let path = &self.path;
        fs::metadata(draft).writing(path)?;
        if !self.is_taken()? {
            return fs::rename(draft, path).writing(path);
        }
        // Another process may have just delivered the draft. Its store must then go back, so it waits in a folder that
        // only this process knows.
        let aside = temporary_folder_beside(path)?;
        let old = aside.path().join("replaced");
        fs::rename(path, &old).writing(path)?;
        fs::rename(draft, path).inspect_err(|_| drop(fs::rename(&old, path))).writing(path)?;
        // Removing it can take long. In the draft's folder, the next process finds what a kill leaves of it.
        let _ = fs::rename(&old, draft.with_file_name("replaced"));
        Ok(())
    }
}

/// A store that is being written.
pub struct Chunks {
    root: PathBuf,
    array: PathBuf,
    grid: Grid,
    dtype: Dtype,
    place: Place,
    /// Its final name, for messages.
    name: PathBuf,
}

impl Chunks {
    fn path(&self, cell: usize) -> PathBuf {
        let [z, y, x] = self.grid.index(cell);
        self.array.join(format!("c/{z}/{y}/{x}"))
    }

    pub fn has(&self, cell: usize) -> bool {
        self.path(cell).metadata().is_ok_and(|chunk| chunk.len() > 0)
    }

    pub fn write(&self, cell: usize, values: &[u8]) -> Result<()> {
        let (chunk, shape, size) = (self.grid.cell, self.grid.region(cell).shape(), self.dtype.size());
        // Chunks at the edges are stored whole too.
        let mut padded = Vec::new();
        if shape != chunk {
            padded = vec![0; Region::whole(chunk).voxels() * size];
            for (index, row) in values.chunks(shape[2] * size).enumerate() {
                let first = (index / shape[1] * chunk[1] + index % shape[1]) * chunk[2];
                padded[first * size..][..row.len()].copy_from_slice(row);
            }
        }
        let path = self.path(cell);
        let store = || {
            let mut compressor = zstd::bulk::Compressor::new(LEVEL)?;
            compressor.include_checksum(true)?;
            let packed = compressor.compress(if shape == chunk { values } else { &padded })?;
            // Not `create_dir_all`, which would bring back a draft that another process has delivered.
            for folder in [folder_of(folder_of(&path)), folder_of(&path)] {
                fs::create_dir(folder).or_else(|cause| if folder.is_dir() { Ok(()) } else { Err(cause) })?;
            }
            save(&path, &packed)
        };
        store().writing(&self.name)
    }

    /// Waits until the names of some chunks are on the disk. Their bytes are there already.
    pub fn sync(&self, cells: Range<usize>) {
        let mut folders = BTreeSet::new();
        for path in cells.map(|cell| self.path(cell)) {
            folders.extend(path.ancestors().skip(1).take_while(|up| up.starts_with(&self.root)).map(Path::to_owned));
        }
        folders.iter().for_each(|folder| sync_folder(folder));
    }

    pub fn complete(&self) -> Result<()> {
        let describe = |folder: &Path, json: Value| save(&folder.join("zarr.json"), format!("{json:#}").as_bytes());
        if self.array != self.root {
            describe(&self.root, pyramid(&self.place)).writing(&self.name)?;
        }
        describe(&self.array, array(self.grid, self.dtype)).writing(&self.name)
    }
}

/// Writes a file without emptying it first, since another process may have written the same bytes, and relies on them.
fn save(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = OpenOptions::new().create(true).truncate(false).write(true).open(path)?;
    file.write_all(bytes)?;
    if file.metadata()?.len() > bytes.len() as u64 {
        file.set_len(bytes.len() as u64)?;
    }
    file.sync_data()
}

/// About a cube within `shape`, for values of `size` bytes.
pub fn chunk_shape(shape: Shape, size: usize) -> Shape {
    let mut chunk = shape;
    while Region::whole(chunk).voxels() > MOST_IN_CELL.get().min(CHUNK / size) {
        let longest = (0..3).rev().max_by_key(|&axis| chunk[axis].next_power_of_two()).unwrap_or(0);
        chunk[longest] = chunk[longest].next_power_of_two() / 2;
    }
    chunk
}

fn array(Grid { shape, cell }: Grid, dtype: Dtype) -> Value {
    json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": dtype.long_name(),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": cell}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": 0,
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": {"level": LEVEL, "checksum": true}},
        ],
        "dimension_names": ["z", "y", "x"],
    })
}

fn pyramid(Place { voxel_size, unit, .. }: &Place) -> Value {
    let axes = ["z", "y", "x"].map(|name| match unit.as_deref().and_then(Unit::named) {
        Some(unit) => json!({"name": name, "type": "space", "unit": unit.name}),
        None => json!({"name": name, "type": "space"}),
    });
    let scale = json!({"type": "scale", "scale": voxel_size.unwrap_or([1.0; 3])});
    let pyramid = json!({"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]});
    json!({"zarr_format": 3, "node_type": "group", "attributes": {"ome": {"version": "0.5", "multiscales": [pyramid]}}})
}
