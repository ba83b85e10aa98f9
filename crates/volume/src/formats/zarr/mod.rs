//! Stores of chunks: Zarr 2 and 3 with OME-Zarr's pyramids, and N5.
//!
//! The `zarrs` crate is not used. By its documentation it reads only the part of version 2 that version 3 can express,
//! and it decodes on a thread pool of its own, while here each worker's buffers must be known beforehand to keep within
//! the memory bound. It was not measured against this reader, whose codecs are those of HDF5 and TIFF.

mod array;
mod attributes;
mod codecs;
mod json;
mod keys;
mod metadata;
mod n5;
mod shard;
mod transforms;
mod tree;

use super::unsupported;
use crate::chunks::Decoded;
use crate::remarks::some_of;
use crate::store::{self, Store, Zipped};
use crate::{ReadOptions, Volume};
use array::Array;
use metadata::Metadata;
use std::path::{Path, PathBuf};
use tree::{Level, Node};
use voxtile_base::Result;
use voxtile_base::options::DATASET;

/// Whether a file of this name makes its folder an array or a group.
pub fn is_metadata(name: &str) -> bool {
    tree::METADATA.contains(&name) || name == n5::ATTRIBUTES
}

/// Whether `folder` holds the metadata of an array or a group.
pub fn is_store(folder: &Path) -> bool {
    let store = &*store::of(folder);
    tree::is_node(store, folder) || n5::is_node(store, folder)
}

/// The folder of the array that is `wanted`, or of the only one.
fn choose(store: &dyn Store, root: &Path, wanted: &str) -> Result<PathBuf> {
    let names = |found: &[PathBuf]| {
        some_of(found.iter().map(|array| array.strip_prefix(root).unwrap_or(array).to_string_lossy()))
    };
    let start = root.join(wanted);
    match &tree::arrays(store, &start)?[..] {
        [folder] => Ok(folder.clone()),
        [] if n5::is_within(store, &start) => refuse!(root, "holds N5; give the folder of its attributes.json"),
        [] if wanted.is_empty() => refuse!(root, "this Zarr group holds no array; check that all of it was copied"),
        [] => {
            let others = tree::arrays(store, root).map(|all| format!(" from: {}", names(&all)));
            refuse!(root, "has no array {wanted:?}; choose with {DATASET}{}", others.unwrap_or_default())
        }
        found => refuse!(root, "holds several arrays; choose one with {DATASET}: {}", names(found)),
    }
}

pub fn open(root: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let store = store::of(root);
    let start = root.join(options.dataset.as_deref().unwrap_or_default().trim_matches('/'));
    let is_zarr = tree::is_node(&*store, root)
        || tree::is_node(&*store, &start)
        || !n5::is_node(&*store, root) && !n5::is_node(&*store, &start);
    if is_zarr { open_in(store, root, options) } else { n5::open(store, root, options) }
}

/// Opens the store in a zip file, which may be in a folder there. Refuses any other archive.
pub fn open_zipped(path: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let store = Zipped::open(path)?;
    let mut root = path.to_owned();
    while !tree::is_node(&store, &root) {
        let mut folders = tree::entries(&store, &root)?;
        folders.retain(|key| store.is_folder(key));
        let stores: Vec<&PathBuf> = folders.iter().filter(|folder| tree::is_node(&store, folder)).collect();
        root = match (&stores[..], &folders[..]) {
            (&[only], _) | ([], [only]) => only.clone(),
            ([], _) => return Err(unsupported::archive(path)),
            _ => refuse!(path, "holds several Zarr stores; unpack it and give one of them"),
        };
    }
    let mut volume = open_in(Box::new(store), &root, options)?;
    volume.info.files = vec![path.to_owned()];
    Ok(volume)
}

fn open_in(owned: Box<dyn Store>, root: &Path, options: &ReadOptions) -> Result<Volume<'static>> {
    let store = &*owned;
    let wanted = options.dataset.as_deref().unwrap_or_default().trim_matches('/');
    let folder = choose(store, root, wanted)?;
    let node = Node::read(store, &folder)?;
    let Some((fields, file)) = &node.array else {
        refuse!(
            &folder,
            "this level of the pyramid is missing; copy the store again, or choose another with {DATASET}"
        );
    };
    let mut metadata = Metadata::read(file, fields)?;
    let level = Level::of(store, &folder)?;
    let mut view = attributes::view(root, &metadata.shape, &node, level.as_ref(), options)?;

    let remarks = &mut view.remarks;
    remarks.merge(std::mem::take(&mut metadata.remarks));
    tree::check_copies(store, &folder, fields, file, remarks);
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
            level.check_order(store, &node, remarks);
        }
    }

    // Files that decide the voxels only in rare stores are listed only for those, since the list is in their stamps.
    let signs = has_other_sign.then(|| folder.join(".zattrs"));
    let axes = level.as_ref().filter(|level| transforms::own_system(level).is_some());
    let axes = axes.map(|level| level.group.join("zarr.json"));
    let further: Vec<PathBuf> = signs.into_iter().chain(axes).filter(|file| store.has(file)).collect();

    let chunks = Array::new(owned, &folder, metadata, &mut view)?;
    let source = Decoded { shape: view.shape(), size: encoding.stored.size(), chunks };
    // Work directories record the format's name, so which stores have which name must not change.
    let format = if level.as_ref().is_some_and(|level| level.is_listed_plainly) { "ome-zarr" } else { "zarr" };
    let mut volume = Volume::new(format, view, encoding, source);
    volume.info.files = vec![root.to_owned(), folder.clone(), file.clone()];
    volume.info.files.dedup();
    volume.info.files.extend(further);
    Ok(volume)
}
