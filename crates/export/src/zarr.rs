//! Zarr version 3 with zstd: a bare array, or OME-Zarr for a name that ends in `.ome.zarr`.

use crate::blocks::each_block;
use serde_json::{Value, json};
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempDir;
use voxtile_base::{Context, Control, Destination, Region, Resources, Result, Shape, folder_of};
use voxtile_volume::conventions::{Unit, is_zarr_store, lower_name};
use voxtile_volume::{Voxels, refuse};

/// The most bytes in a chunk: 128³ of 16 bits.
const CHUNK: usize = 4 << 20;

const LEVEL: i32 = 1;

pub struct Store {
    path: PathBuf,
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
        store.is_taken()?;
        store.temporary()?;
        Ok(store)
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

    fn temporary(&self) -> Result<TempDir> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".voxtile-").suffix(".partial").permissions(Permissions::from_mode(0o777));
        builder.tempdir_in(folder_of(&self.path)).map_err(|cause| io::Error::from(cause.kind())).writing(&self.path)
    }

    pub fn write(&self, voxels: &dyn Voxels, resources: Resources, control: &Control) -> Result<()> {
        let (path, size) = (&self.path, voxels.dtype().size());
        let (partial, chunk) = (self.temporary()?, chunk_shape(voxels.shape(), CHUNK / size));
        let save = |file: PathBuf, bytes: &[u8]| {
            fs::create_dir_all(folder_of(&file))?;
            let mut file = File::create_new(file)?;
            file.write_all(bytes).and_then(|()| file.sync_data())
        };
        let mut folder = partial.path().to_owned();
        if lower_name(path).ends_with(".ome.zarr") {
            save(folder.join("zarr.json"), format!("{:#}", pyramid(voxels)).as_bytes()).writing(path)?;
            folder.push("0");
        }
        save(folder.join("zarr.json"), format!("{:#}", array(voxels, chunk)).as_bytes()).writing(path)?;
        each_block(voxels, chunk, 4, resources, control, |[z, y, x], block, bytes| {
            // Chunks at the edges are stored whole too.
            let mut padded = vec![0; Region::whole(chunk).voxels() * size];
            let [_, height, width] = block.shape();
            for (index, row) in bytes.chunks(width * size).enumerate() {
                let first = (index / height * chunk[1] + index % height) * chunk[2];
                padded[first * size..][..row.len()].copy_from_slice(row);
            }
            let packed = zstd::bulk::Compressor::new(LEVEL).and_then(|mut compressor| {
                compressor.include_checksum(true)?;
                compressor.compress(&padded)
            });
            packed.and_then(|packed| save(folder.join(format!("c/{z}/{y}/{x}")), &packed)).writing(path)
        })?;
        // A folder cannot be renamed over another, so the old store is first moved into a temporary folder, which is
        // then removed.
        let holder = self.temporary()?;
        let old = holder.path().join("old");
        if self.is_taken()? {
            fs::rename(path, &old).writing(path)?;
        }
        fs::rename(partial.path(), path).inspect_err(|_| drop(fs::rename(&old, path))).writing(path)
    }
}

/// About a cube of at most `voxels`, within `shape`.
fn chunk_shape(shape: Shape, voxels: usize) -> Shape {
    let mut chunk = shape;
    while Region::whole(chunk).voxels() > voxels {
        let longest = (0..3).rev().max_by_key(|&axis| chunk[axis].next_power_of_two()).unwrap_or(0);
        chunk[longest] = chunk[longest].next_power_of_two() / 2;
    }
    chunk
}

fn array(voxels: &dyn Voxels, chunk: Shape) -> Value {
    json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": voxels.shape(),
        "data_type": voxels.dtype().long_name(),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": 0,
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": {"level": LEVEL, "checksum": true}},
        ],
        "dimension_names": ["z", "y", "x"],
    })
}

fn pyramid(voxels: &dyn Voxels) -> Value {
    let (voxel_size, unit) = voxels.voxel_size();
    let axes = ["z", "y", "x"].map(|name| match unit.and_then(Unit::named) {
        Some(unit) => json!({"name": name, "type": "space", "unit": unit.name}),
        None => json!({"name": name, "type": "space"}),
    });
    let scale = json!({"type": "scale", "scale": voxel_size.unwrap_or([1.0; 3])});
    let pyramid = json!({"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]});
    json!({"zarr_format": 3, "node_type": "group", "attributes": {"ome": {"version": "0.5", "multiscales": [pyramid]}}})
}
