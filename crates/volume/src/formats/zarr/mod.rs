//! Zarr stores of version 2 and 3, and OME-Zarr's pyramids in them.

mod array;
mod attributes;
mod codecs;
mod json;
mod metadata;
mod shard;
mod store;

pub use store::{METADATA, is_store};

use crate::chunks::Decoded;
use crate::remarks::some_of;
use crate::{ReadOptions, Volume};
use array::Array;
use metadata::Metadata;
use std::path::{Path, PathBuf};
use store::{Level, Node};
use voxtile_base::Result;
use voxtile_base::options::DATASET;

const N5: &str = "holds N5, which is not supported; export it as Zarr or HDF5, for instance with Fiji";

/// The folder of the array that is `wanted`, or of the only one.
fn choose(root: &Path, wanted: &str) -> Result<PathBuf> {
    let names = |found: &[PathBuf]| {
        some_of(found.iter().map(|array| array.strip_prefix(root).unwrap_or(array).to_string_lossy()))
    };
    let start = root.join(wanted);
    match &store::arrays(&start)?[..] {
        [folder] => Ok(folder.clone()),
        [] if store::holds_n5(&start) => refuse!(root, "{N5}"),
        [] if wanted.is_empty() => refuse!(root, "this Zarr group holds no array; check that all of it was copied"),
        [] => refuse!(root, "has no array {wanted:?}; choose with {DATASET} from: {}", names(&store::arrays(root)?)),
        found => refuse!(root, "holds several arrays; choose one with {DATASET}: {}", names(found)),
    }
}

pub fn open(root: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let wanted = options.dataset.as_deref().unwrap_or_default().trim_matches('/');
    let folder = choose(root, wanted)?;
    let node = Node::read(&folder)?;
    let Some((fields, file)) = &node.array else {
        if store::holds_n5(&folder) {
            refuse!(root, "{N5}");
        }
        refuse!(
            &folder,
            "this level of the pyramid is missing; copy the store again, or choose another with {DATASET}"
        );
    };
    let mut metadata = Metadata::read(file, fields)?;
    let level = Level::of(&folder)?;
    let mut view = attributes::view(root, &metadata.shape, &node, level.as_ref(), options)?;

    let remarks = &mut view.remarks;
    remarks.merge(std::mem::take(&mut metadata.remarks));
    store::check_copies(&folder, fields, file, remarks);
    let mut encoding = metadata.encoding.clone();
    let has_other_sign = attributes::apply_sign(&node.attributes, &mut encoding, options, remarks);
    attributes::warn_of_scaling(&node.attributes, remarks);
    attributes::warn_of_missing_value(&node, fields, remarks);
    if folder != root.join("") {
        remarks.note(format!("the array is {}", folder.display()));
    }
    if let Some(level) = &level {
        attributes::warn_of_scaling(&level.group_attributes, remarks);
        if folder != root.join(wanted) {
            level.check_order(&node, remarks);
        }
    }

    let chunks = Array::new(&folder, metadata, &mut view)?;
    let source = Decoded { shape: view.shape(), size: encoding.stored.size(), chunks };
    // Work directories record the format's name, so which stores have which name must not change.
    let format = if level.as_ref().is_some_and(|level| level.is_listed_plainly) { "ome-zarr" } else { "zarr" };
    let mut volume = Volume::new(format, view, encoding, source);
    volume.info.files = vec![root.to_owned(), folder.clone(), file.clone()];
    volume.info.files.dedup();
    volume.info.files.extend(Some(folder.join(".zattrs")).filter(|file| has_other_sign && file.is_file()));
    Ok(volume)
}
