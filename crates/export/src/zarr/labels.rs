//! The OME-Zarr image that labels are added to.

use super::metadata::Style;
use crate::contents::Contents;
use serde_json::{Value, json};
use std::array::from_fn;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use voxtile_base::place::STRAIGHT;
use voxtile_base::{Context, Destination, Error, Place, ReadOptions, Result, Shape, folder_of};
use voxtile_volume::{Volume, refuse};

pub struct Image {
    path: PathBuf,
    pub style: Style,
    pub levels: usize,
    shape: Shape,
    place: Place,
}

/// The attributes of the group in a folder, unless there is none.
fn attributes(folder: &Path, is_old: bool) -> Result<Option<Value>> {
    let path = &folder.join(if is_old { ".zattrs" } else { "zarr.json" });
    let read = || {
        let json = serde_json::from_slice::<Value>(&fs::read(path).reading(path)?).ok();
        let attributes =
            json.map(|json| if is_old { json } else { json.get("attributes").cloned().unwrap_or(json!({})) });
        attributes.filter(Value::is_object).ok_or_else(|| Error::in_file(path, "does not describe a group; mend it"))
    };
    path.exists().then(read).transpose()
}

impl Image {
    /// Checks that the image at `path` can take these labels.
    pub fn open(path: &Path, labels: &Contents) -> Result<Self> {
        const REMEDY: &str = "first write the image with `voxtile convert` to a name that ends in .ome.zarr";
        let is_old = !path.join("zarr.json").exists();
        let attributes = attributes(path, is_old)?.unwrap_or_default();
        let pyramid = &if is_old { &attributes } else { &attributes["ome"] }["multiscales"][0];
        let axes = pyramid["axes"].as_array().filter(|axes| axes.iter().all(|axis| axis["name"].is_string()));
        let Some((axes, datasets)) = axes.zip(pyramid["datasets"].as_array()) else {
            refuse!(path, "is no image in OME-Zarr 0.4 or 0.5, so it cannot take labels; {REMEDY}");
        };
        let (leading, space) = axes.split_at(axes.iter().take_while(|axis| axis["type"] != "space").count());
        let names: Vec<_> = space.iter().filter_map(|axis| axis["name"].as_str()).map(str::to_lowercase).collect();
        if names != ["z", "y", "x"] && (names != ["y", "x"] || labels.shape[0] > 1) {
            refuse!(path, "its last axes are {names:?}, and those of the labels z, y and x; {REMEDY}");
        }
        if labels.dtype.is_float() {
            refuse!(path, "takes labels that are integers, not {}; write to an .ome.zarr of its own", labels.dtype);
        }
        let first = ReadOptions { channel: Some(0), time: Some(0), ..ReadOptions::default() };
        let volume = Volume::open(path, &first)?;
        Ok(Self {
            path: path.to_owned(),
            style: Style { is_ome: true, is_old, leading: leading.to_vec(), is_flat: space.len() == 2 },
            levels: datasets.len().clamp(1, 32),
            shape: volume.info().shape,
            place: volume.info().place,
        })
    }

    /// The place of labels in the image's space. Without a unit, their own may be in its lengths or in its voxels, and
    /// is taken in the way that makes them a crop and a bin of the image.
    pub fn fit(&self, labels: Place, shape: Shape) -> Place {
        let image = self.place;
        let mut lengths =
            Place { unit: image.unit.or(labels.unit), ..image.unit.map_or(labels, |unit| labels.in_unit(unit)) };
        if !labels.is_straight() {
            // An image of the same scan has kept its first voxel, and lost the direction.
            let ([first, own], turn) =
                ([image, lengths].map(|place| place.point([0.0; 3])), labels.direction.unwrap_or(STRAIGHT));
            let along = |axis: usize| (0..3).map(|row| turn[row][axis] * (own[row] - first[row])).sum::<f64>();
            lengths.origin = Some(from_fn(|axis| first[axis] + along(axis)));
        }
        let readings = [labels.voxel_size.map(|_| lengths), labels.unit.is_none().then(|| image.holding(&labels))];
        let mut readings = readings.into_iter().flatten();
        let fitting = readings.clone().find(|place| self.has_part(place, shape));
        let place = fitting.or_else(|| readings.next_back()).unwrap_or(lengths);
        let [image, own] =
            [image, place].map(|place| Place { origin: Some(place.point([0.0; 3])), direction: None, ..place });
        let doubt = match fitting {
            _ if shape == self.shape => image.mismatch(&own, shape),
            None => Some("its voxels are no crop or bin of the image's".into()),
            Some(_) => {
                labels.is_unknown().then(|| "it has another shape and no place, which an .nrrd or a .zarr keeps".into())
            }
        };
        if let Some(how) = doubt {
            tracing::warn!("the volume of labels may not lie over {}: {how}", self.path.display());
        }
        place
    }

    /// Whether each voxel of a volume at `place` is a block of the image's.
    fn has_part(&self, place: &Place, shape: Shape) -> bool {
        let [size, own_size] = [&self.place, place].map(|place| place.voxel_size.unwrap_or([1.0; 3]));
        let [first, own_first] = [&self.place, place].map(|place| place.point([0.0; 3]));
        let is_whole = |number: f64| number > -0.01 && (number - number.round()).abs() < 0.01;
        (0..3).all(|axis| {
            let block = own_size[axis] / size[axis];
            let start = (own_first[axis] - first[axis]) / size[axis] - (block - 1.0) / 2.0;
            let end = start + block * shape[axis] as f64;
            is_whole(block - 1.0) && is_whole(start) && end < self.shape[axis] as f64 + 0.5
        })
    }

    /// Adds the name of the labels at `path` to the image's list.
    pub fn list(&self, path: &Path) -> Result<()> {
        let (group, name) = (folder_of(path), json!(path.file_name().unwrap_or_default().to_string_lossy()));
        fs::create_dir_all(group).writing(group)?;
        let mut attributes = attributes(group, self.style.is_old)?.unwrap_or(json!({}));
        let mut ome = if self.style.is_old { attributes.clone() } else { attributes["ome"].clone() };
        let mut names = ome["labels"].as_array().cloned().unwrap_or_default();
        if names.contains(&name) {
            return Ok(());
        }
        names.push(name);
        ome = if ome.is_object() { ome } else { json!({}) };
        ome["labels"] = names.into();
        for (key, value) in self.style.attributes(ome).as_object().into_iter().flatten() {
            attributes[key] = value.clone();
        }
        for (name, json) in self.style.group(attributes) {
            let mut file = Destination::check(&group.join(name), true, &[])?.create()?;
            write!(file, "{json:#}").writing(group)?;
            file.commit()?;
        }
        Ok(())
    }
}
