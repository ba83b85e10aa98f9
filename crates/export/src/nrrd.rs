//! The header of an NRRD file with attached raw data.

use crate::contents::{Contents, xyz};
use voxtile_volume::conventions::c_name;

pub fn header(Contents { shape: [z, y, x], dtype, place, history }: &Contents) -> Vec<u8> {
    let name = c_name(*dtype);
    let mut text = format!("NRRD0004\ntype: {name}\ndimension: 3\nsizes: {x} {y} {z}\nkinds: domain domain domain\n");
    if !place.is_unknown() {
        let [z, y, x] = [0, 1, 2].map(|axis| xyz(place.steps().map(|row| row[axis])));
        text += if place.direction.is_some() { "space: left-posterior-superior\n" } else { "space dimension: 3\n" };
        text += &format!("space directions: ({x}) ({y}) ({z})\n");
        text.extend(place.unit.map(|unit| format!("space units: {0:?} {0:?} {0:?}\n", unit.ascii())));
        text.extend(place.origin.map(|origin| format!("space origin: ({})\n", xyz(origin))));
    }
    text += "endian: little\nencoding: raw\n";
    if !history.is_empty() {
        text += &format!("voxtile_history:={}\n", history.replace('\\', r"\\"));
    }
    (text + "\n").into_bytes()
}
