//! A stack as ImageJ writes it: classic TIFF, with its size and calibration in the first description.

use crate::contents::Contents;
use crate::tiff::{Directories, Flavour};
use std::path::Path;
use voxtile_base::options::IMAGEJ;
use voxtile_base::{Dtype, Place, Result, Shape, Unit, widen, with_dtype};
use voxtile_volume::conventions::MOST_PLANES;
use voxtile_volume::refuse;

/// ImageJ has no signed 16-bit type. It stores such values plus this, with a calibration that takes it away.
const SIGNED_OFFSET: f64 = 32768.0;

/// ImageJ reads counts, and the terms of a fraction, as signed 32-bit numbers.
const LARGEST: usize = i32::MAX as usize;

/// The type, of ImageJ's three, in which values of `dtype` are stored.
pub fn stored(dtype: Dtype) -> Dtype {
    match dtype {
        Dtype::U8 => Dtype::U8,
        Dtype::I8 | Dtype::U16 | Dtype::I16 => Dtype::U16,
        Dtype::U32 | Dtype::I32 | Dtype::F32 | Dtype::F64 => Dtype::F32,
    }
}

fn is_offset(dtype: Dtype) -> bool {
    matches!(dtype, Dtype::I8 | Dtype::I16)
}

pub fn can_hold([z, y, x]: Shape, dtype: Dtype) -> bool {
    z <= MOST_PLANES && y * x * stored(dtype).size() <= LARGEST
}

pub fn directories(&Contents { shape, dtype, place, .. }: &Contents) -> Directories {
    let Place { voxel_size, unit, origin, .. } = place;
    let mut description = format!("ImageJ=1.11a\nimages={0}\nslices={0}\n", shape[0]);
    if is_offset(dtype) {
        description += &format!("cf=0\nc0=-{SIGNED_OFFSET:?}\nc1=1.0\nvunit=Gray Value\n");
    }
    let resolution = voxel_size.and_then(|[_, y, x]| Some([as_fraction(1.0 / x)?, as_fraction(1.0 / y)?]));
    match voxel_size {
        Some([z, ..]) if resolution.is_some() => description += &format!("unit={}\nspacing={z:?}\n", unit_name(unit)),
        Some([z, y, x]) => tracing::warn!("the voxel size {z:?},{y:?},{x:?} is beyond TIFF's range, and is left out"),
        None => {}
    }
    // ImageJ has the index of the point 0.
    let size = voxel_size.filter(|_| resolution.is_some()).unwrap_or([1.0; 3]);
    for (axis, name) in [(2, 'x'), (1, 'y'), (0, 'z')] {
        description.extend(origin.map(|origin| format!("{name}origin={:?}\n", 0.0 - origin[axis] / size[axis])));
    }
    description += "loop=false\n";
    Directories { flavour: Flavour::Classic, shape, dtype: stored(dtype), description, resolution }
}

/// The description is ASCII, with Java's escapes.
fn unit_name(unit: Option<Unit>) -> &'static str {
    match unit {
        Some(Unit::MICROMETRE) => r"\u00B5m",
        Some(unit) => unit.ascii(),
        None => "pixel",
    }
}

/// The last convergent of the continued fraction of `value` whose terms fit. It is right to nine digits.
fn as_fraction(value: f64) -> Option<[u32; 2]> {
    let (mut before, mut best, mut rest) = ([0.0, 1.0], [1.0, 0.0], value);
    loop {
        let next = [0, 1].map(|term| rest.floor() * best[term] + before[term]);
        if !next.iter().all(|&term| term <= LARGEST as f64) {
            return (!best.contains(&0.0)).then(|| best.map(|term| term as u32));
        }
        (before, best, rest) = (best, next, 1.0 / rest.fract());
    }
}

/// Converts values of a type that ImageJ lacks to the stored type, and refuses one that would be rounded.
pub fn store(path: &Path, dtype: Dtype, bytes: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::with_capacity(bytes.len() / dtype.size() * stored(dtype).size());
    with_dtype!(dtype, T => {
        for &value in bytes.as_chunks().0 {
            let value = widen(T::from_ne_bytes(value));
            if is_offset(dtype) {
                out.extend(((value + SIGNED_OFFSET) as u16).to_le_bytes());
            } else if f64::from(value as f32) == value || value.is_nan() {
                out.extend((value as f32).to_le_bytes());
            } else {
                refuse!(
                    path,
                    "ImageJ has no {dtype}, and its f32 would round the value {value:?}; \
                     leave out {IMAGEJ}, and open the file with Bio-Formats in Fiji"
                );
            }
        }
    });
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;
    use voxtile_volume::{ReadOptions, Volume};

    #[test]
    fn a_stack_beyond_4_gb_has_one_directory() {
        for (depth, one_directory) in [(4095, false), (4096, true), (5000, true)] {
            let (shape, mut file) = ([depth, 1024, 1024], tempfile::NamedTempFile::with_suffix(".tif").unwrap());
            let mut front = Vec::new();
            let place = Place { voxel_size: Some([2.0, 0.5, 0.25]), unit: Unit::named("um"), ..Place::default() };
            directories(&Contents { shape, dtype: Dtype::U8, place, history: String::new() })
                .write(&mut front)
                .unwrap();
            assert_eq!(front.len() < 512, one_directory);
            file.write_all(&front).unwrap();
            // The values are a hole in the file.
            file.as_file().set_len((front.len() + (depth << 20)) as u64).unwrap();
            let volume = Volume::open(file.path(), &ReadOptions::default()).unwrap();
            assert_eq!((volume.info().shape, volume.info().place.voxel_size), (shape, Some([2.0, 0.5, 0.25])));
        }
    }

    #[test]
    fn a_resolution_keeps_nine_digits_or_is_left_out() {
        assert_eq!([2.0, 0.4, 1.0 / 0.3].map(as_fraction), [Some([2, 1]), Some([2, 5]), Some([10, 3])]);
        assert_eq!([1e10, 1e-10].map(as_fraction), [None, None]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let value = 10f64.powf(18.0 * random.f64() - 9.0);
            let [above, below] = as_fraction(value).unwrap().map(f64::from);
            assert!((above / below / value - 1.0).abs() < 1e-9, "{value}");
        }
    }
}
