//! Internal to voxtile, with no stable API: errors, options, boxes, value types, resources and output files.

#[cfg(not(all(unix, target_pointer_width = "64", target_endian = "little")))]
compile_error!("voxtile needs a 64-bit little-endian Unix");

pub mod allocator;
mod bit_tree;
pub mod boxes;
mod buffers;
pub mod capacity;
mod choices;
mod control;
mod cylinder;
mod dims;
mod domain;
mod dtype;
mod error;
mod exact_path;
mod faces;
mod limit;
mod lineage;
mod message;
pub mod npy;
pub mod options;
mod output;
mod parallel;
pub mod place;
mod region;
mod resources;
mod room;
mod sets;
mod sink;
mod tally;
mod text;
mod unit;
pub mod url;
mod vector;

pub use bit_tree::{BitTree, Layers};
pub use buffers::{grow_to, make_room, prefetch, refill, set_len};
pub use choices::{Construction, Method, Metric, Nan, Phase, PlotKind, Texture, Threshold, VoxelSize, Weight};
pub use control::{Control, Progress};
pub use cylinder::{Cylinder, Disc};
pub use dims::Dims;
pub use domain::{Domain, Periodic, Unwrapped};
pub use dtype::{Dtype, widen};
pub use error::{Cause, Context, Error, ErrorKind, Result};
pub use exact_path::ExactPath;
pub use faces::Faces;
pub use limit::Limit;
pub use lineage::{Lineage, Making};
pub use message::{Mention, Message, word_warnings_with};
pub use options::{Filtration, ReadOptions};
pub use output::{
    Destination, OutputFile, drop_from_cache, folder_of, image_of_labels, rename_new, reserve_disk, stand_in,
    start_writeback, sync_folder, temporary_folder_beside,
};
pub use parallel::map_in_order;
pub use place::Place;
pub use region::{Region, Shape};
pub use resources::{Resources, address_space, format_size, parse_size, peak_resident_bytes};
pub use room::{Halt, Lease, Room};
pub use sets::add_sets;
pub use sink::{Array, Element, Sink};
pub use tally::{Stage, Tallies, Tally};
pub use text::{TextEncoding, check_text, decode_text, without_utf8_mark};
pub use unit::Unit;
pub use vector::{bits_where, bytes_to_bits, dispatch, low_bits, set_bits, vector_instructions};
