//! Open files, and where the files that they name are.

use super::{Parsed, failure, invalid};
use crate::disk;
use crate::formats::header::{data_file, head};
use hdf5_reader::error::Error as Fault;
use hdf5_reader::global_heap::GlobalHeapCollection;
use hdf5_reader::io::Cursor;
use hdf5_reader::local_heap::LocalHeap;
use hdf5_reader::messages::link::LinkTarget;
use hdf5_reader::{Hdf5File, Storage, StorageBuffer};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use voxtile_base::{Context, Result, decode_text, folder_of};

const HDF4_MAGIC: &[u8] = b"\x0e\x03\x13\x01";

/// Files that are kept open. A dataset may have more sources than a process may open.
const KEPT_OPEN: usize = 8;

/// A group's members, by name.
pub type Links = BTreeMap<String, LinkTarget>;

pub struct File {
    pub path: Arc<Path>,
    /// The device and inode, which are the same under every name.
    pub identity: (u64, u64),
    pub length: u64,
    /// Bytes in an address, and in a length.
    pub offsets: u8,
    pub lengths: u8,
    pub inner: Hdf5File,
    /// The links of the groups that have been listed, by address.
    pub(super) groups: RefCell<HashMap<u64, Rc<Links>>>,
}

impl File {
    pub fn open(path: &Path) -> Result<Self> {
        let metadata = disk::open_local(path)?.metadata().reading(path)?;
        if head(path, HDF4_MAGIC.len())? == HDF4_MAGIC {
            refuse!(path, "is HDF4, which is not supported; convert it to HDF5 with h4toh5");
        }
        let inner = match Hdf5File::open(path) {
            Err(Fault::InvalidMagic) => {
                refuse!(path, "is not an HDF5 file; give it the extension of its real format, or copy it again")
            }
            outcome => outcome.map_err(|fault| failure(path, fault))?,
        };
        let (superblock, length) = (inner.superblock(), metadata.len());
        let (offsets, lengths, end) = (superblock.offset_size, superblock.length_size, superblock.eof_address);
        if length < end {
            if superblock.version < 2 && !Cursor::is_undefined_offset(superblock.driver_info_address, offsets) {
                refuse!(path, "is one part of a split HDF5 file, which is not supported; join the parts with h5repart");
            }
            damaged!(path, "has {length} bytes, but its header needs {end}");
        }
        let identity = (metadata.dev(), metadata.ino());
        Ok(Self { path: path.into(), identity, length, offsets, lengths, inner, groups: RefCell::default() })
    }

    pub fn storage(&self) -> &dyn Storage {
        self.inner.storage()
    }

    pub fn read(&self, address: u64, length: usize) -> Parsed<StorageBuffer> {
        self.storage().read_range(address, length)
    }

    pub fn is_undefined(&self, address: u64) -> bool {
        Cursor::is_undefined_offset(address, self.offsets)
    }

    /// The object of a global heap whose address and index are next in `cursor`. It is empty if there is none.
    pub fn heap_object(&self, cursor: &mut Cursor) -> Parsed<Vec<u8>> {
        let (address, index) = (cursor.read_offset(self.offsets)?, cursor.read_u32_le()?);
        if self.is_undefined(address) || index == 0 {
            return Ok(Vec::new());
        }
        let heap = GlobalHeapCollection::parse_at_storage(self.storage(), address, self.offsets, self.lengths)?;
        let object = heap.objects.into_iter().find(|object| u32::from(object.index) == index);
        object.map_or_else(|| invalid("an object is missing from its heap"), |object| Ok(object.data))
    }

    /// A function that returns the name at an offset of the local heap at `address`.
    pub fn names(&self, address: u64) -> Parsed<impl Fn(u64) -> Parsed<String>> {
        let heap = LocalHeap::parse_at_storage(self.storage(), address, self.offsets, self.lengths)?;
        let bytes = self.read(heap.data_segment_address, heap.data_segment_size as usize)?;
        Ok(move |offset| terminated(&mut Cursor::new(&bytes).at_offset(offset)?))
    }
}

/// The text up to the next zero byte.
pub fn terminated(cursor: &mut Cursor) -> Parsed<String> {
    let rest = cursor.peek_bytes(cursor.remaining() as usize)?;
    let length = rest.iter().position(|&byte| byte == 0).unwrap_or(rest.len());
    cursor.skip(length + 1)?;
    Ok(decode_text(&rest[..length]))
}

/// Opens files, and keeps the latest few.
#[derive(Default)]
pub struct Files(RefCell<VecDeque<Rc<File>>>);

impl Files {
    pub fn open(&self, path: &Path) -> Result<Rc<File>> {
        let mut recent = self.0.borrow_mut();
        let known = recent.iter().position(|file| *file.path == *path).and_then(|index| recent.remove(index));
        let file = known.map_or_else(|| File::open(path).map(Rc::new), Ok)?;
        recent.truncate(KEPT_OPEN - 1);
        recent.push_front(file.clone());
        Ok(file)
    }
}

/// Finds the file that `from` refers to as `name`. The flag is true if it was found by a guess that HDF5 itself would
/// not make.
pub fn locate(from: &Path, name: &str) -> Option<(Arc<Path>, bool)> {
    let (folder, stated) = (folder_of(from), Path::new(name));
    let beside = stated.file_name().filter(|_| stated.is_absolute()).map_or(stated, Path::new);
    let behind_link = || Some(folder_of(&from.canonicalize().ok()?).join(beside)).filter(|path| path.is_file());
    if let Some(path) = [stated, beside].map(|name| folder.join(name)).into_iter().find(|path| path.is_file()) {
        return Some((path.into(), false));
    }
    if let Some(path) = behind_link() {
        return Some((path.into(), false));
    }
    // Try the ends of the stated path: the file may have been copied beside this one, or its whole folder moved.
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|part| !part.is_empty()).collect();
    let lengths = [parts.len(), 1].into_iter().chain((2..16).rev()).filter(|&length| length <= parts.len());
    let mut ends = lengths.map(|length| folder.join(parts[parts.len() - length..].join("/")));
    Some((ends.find(|path| path.is_file()).or_else(|| data_file(from, name).ok())?.into(), true))
}
