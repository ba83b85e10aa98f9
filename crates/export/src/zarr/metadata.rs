//! The descriptions of arrays and pyramids.

use super::chunks::{Chunking, Chunks, ZSTD_LEVEL};
use crate::contents::Contents;
use crate::overwriting::Overwriting;
use serde_json::{Value, json};
use std::fs::Metadata;
use std::io;
use std::path::Path;
use voxtile_base::{Element, Place};

/// What kind of store it is. Labels follow their image.
#[derive(Clone)]
pub struct Style {
    pub is_ome: bool,
    /// Zarr 2 with OME-Zarr 0.4, and otherwise Zarr 3 with OME-Zarr 0.5.
    pub is_old: bool,
    /// The axes before those of space, along which there is one voxel.
    pub leading: Vec<Value>,
    /// Whether there is no axis z.
    pub is_flat: bool,
}

impl Style {
    pub const BARE: Self = Self { is_ome: false, is_old: false, leading: Vec::new(), is_flat: false };
    pub const IMAGE: Self = Self { is_ome: true, is_old: false, leading: Vec::new(), is_flat: false };

    pub fn has_shards(&self) -> bool {
        self.is_ome && !self.is_old
    }

    /// What the names of all chunks start with.
    pub fn key_prefix(&self) -> String {
        if self.is_old { "" } else { "c/" }.to_owned() + &"0/".repeat(self.leading.len())
    }

    /// An item for each axis of the array.
    fn per_axis<T: Clone>(&self, leading: T, space: [T; 3]) -> Vec<T> {
        [&vec![leading; self.leading.len()], &space[self.is_flat.into()..]].concat()
    }

    fn axes(&self, place: &Place) -> Vec<Value> {
        let axes = ["z", "y", "x"].map(|name| match place.unit {
            Some(unit) => json!({"name": name, "type": "space", "unit": unit.name()}),
            None => json!({"name": name, "type": "space"}),
        });
        [&self.leading, &axes[self.is_flat.into()..]].concat()
    }

    pub fn describe_array(&self, level: &Chunks, contents: &Contents) -> io::Result<Metadata> {
        let Chunking { files, chunk, has_shards, .. } = level.chunking;
        let [shape, file, chunk] = [files.shape, files.cell, chunk].map(|extents| self.per_axis(1, extents));
        if self.is_old {
            let array = json!({
                "zarr_format": 2,
                "shape": shape,
                "chunks": chunk,
                "dtype": Element::Value(contents.dtype).numpy_name(),
                "compressor": {"id": "zstd", "level": ZSTD_LEVEL},
                "fill_value": 0,
                "order": "C",
                "filters": null,
                "dimension_separator": "/",
            });
            return save(&level.array.join(".zarray"), &array);
        }
        let bytes = json!({"name": "bytes", "configuration": {"endian": "little"}});
        let mut codecs = json!([bytes, {"name": "zstd", "configuration": {"level": ZSTD_LEVEL, "checksum": true}}]);
        if has_shards {
            let sharding = json!({"chunk_shape": chunk, "codecs": codecs, "index_codecs": [bytes, {"name": "crc32c"}], "index_location": "end"});
            codecs = json!([{"name": "sharding_indexed", "configuration": sharding}]);
        }
        let mut array = json!({
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": contents.dtype.long_name(),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": file}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": 0,
            "codecs": codecs,
            "dimension_names": self.axes(&contents.place).iter().map(|axis| axis["name"].clone()).collect::<Value>(),
        });
        if !self.is_ome {
            let mut own = own_attribute(contents);
            if !contents.place.is_unknown() {
                own["place"] = json!(contents.place);
            }
            array["attributes"] = json!({ "voxtile": own });
        }
        save(&level.array.join("zarr.json"), &array)
    }

    /// `places` are those of the levels.
    pub fn describe_pyramid(
        &self,
        root: &Path,
        contents: &Contents,
        places: impl Iterator<Item = Place>,
        is_labels: bool,
    ) -> io::Result<Metadata> {
        let dataset = |(level, place): (usize, Place)| {
            let scale = json!({"type": "scale", "scale": self.per_axis(1.0, place.voxel_size.unwrap_or([1.0; 3]))});
            let shift =
                place.origin.map(|origin| json!({"type": "translation", "translation": self.per_axis(0.0, origin)}));
            json!({"path": level.to_string(), "coordinateTransformations": Vec::from_iter([scale].into_iter().chain(shift))})
        };
        let mut pyramid =
            json!({"axes": self.axes(&contents.place), "datasets": places.enumerate().map(dataset).collect::<Value>()});
        let mut label = json!({"source": {"image": "../../"}});
        if self.is_old {
            (pyramid["version"], label["version"]) = ("0.4".into(), "0.4".into());
        }
        let mut ome = json!({ "multiscales": [pyramid] });
        if is_labels {
            ome["image-label"] = label;
        }
        let mut attributes = self.attributes(ome);
        attributes["voxtile"] = own_attribute(contents);
        let saved = self
            .group(attributes)
            .iter()
            .map(|(name, json)| save(&root.join(name), json))
            .collect::<io::Result<Vec<_>>>();
        Ok(saved?.pop().expect("a group has a description"))
    }

    /// A group's attributes, from those that OME-Zarr defines.
    pub fn attributes(&self, mut ome: Value) -> Value {
        if self.is_old {
            return ome;
        }
        ome["version"] = "0.5".into();
        json!({ "ome": ome })
    }

    /// The names and contents of the files that describe a group.
    pub fn group(&self, attributes: Value) -> Vec<(&'static str, Value)> {
        match self.is_old {
            true => vec![(".zgroup", json!({"zarr_format": 2})), (".zattrs", attributes)],
            false => vec![("zarr.json", json!({"zarr_format": 3, "node_type": "group", "attributes": attributes}))],
        }
    }
}

fn own_attribute(contents: &Contents) -> Value {
    json!({"version": 1, "history": serde_json::from_str(&contents.history).unwrap_or(json!([]))})
}

fn save(path: &Path, json: &Value) -> io::Result<Metadata> {
    let mut file = Overwriting::open(path)?;
    file.add(format!("{json:#}").as_bytes())?;
    file.finish()
}
