//! What a header says of its volume.

use serde_json::Value;
use voxtile_base::options::kinds::list;
use voxtile_base::{Dtype, Place, Shape};

#[derive(Clone, Debug)]
pub struct Contents {
    pub shape: Shape,
    pub dtype: Dtype,
    pub place: Place,
    /// One line of JSON in ASCII, or nothing.
    pub history: String,
}

pub fn as_ascii(history: &[Value]) -> String {
    let escaped = |unit: u16| if unit < 0x7f { char::from(unit as u8).into() } else { format!("\\u{unit:04x}") };
    if history.is_empty() {
        String::new()
    } else {
        Value::from(history).to_string().encode_utf16().map(escaped).collect()
    }
}

/// Numbers along z, y and x in the other order, with commas between them.
pub fn xyz([z, y, x]: [f64; 3]) -> String {
    list([x, y, z])
}
