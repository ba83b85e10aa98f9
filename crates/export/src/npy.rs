//! The header of a volume in NumPy's `.npy`.

use voxtile_base::{Dtype, Shape, npy};

pub fn header(shape: Shape, dtype: Dtype) -> Vec<u8> {
    let order = if dtype.size() == 1 { '|' } else { '<' };
    npy::header(&format!("{order}{}{}", &dtype.name()[..1], dtype.size()), &shape)
}
