//! What a writer must spell as the readers expect it.

pub use crate::encoding::c_name;
pub use crate::formats::name_layout::from_name as layout_in_name;
pub use crate::formats::paths::lower_name;
pub use crate::formats::planes::MOST_PLANES;
pub use crate::formats::tiff::tag as tiff_tag;
pub use crate::formats::zarr::is_store as is_zarr_store;
