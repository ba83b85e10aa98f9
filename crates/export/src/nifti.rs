//! The header of a NIfTI-1 file.

use crate::contents::Contents;
use std::array::from_fn;
use voxtile_base::place::{Matrix, STRAIGHT};
use voxtile_base::{Dtype, Shape, Unit};

/// The header's own length, and four bytes that say that no extension follows.
const LENGTH: usize = 352;

/// The code of a transform to the scanner's space.
const SCANNER: i16 = 1;

pub fn can_hold(shape: Shape) -> bool {
    shape.iter().all(|&extent| extent <= i16::MAX as usize)
}

pub fn header(&Contents { shape: [z, y, x], dtype, place, .. }: &Contents) -> Vec<u8> {
    let (place, unit) = match place.unit {
        None => (place, 0),
        Some(Unit::METRE) => (place, 1),
        Some(unit) if unit.convert(1.0, Unit::MILLIMETRE) >= 1.0 => (place.in_unit(Unit::MILLIMETRE), 2),
        Some(_) => (place.in_unit(Unit::MICROMETRE), 3),
    };
    let code: i16 = match dtype {
        Dtype::U8 => 2,
        Dtype::I16 => 4,
        Dtype::I32 => 8,
        Dtype::F32 => 16,
        Dtype::F64 => 64,
        Dtype::I8 => 256,
        Dtype::U16 => 512,
        Dtype::U32 => 768,
    };
    // NIfTI lists x first, and its x and y run to the right and the front.
    let sign = |row: usize| if row < 2 { -1.0 } else { 1.0 };
    let turned = |matrix: Matrix| from_fn(|row| from_fn(|column| sign(row) * matrix[2 - row][2 - column] + 0.0));
    let offset: [f64; 3] = from_fn(|row| sign(row) * place.origin.unwrap_or_default()[2 - row] + 0.0);
    let handedness = if place.is_mirrored() { -1.0 } else { 1.0 };
    let rotation: Matrix = turned(place.direction.unwrap_or(STRAIGHT)).map(|[x, y, z]| [x, y, z * handedness]);
    let [depth, height, width] = place.voxel_size.unwrap_or([1.0; 3]);

    let mut header = vec![0; LENGTH];
    let mut put = |at: usize, bytes: &[u8]| header[at..][..bytes.len()].copy_from_slice(bytes);
    let shorts = |numbers: &[i16]| numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>();
    let floats = |numbers: &[f64]| numbers.iter().flat_map(|&number| (number as f32).to_le_bytes()).collect::<Vec<_>>();
    put(0, &(LENGTH as i32 - 4).to_le_bytes());
    put(40, &shorts(&[3, x as i16, y as i16, z as i16, 1, 1, 1, 1]));
    put(70, &shorts(&[code, 8 * dtype.size() as i16]));
    put(76, &floats(&[handedness, width, height, depth, 1.0, 1.0, 1.0, 1.0]));
    // Where the values start, and their slope.
    put(108, &floats(&[LENGTH as f64, 1.0]));
    put(123, &[unit]);
    if place.origin.is_some() || place.direction.is_some() {
        if let Some([_, b, c, d]) = quaternion(rotation) {
            put(252, &shorts(&[SCANNER]));
            put(256, &floats(&[b, c, d, offset[0], offset[1], offset[2]]));
        }
        put(254, &shorts(&[SCANNER]));
        let steps: Matrix = turned(place.steps());
        (0..3).for_each(|row| put(280 + 16 * row, &floats(&[&steps[row][..], &[offset[row]]].concat())));
    }
    put(344, b"n+1\0");
    header
}

/// The unit quaternion of a rotation, with a real part that is not negative. A sheared matrix has none.
fn quaternion(r: Matrix) -> Option<[f64; 4]> {
    let is_square = |i: usize| r.iter().map(|row| row[i] * row[(i + 1) % 3]).sum::<f64>().abs() < 1e-4;
    // Each row is a multiple of the quaternion. That with the largest diagonal entry loses the fewest digits.
    let products = [
        [1.0 + r[0][0] + r[1][1] + r[2][2], r[2][1] - r[1][2], r[0][2] - r[2][0], r[1][0] - r[0][1]],
        [r[2][1] - r[1][2], 1.0 + r[0][0] - r[1][1] - r[2][2], r[0][1] + r[1][0], r[0][2] + r[2][0]],
        [r[0][2] - r[2][0], r[0][1] + r[1][0], 1.0 - r[0][0] + r[1][1] - r[2][2], r[1][2] + r[2][1]],
        [r[1][0] - r[0][1], r[0][2] + r[2][0], r[1][2] + r[2][1], 1.0 - r[0][0] - r[1][1] + r[2][2]],
    ];
    let row = products[(0..4).max_by(|&a, &b| products[a][a].total_cmp(&products[b][b]))?];
    let length = row.iter().map(|part| part * part).sum::<f64>().sqrt().copysign(row[0]);
    (0..3).all(is_square).then(|| row.map(|part| part / length))
}
