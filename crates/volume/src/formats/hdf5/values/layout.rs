//! The message that tells how a dataset's values are stored.

use crate::formats::hdf5::structure::{File, Parsed, unsupported};
use hdf5_reader::error::Error as Fault;
use hdf5_reader::io::Cursor;

const COMPACT: u8 = 0;
const CONTIGUOUS: u8 = 1;
const CHUNKED: u8 = 2;
const VIRTUAL: u8 = 3;

/// The flags of a chunked layout.
const UNFILTERED_EDGES: u8 = 1;
const FILTERED_SINGLE: u8 = 2;

pub enum Layout {
    Compact(Vec<u8>),
    /// Old versions of the message do not state the size.
    Contiguous {
        address: u64,
        bytes: Option<u64>,
    },
    Chunked(Chunking),
    /// The list of mappings, as it is stored.
    Virtual(Vec<u8>),
}

pub struct Chunking {
    /// The address of the index.
    pub address: u64,
    pub index: Index,
    pub extents: Vec<u32>,
    /// Whether chunks that reach beyond the dataset skip all filters.
    pub unfiltered_edges: bool,
}

pub enum Index {
    OldTree,
    /// There is one chunk. Its stored bytes are 0 if it has no filters.
    Single {
        bytes: u64,
        skipped_filters: u32,
    },
    Implicit,
    FixedArray,
    ExtensibleArray,
    Tree,
}

impl Layout {
    pub fn parse(file: &File, message: &[u8]) -> Parsed<Self> {
        let cursor = &mut Cursor::new(message);
        match cursor.read_u8()? {
            1 | 2 => Self::parse_old(file, cursor),
            version @ 3..=5 => Self::parse_new(file, cursor, version),
            version => Err(Fault::UnsupportedLayoutVersion(version)),
        }
    }

    pub fn is_virtual(message: &[u8]) -> bool {
        matches!(message, [4 | 5, VIRTUAL, ..])
    }

    fn parse_old(file: &File, cursor: &mut Cursor) -> Parsed<Self> {
        let (count, class) = (cursor.read_u8()?, cursor.read_u8()?);
        cursor.skip(5)?;
        let address = if class == COMPACT { 0 } else { cursor.read_offset(file.offsets)? };
        match class {
            COMPACT => {
                cursor.skip(4 * usize::from(count))?;
                let bytes = cursor.read_u32_le()?;
                Ok(Self::Compact(cursor.read_bytes(bytes as usize)?.to_vec()))
            }
            CONTIGUOUS => Ok(Self::Contiguous { address, bytes: None }),
            CHUNKED => Self::in_old_tree(cursor, address, count),
            _ => Err(Fault::UnsupportedLayoutClass(class)),
        }
    }

    fn parse_new(file: &File, cursor: &mut Cursor, version: u8) -> Parsed<Self> {
        match cursor.read_u8()? {
            COMPACT => {
                let bytes = cursor.read_u16_le()?;
                Ok(Self::Compact(cursor.read_bytes(bytes.into())?.to_vec()))
            }
            CONTIGUOUS => {
                let address = cursor.read_offset(file.offsets)?;
                Ok(Self::Contiguous { address, bytes: Some(cursor.read_length(file.lengths)?) })
            }
            CHUNKED if version == 3 => {
                let (count, address) = (cursor.read_u8()?, cursor.read_offset(file.offsets)?);
                Self::in_old_tree(cursor, address, count)
            }
            CHUNKED => {
                let (flags, count, width) = (cursor.read_u8()?, cursor.read_u8()?, cursor.read_u8()?);
                if flags & !(UNFILTERED_EDGES | FILTERED_SINGLE) != 0 {
                    return unsupported("unknown options for chunks");
                }
                let (extents, index) = (extents(cursor, count, width.into())?, Index::parse(file, cursor, flags)?);
                let (address, unfiltered_edges) = (cursor.read_offset(file.offsets)?, flags & UNFILTERED_EDGES != 0);
                Ok(Self::Chunked(Chunking { address, index, extents, unfiltered_edges }))
            }
            VIRTUAL if version > 3 => Ok(Self::Virtual(file.heap_object(cursor)?)),
            class => Err(Fault::UnsupportedLayoutClass(class)),
        }
    }

    fn in_old_tree(cursor: &mut Cursor, address: u64, count: u8) -> Parsed<Self> {
        let extents = extents(cursor, count, 4)?;
        Ok(Self::Chunked(Chunking { address, index: Index::OldTree, extents, unfiltered_edges: false }))
    }
}

impl Index {
    fn parse(file: &File, cursor: &mut Cursor, flags: u8) -> Parsed<Self> {
        // The parameters that are skipped are also in the index's own header.
        match cursor.read_u8()? {
            1 if flags & FILTERED_SINGLE == 0 => Ok(Self::Single { bytes: 0, skipped_filters: 0 }),
            1 => Ok(Self::Single { bytes: cursor.read_length(file.lengths)?, skipped_filters: cursor.read_u32_le()? }),
            2 => Ok(Self::Implicit),
            3 => cursor.skip(1).map(|()| Self::FixedArray),
            4 => cursor.skip(5).map(|()| Self::ExtensibleArray),
            5 => cursor.skip(6).map(|()| Self::Tree),
            index => Err(Fault::UnsupportedChunkIndexType(index)),
        }
    }
}

/// A chunk's extents, from `count` numbers of which the last is a value's size.
fn extents(cursor: &mut Cursor, count: u8, width: usize) -> Parsed<Vec<u32>> {
    let extent = |_| u32::try_from(cursor.read_uvar(width)?).or_else(|_| unsupported("chunks of over 4 GiB"));
    let mut extents = (0..count).map(extent).collect::<Parsed<Vec<_>>>()?;
    extents.pop();
    Ok(extents)
}
