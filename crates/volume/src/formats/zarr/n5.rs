//! N5, whose chunks are Zarr's but for their keys and a header. It lists axes from the fastest, so all its lists are
//! reversed here.

use super::array::Array;
use super::codecs::Pipeline;
use super::json::{extents, json, list};
use super::keys::Style;
use super::metadata::Metadata;
use super::{shard, tree};
use crate::axes::{View, storage_order};
use crate::chunks::Decoded;
use crate::codec::{self, Codec, Packing};
use crate::encoding::{Encoding, Stored};
use crate::formats::header::Binary;
use crate::formats::paths::extension;
use crate::placement::Placement;
use crate::remarks::some_of;
use crate::store::Store;
use crate::{ReadOptions, Remarks, Volume, damage};
use serde_json::Value;
use std::collections::HashSet;
use std::iter::zip;
use std::path::{Path, PathBuf};
use voxtile_base::options::DATASET;
use voxtile_base::{Result, folder_of};

pub const ATTRIBUTES: &str = "attributes.json";

/// The finest level of a pyramid.
const FINEST: &str = "s0";

const REMEDY: &str = "save it again with gzip, zstd or blosc, for instance with TensorStore or Fiji";

fn attributes(store: &dyn Store, folder: &Path) -> Result<Value> {
    json(store, &folder.join(ATTRIBUTES))
}

/// Whether `folder` is an array or a group. A group needs no attributes, and other programs use their name too.
pub fn is_node(store: &dyn Store, folder: &Path) -> bool {
    let has = |folder: &Path| {
        attributes(store, folder).is_ok_and(|own| ["n5", "dataType"].iter().any(|name| !own[name].is_null()))
    };
    has(folder)
        || has(&folder.join(FINEST))
        || folder.ancestors().any(|folder| extension(folder) == "n5")
            && (store.is_folder(folder) || store.has(&folder.join(ATTRIBUTES)))
}

/// Whether `folder`, or one in it, is.
pub fn is_within(store: &dyn Store, folder: &Path) -> bool {
    let inner = tree::entries(store, folder).unwrap_or_default();
    inner.iter().map(PathBuf::as_path).chain([folder]).any(|folder| store.has(&folder.join(ATTRIBUTES)))
}

/// The arrays under `folder`, and of a pyramid only the finest.
fn arrays(store: &dyn Store, folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut found, mut seen, mut left) = (Vec::new(), HashSet::new(), vec![folder.to_owned()]);
    let is_array = |folder: &Path| {
        attributes(store, folder).map(|own| !own["dimensions"].is_null() && !own["blockSize"].is_null())
    };
    while let Some(folder) = left.pop() {
        if is_array(&folder)? {
            found.push(folder);
        } else if is_array(&folder.join(FINEST))? {
            found.push(folder.join(FINEST));
        } else if (store.is_folder(&folder) || store.has(&folder.join(ATTRIBUTES)))
            && seen.insert(store.resolve(&folder)?)
        {
            left.extend(tree::entries(store, &folder)?.into_iter().rev().filter(|key| store.is_folder(key)));
        }
    }
    Ok(found)
}

pub fn open(store: Box<dyn Store>, root: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let wanted = options.dataset.as_deref().unwrap_or_default().trim_matches('/');
    let folder = match &arrays(&*store, &root.join(wanted))?[..] {
        [folder] => folder.clone(),
        [] if wanted.is_empty() => refuse!(root, "this N5 group holds no array; check that all of it was copied"),
        [] => refuse!(root, "has no array {wanted:?}; check {DATASET}, or leave it out to see the arrays"),
        found => {
            let names = found.iter().map(|array| array.strip_prefix(root).unwrap_or(array).to_string_lossy());
            refuse!(root, "holds several arrays; choose one with {DATASET}: {}", some_of(names))
        }
    };
    let (file, own) = (folder.join(ATTRIBUTES), attributes(&*store, &folder)?);
    // The levels of a pyramid share what its group says.
    let is_level = folder.file_name().and_then(|name| name.to_str()?.strip_prefix('s')?.parse::<u8>().ok()).is_some();
    let group = if is_level { attributes(&*store, folder_of(&folder))? } else { Value::Null };
    let metadata = metadata(&file, &own)?;
    let names = reversed(&own["axes"]).or_else(|| Some(own["transform"]["axes"].as_array()?.clone()));
    let names = names.or_else(|| reversed(&group["axes"])).unwrap_or_default();
    let names: Vec<&str> = names.iter().map(|name| name.as_str().unwrap_or_default()).collect();
    let mut view = View::named(root, &metadata.shape, &names, options)?;
    view.placement = placement(
        &view,
        &own,
        Some(&group).filter(|_| folder.ends_with(FINEST) || !own["downsamplingFactors"].is_null()),
    );
    if names.is_empty() && options.axes.is_none() {
        view.remarks.note("its dimensions have no names, so the first is x, as N5 has it");
    }
    if folder != root.join("") {
        view.remarks.note(format!("the array is {}", folder.display()));
    }
    let encoding = metadata.encoding.clone();
    let chunks = Array::new(store, &folder, metadata, &mut view)?;
    let source = Decoded { shape: view.shape(), size: encoding.stored.size(), chunks };
    let mut volume = Volume::new("n5", view, encoding, source);
    volume.info.files = vec![root.to_owned(), folder.clone(), file];
    volume.info.files.dedup();
    volume.info.files.extend((!group["axes"].is_null()).then(|| folder.with_file_name(ATTRIBUTES)));
    Ok(volume)
}

fn reversed(each: &Value) -> Option<Vec<Value>> {
    Some(each.as_array()?.iter().rev().cloned().collect())
}

fn metadata(path: &Path, fields: &Value) -> Result<Metadata> {
    let kind = &fields["dataType"];
    let Some(stored) = kind.as_str().and_then(|name| Stored::named(name, ["uint", "int", "float"])) else {
        refuse!(path, "the value type {:.40} is not a number; give another array", kind.to_string());
    };
    if fields["isLabelMultiset"] == true {
        refuse!(path, "holds Paintera's sets of labels; export them there as one label for each voxel");
    }
    let [mut shape, mut chunk] = [extents(path, fields, "dimensions")?, extents(path, fields, "blockSize")?];
    shape.reverse();
    chunk.reverse();
    let compression = &fields["compression"];
    let name = compression["type"].as_str().or(fields["compressionType"].as_str());
    let codec = match name {
        Some("raw") => None,
        Some("gzip") => Some(Codec::Packed(Packing::Deflate)),
        Some("bzip2") => Some(Codec::Packed(Packing::Bzip2)),
        Some("xz") => Some(Codec::Xz),
        Some("zstd") => Some(Codec::Zstd),
        Some("blosc") if compression["cname"] != "snappy" => Some(Codec::Blosc),
        _ => refuse!(
            path,
            "the compression {:.40?} is not supported; {REMEDY}",
            compression["cname"].as_str().or(name).unwrap_or_default()
        ),
    };
    let (order, codecs) = (storage_order(shape.len(), false), codec.into_iter().collect());
    let pipeline = Pipeline { shardings: Vec::new(), chunk, order, big_endian: Some(true), codecs };
    let (encoding, fill) = (Encoding::new(stored, true), vec![0; stored.size()]);
    Ok(Metadata { shape, encoding, fill, pipeline, style: Style::N5, remarks: Remarks::default() })
}

/// From COSEM's `transform`, the N5 Viewer's `pixelResolution`, or Neuroglancer's `resolution`.
fn placement(view: &View, own: &Value, group: Option<&Value>) -> Placement {
    let rank = view.extents.len();
    let along = |each: &[Value]| view.space.map(|axis| each.get(axis?).filter(|_| each.len() == rank).cloned());
    let numbers = |each: &[Value]| along(each).map(|number| number?.as_f64());
    let words = |each: &[Value]| along(each).map(|word| Some(word?.as_str()?.to_owned()));
    let backwards = |each: &Value| reversed(each).unwrap_or_default();
    let transform = &own["transform"];
    if transform["scale"].is_array() && transform["ordering"] != "F" {
        let (steps, origin) = (numbers(list(&transform["scale"])), numbers(list(&transform["translate"])));
        return Placement { steps, origin, units: words(list(&transform["units"])), ..Placement::default() };
    }
    // The first of these is that of the finest level, wherever it stands, and the second only in the group.
    let factors = numbers(&backwards(&own["downsamplingFactors"]));
    let scaled = |steps: [Option<f64>; 3]| [0, 1, 2].map(|axis| Some(steps[axis]? * factors[axis].unwrap_or(1.0)));
    for (fields, is_own) in [(own, true)].into_iter().chain(group.map(|group| (group, false))) {
        let viewer = &fields["pixelResolution"];
        if let Some(steps) = reversed(&viewer["dimensions"]).or_else(|| reversed(viewer)) {
            return Placement::sized(scaled(numbers(&steps)), viewer["unit"].as_str());
        } else if let Some(steps) = reversed(&fields["resolution"]).map(|steps| numbers(&steps)) {
            let (steps, units) = (if is_own { steps } else { scaled(steps) }, words(&backwards(&fields["units"])));
            return Placement { steps, units, ..Placement::default() };
        }
    }
    Placement::default()
}

/// The values of a chunk, with the full extents. One at an edge may be stored with only those that the array has there.
pub fn decode(path: &Path, mut stored: Vec<u8>, metadata: &Metadata, chunk: &[u64]) -> Result<Vec<u8>> {
    let (full, size) = (&metadata.pipeline.chunk, metadata.encoding.stored.size());
    let (rank, header) = (full.len(), Binary { bytes: &stored, big_endian: true });
    // In the second mode, the number of values follows the extents.
    let start = |mode: u64| 4 * (1 + rank + mode as usize);
    if stored.len() < start(0)
        || header.unsigned(0, 2) > 1
        || header.unsigned(2, 2) != rank as u64
        || stored.len() < start(header.unsigned(0, 2))
    {
        damaged!(path, "does not start like a block of this N5 array");
    }
    let extents: Vec<u64> = (0..rank).map(|axis| header.unsigned(4 * (rank - axis), 4)).collect();
    let needed = |axis: usize| full[axis].min(metadata.shape[axis] - chunk[axis] * full[axis]);
    if (0..rank).any(|axis| !(needed(axis)..=full[axis]).contains(&extents[axis])) {
        damaged!(path, "a block of {extents:?} does not suit blocks of {full:?}");
    }
    let bytes = |extents: &[u64]| extents.iter().product::<u64>() as usize * size;
    let start = start(header.unsigned(0, 2));
    stored.drain(..start);
    let values = shard::decode(path, stored, &metadata.pipeline.codecs, codec::bound(bytes(full)), "a block")?;
    let values =
        codec::exactly(values, bytes(&extents)).map_err(|cause| damage(path, format_args!("a block has {cause}")))?;
    if extents == *full {
        return Ok(values);
    }
    let mut padded = vec![0; bytes(full)];
    for (mut number, row) in values.chunks(bytes(&extents[rank - 1..])).enumerate() {
        let (mut offset, mut stride) = (0, bytes(&full[rank - 1..]));
        for (&extent, &full) in zip(&extents, full).rev().skip(1) {
            offset += number % extent as usize * stride;
            number /= extent as usize;
            stride *= full as usize;
        }
        padded[offset..][..row.len()].copy_from_slice(row);
    }
    Ok(padded)
}
