//! The tree of a store: its groups, its arrays, and OME-Zarr's pyramids.

use super::json::{json, list};
use crate::Remarks;
use crate::store::Store;
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use voxtile_base::options::DATASET;
use voxtile_base::url::{self, is_url};
use voxtile_base::{Context, Error, Result, message};

/// The files that make a folder an array or a group.
pub const METADATA: [&str; 4] = ["zarr.json", ".zarray", ".zgroup", ".zattrs"];

/// Whether `folder` holds the metadata of a Zarr array or group.
pub fn is_node(store: &dyn Store, folder: &Path) -> bool {
    METADATA.iter().any(|name| store.has(&folder.join(name)))
}

/// The sorted keys right below `folder`.
pub fn entries(store: &dyn Store, folder: &Path) -> Result<Vec<PathBuf>> {
    let unlisted = |cause: Error| match is_url(folder) {
        true => cause.reworded(message!("{cause}, or name the array in this group with {DATASET}")),
        false => cause,
    };
    let mut keys = store.list(folder).map_err(unlisted)?.collect::<Result<Vec<_>>>()?;
    keys.sort();
    Ok(keys)
}

/// An array or a group.
pub struct Node {
    /// An array's metadata and its file.
    pub array: Option<(Value, PathBuf)>,
    pub attributes: Value,
}

impl Node {
    pub fn read(store: &dyn Store, folder: &Path) -> Result<Self> {
        let (new, old) = (folder.join("zarr.json"), folder.join(".zarray"));
        if store.has(&new) {
            let node = json(store, &new)?;
            let attributes = node["attributes"].clone();
            return Ok(Self { array: (node["node_type"] != "group").then_some((node, new)), attributes });
        }
        let array = if store.has(&old) { Some((json(store, &old)?, old)) } else { None };
        Ok(Self { array, attributes: json(store, &folder.join(".zattrs"))? })
    }

    /// OME-Zarr's pyramids in this group.
    fn pyramids(&self) -> &[Value] {
        let lists = [&self.attributes["ome"]["multiscales"], &self.attributes["multiscales"]];
        lists.into_iter().find_map(Value::as_array).map_or(&[], Vec::as_slice)
    }

    /// The members of this group in a `folder` that cannot be listed, if OME-Zarr says how to find them.
    fn members(&self, store: &dyn Store, folder: &Path) -> Option<Vec<PathBuf>> {
        let fields = self.attributes.get("ome").unwrap_or(&self.attributes);
        let series =
            (0..).map(|number: usize| folder.join(number.to_string())).take_while(|image| is_node(store, image));
        let labels = fields["labels"]
            .as_array()
            .map(|names| names.iter().filter_map(|name| Some(folder.join(name.as_str()?))).collect());
        labels.or_else(|| fields.get("bioformats2raw.layout").map(|_| series.take(10).collect()))
    }

    /// The array's lists of names for its axes: that of version 3, and xarray's.
    pub fn dimension_names(&self) -> [&[Value]; 2] {
        let own = self.array.as_ref().map_or(&[][..], |array| list(&array.0["dimension_names"]));
        [own, list(&self.attributes["_ARRAY_DIMENSIONS"])]
    }

    /// Whether the array in `folder` is one of xarray's coordinates: a single number, or named after its only axis.
    fn is_coordinate(&self, folder: &Path) -> bool {
        let is_scalar = self.array.as_ref().is_some_and(|array| list(&array.0["shape"]).is_empty());
        let is_own = |name: &Value| name.as_str().is_some_and(|name| folder.ends_with(name));
        is_scalar || self.dimension_names().iter().any(|names| matches!(names, [name] if is_own(name)))
    }

    fn values(&self) -> Option<f64> {
        list(&self.array.as_ref()?.0["shape"]).iter().map(Value::as_f64).product()
    }
}

/// The folder of a pyramid's level. Some writers give its name as a number.
fn level_folder(group: &Path, level: &Value) -> Option<PathBuf> {
    match &level["path"] {
        Value::String(path) => Some(group.join(path.trim_matches('/'))),
        Value::Number(number) => Some(group.join(number.to_string())),
        _ => None,
    }
}

/// The arrays under `folder`: of a pyramid only the first level, and coordinates only if there is nothing else.
pub fn arrays(store: &dyn Store, folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut found, mut coordinates) = (Vec::new(), Vec::new());
    let (mut seen, mut left) = (HashSet::new(), vec![folder.to_owned()]);
    // On a server each costs several requests, and a few show that there is a choice.
    let most = if is_url(folder) { 10 } else { usize::MAX };
    while let Some(folder) = left.pop().filter(|_| found.len() < most) {
        if !is_node(store, &folder) || !seen.insert(store.resolve(&folder)?) {
            continue;
        }
        let node = Node::read(store, &folder)?;
        if node.array.is_some() {
            if node.is_coordinate(&folder) { &mut coordinates } else { &mut found }.push(folder);
        } else if node.pyramids().is_empty() {
            left.extend(
                entries(store, &folder).or_else(|cause| node.members(store, &folder).ok_or(cause))?.into_iter().rev(),
            );
        } else {
            found.extend(node.pyramids().iter().filter_map(|pyramid| level_folder(&folder, &pyramid["datasets"][0])));
            found.dedup();
        }
    }
    Ok(if found.is_empty() { coordinates } else { found })
}

/// An array's place in a pyramid.
pub struct Level {
    pub group: PathBuf,
    pub group_attributes: Value,
    pub pyramid: Value,
    /// The array's entry in the pyramid's list.
    pub entry: Value,
    /// Whether that entry has the path as text, and no link or plain folder is on the way to the array.
    pub is_listed_plainly: bool,
}

impl Level {
    pub fn of(store: &dyn Store, folder: &Path) -> Result<Option<Self>> {
        let given = url::absolute(folder).reading(folder)?;
        for group in given.ancestors().skip(1).take_while(|group| is_node(store, group)) {
            if let Some(level) = Self::within(group, Node::read(store, group)?, &given) {
                return Ok(Some(Self { is_listed_plainly: level.entry["path"].is_string(), ..level }));
            }
        }
        let real = store.resolve(folder)?;
        // A server has no links, and what lies far above the store is not the user's.
        let most = if is_url(folder) { 2 } else { usize::MAX };
        let mut groups = real.ancestors().skip(1).take(most).filter(|group| is_node(store, group));
        Ok(groups.find_map(|group| Self::within(group, Node::read(store, group).ok()?, &real)))
    }

    fn within(group: &Path, node: Node, folder: &Path) -> Option<Self> {
        let is_it = |entry: &&Value| level_folder(group, entry).is_some_and(|level| level == folder);
        let find = |pyramid: &Value| Some((pyramid.clone(), list(&pyramid["datasets"]).iter().find(is_it)?.clone()));
        let (pyramid, entry) = node.pyramids().iter().find_map(find)?;
        Some(Self {
            group: group.to_owned(),
            group_attributes: node.attributes,
            pyramid,
            entry,
            is_listed_plainly: false,
        })
    }

    /// The first level is taken for the finest, as the standard demands. Warns if it is not.
    pub fn check_order(&self, store: &dyn Store, own: &Node, remarks: &mut Remarks) {
        let is_larger = |folder: &PathBuf| Node::read(store, folder).is_ok_and(|node| node.values() > own.values());
        let mut folders = list(&self.pyramid["datasets"]).iter().filter_map(|entry| level_folder(&self.group, entry));
        if let Some(larger) = folders.find(is_larger) {
            let name = larger.file_name().unwrap_or_default().display();
            remarks.warn(format_args!(
                "the pyramid's first level is read, but level {name} is larger; choose with {DATASET}"
            ));
        }
    }
}

/// Warns if another copy of the metadata, which zarr-python might use instead, competes with the `fields` in the
/// array's own `file`.
pub fn check_copies(store: &dyn Store, folder: &Path, fields: &Value, file: &Path, remarks: &mut Remarks) {
    // A server may deny these files, and a warning is not worth their megabytes.
    if is_url(folder) {
        return;
    }
    let is_new = file.ends_with("zarr.json");
    if is_new && store.has(&folder.join(".zarray")) {
        remarks.warn("the array has both a zarr.json and a .zarray; the second is ignored");
    }
    let Ok(folder) = store.resolve(folder) else { return };
    for group in folder.ancestors().skip(1).take_while(|group| is_node(store, group)) {
        let all = json(store, &group.join(if is_new { "zarr.json" } else { ".zmetadata" })).unwrap_or_default();
        let key = folder.strip_prefix(group).unwrap_or(&folder).to_string_lossy();
        let copy = match is_new {
            true => &all["consolidated_metadata"]["metadata"][&*key],
            false => &all["metadata"][format!("{key}/.zarray")],
        };
        let differs = |name: &&str| copy.is_object() && copy[name] != fields[name];
        if let Some(name) = ["shape", "dtype", "data_type", "chunks", "order"].into_iter().find(differs) {
            remarks
                .warn(format_args!("the consolidated metadata has another {name} than the array's own, which is used"));
        }
    }
}
