//! The members of groups, and where a path leads through soft and external links.

use super::file::Links;
use super::{Files, Object, Parsed, invalid, locate};
use hdf5_reader::btree_v1::collect_btree_v1_leaves_storage;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::link::{self, LinkTarget};
use hdf5_reader::messages::{self as kind, link_info, symbol_table_msg};
use hdf5_reader::symbol_table::SymbolTableNode;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use voxtile_base::options::DATASET;
use voxtile_base::{Error, Result};

/// The most soft and external links on the way to one object. HDF5's own default is 16.
const MOST_HOPS: usize = 64;

/// In an old group's entry, the kind of cached data that marks a soft link.
const SOFT_LINK: u32 = 2;

/// Why a path leads nowhere.
pub enum Miss {
    /// A name on it is in no group.
    Name,
    Loop,
    /// An external link in the file `from` leads to a file or an object that is not there.
    External {
        from: Arc<Path>,
        target: String,
    },
}

impl Miss {
    /// The error for the object `name`, which the file at `path` needs.
    pub fn refusal(&self, path: &Path, name: &str) -> Error {
        match self {
            Self::Name => {
                Error::in_file(path, format_args!("{name:?} is missing; restore it, or choose with {DATASET}"))
            }
            Self::Loop => Error::in_file(path, format_args!("the links from {name:?} form a loop; correct them")),
            Self::External { from, target } => Error::in_file(
                from,
                format_args!("{name:?} links to {target}, which is missing; put it beside this file"),
            ),
        }
    }
}

pub type Lookup = std::result::Result<Object, Miss>;

impl Object {
    /// A group's members. Other objects have none.
    pub fn links(&self) -> Result<Rc<Links>> {
        if let Some(links) = self.file.groups.borrow().get(&self.address) {
            return Ok(links.clone());
        }
        let links = Rc::new(self.parsed(self.list())?);
        self.file.groups.borrow_mut().insert(self.address, links.clone());
        Ok(links)
    }

    fn list(&self) -> Parsed<Links> {
        if let Some(table) = self.message(kind::MSG_SYMBOL_TABLE, symbol_table_msg::parse)? {
            return self.list_old(table.btree_address, table.heap_address);
        }
        let mut messages = self.all(kind::MSG_LINK).collect::<Parsed<Vec<_>>>()?;
        if let Some(info) = self.message(kind::MSG_LINK_INFO, link_info::parse)? {
            messages.extend(self.file.dense_messages(info.fractal_heap_address, info.btree_name_index_address)?);
        }
        messages.iter().map(|bytes| self.file.parse(bytes, link::parse).map(|link| (link.name, link.target))).collect()
    }

    /// The groups of HDF5 1.6, which are still the default, are a tree of tables.
    fn list_old(&self, tree: u64, heap: u64) -> Parsed<Links> {
        let (file, mut links) = (&self.file, Links::new());
        let (offsets, lengths, name) = (file.offsets, file.lengths, file.names(heap)?);
        for (_, address) in collect_btree_v1_leaves_storage(file.storage(), tree, offsets, lengths, None, &[], None)? {
            let count = Cursor::new(&file.read(address, 8)?[6..]).read_u16_le()?;
            let table = file.read(address, 8 + usize::from(count) * (2 * usize::from(offsets) + 24))?;
            for entry in SymbolTableNode::parse(&mut Cursor::new(&table), offsets, lengths)?.entries {
                let target = match entry.cache_type {
                    SOFT_LINK => LinkTarget::Soft { path: name(Cursor::new(&entry.scratch).read_u32_le()?.into())? },
                    _ => LinkTarget::Hard { address: entry.object_header_address },
                };
                if links.insert(name(entry.link_name_offset)?, target).is_some() {
                    return invalid("a group has a name twice");
                }
            }
        }
        Ok(links)
    }

    /// Where `path` leads from this group, or from its file's root if it starts with a slash.
    pub fn lookup(&self, path: &str, files: &Files) -> Result<Lookup> {
        self.follow(path, files, &mut 0)
    }

    /// As [`Self::lookup`], with `None` for any failure.
    pub fn get(&self, path: &str, files: &Files) -> Option<Self> {
        self.lookup(path, files).ok()?.ok()
    }

    /// The group that holds this object in its own file.
    pub fn parent(&self, files: &Files) -> Option<Self> {
        self.get(&self.name[..=self.name.rfind('/')?], files)
    }

    fn follow(&self, path: &str, files: &Files, hops: &mut usize) -> Result<Lookup> {
        crate::stop::check()?;
        let mut object = if path.starts_with('/') { self.own_root()? } else { self.clone() };
        for name in path.split('/').filter(|name| !["", "."].contains(name)) {
            let links = object.links()?;
            let Some(target) = links.get(name) else { return Ok(Err(Miss::Name)) };
            *hops += usize::from(!matches!(target, LinkTarget::Hard { .. }));
            let next = match target {
                _ if *hops > MOST_HOPS => Err(Miss::Loop),
                LinkTarget::Hard { address } => Ok(object.at(*address, format!("{}/{name}", object.name))?),
                LinkTarget::Soft { path } => object.follow(path, files, hops)?,
                LinkTarget::External { filename, path } => object.leave(filename, path, files, hops)?,
            };
            let Ok(next) = next else { return Ok(next) };
            object = next;
        }
        Ok(Ok(object))
    }

    fn own_root(&self) -> Result<Self> {
        let mut root = Self::root(self.file.clone())?;
        (root.via, root.guessed) = (self.via.clone(), self.guessed);
        Ok(root)
    }

    fn leave(&self, filename: &str, path: &str, files: &Files, hops: &mut usize) -> Result<Lookup> {
        let from = &self.file.path;
        let missing = |target| Miss::External { from: from.clone(), target };
        let Some((other, guessed)) = locate(from, filename) else {
            return Ok(Err(missing(format!("the file {filename:?}"))));
        };
        let mut root = Self::root(files.open(&other)?)?;
        (root.via, root.guessed) = ([&self.via[..], std::slice::from_ref(from)].concat(), self.guessed || guessed);
        Ok(root.follow(path, files, hops)?.map_err(|miss| match miss {
            Miss::Name => missing(format!("{path:?} in the file {filename:?}")),
            miss => miss,
        }))
    }
}
