//! Arrays in memory: volumes of any format, and NPY or Perseus files of any dimension.

use super::text::Text;
use std::fs;
use std::path::{Path, PathBuf};
use voxtile_base::{Context, Control, Error, Region, Resources, Result, with_dtype};
use voxtile_volume::Volume;

/// Values in C order.
pub struct Array {
    pub shape: Vec<usize>,
    pub voxels: Vec<f64>,
}

impl Array {
    /// A box of a volume.
    pub fn of_volume(volume: &Volume, region: Region, resources: Resources, control: &Control) -> Result<Self> {
        let dtype = volume.info().dtype;
        let mut bytes = vec![0; region.voxels() * dtype.size()];
        volume.reader(&[region], &std::env::temp_dir(), resources, control)?.read(&region, &mut bytes)?;
        let voxels = with_dtype!(dtype, T => widen(&bytes, T::from_ne_bytes));
        Ok(Self { shape: region.shape().into(), voxels })
    }

    /// The position of a voxel, slowest axis first.
    pub fn position(&self, mut index: usize) -> impl Iterator<Item = usize> {
        let mut stride = self.voxels.len();
        self.shape.iter().map(move |extent| {
            stride /= extent;
            let coordinate = index / stride;
            index %= stride;
            coordinate
        })
    }
}

fn widen<const SIZE: usize, T: Into<f64>>(bytes: &[u8], decode: fn([u8; SIZE]) -> T) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| decode(value).into()).collect()
}

/// The header of an array that the volume readers may not take: NPY of more than three dimensions,
/// or Perseus text, which is read here like every other text.
pub struct Hyperarray {
    path: PathBuf,
    /// At least three extents.
    pub shape: Vec<usize>,
    /// Without this it is Perseus text.
    npy: Option<Npy>,
}

struct Npy {
    descr: String,
    fortran: bool,
    start: usize,
}

impl Hyperarray {
    /// Recognises such a file by its `head`. Any other, sound or not, is for the volume readers.
    pub fn recognise(path: &Path, head: &[u8], is_text: bool) -> Option<Self> {
        let (mut shape, npy) = match Npy::header(head) {
            Some((shape, npy)) if shape.iter().filter(|&&extent| extent > 1).count() > 3 => (shape, Some(npy)),
            _ if is_text => (perseus_shape(&Text::decode(path, head))?, None),
            _ => return None,
        };
        if shape.is_empty() || shape.contains(&0) {
            return None;
        }
        shape.splice(..0, vec![1; 3usize.saturating_sub(shape.len())]);
        Some(Self { path: path.to_owned(), shape, npy })
    }

    /// Reads the values, whose number is known to fit in memory.
    pub fn read(self) -> Result<Array> {
        let voxels = match &self.npy {
            Some(npy) => {
                let bytes = fs::read(&self.path).reading(&self.path)?;
                npy.decode(&bytes, &self.shape).map_err(|cause| Error::in_file(&self.path, cause))?
            }
            None => perseus_voxels(&Text::read(&self.path)?, &self.shape)?,
        };
        Ok(Array { shape: self.shape, voxels })
    }
}

/// Perseus gives the dimension, then the extents, fastest axis first.
fn perseus_shape(text: &Text) -> Option<Vec<usize>> {
    let mut numbers = text.lines().flat_map(|line| line.words()).map(|word| word.parse().ok());
    let mut shape = (0..numbers.next()??).map(|_| numbers.next()?).collect::<Option<Vec<usize>>>()?;
    shape.reverse();
    Some(shape)
}

fn perseus_voxels(text: &Text, shape: &[usize]) -> Result<Vec<f64>> {
    let header = 1 + perseus_shape(text).map_or(0, |own| own.len());
    let words = text.lines().flat_map(|line| line.words().map(move |word| (line, word))).skip(header);
    let voxels = words.map(|(line, word)| line.value(word)).collect::<Result<Vec<_>>>()?;
    let (found, count) = (voxels.len(), shape.iter().product::<usize>());
    if found != count {
        return Err(
            text.error(format_args!("holds {found} values, but its Perseus header says {count}; correct either"))
        );
    }
    Ok(voxels)
}

impl Npy {
    fn header(head: &[u8]) -> Option<(Vec<usize>, Self)> {
        let (text_start, length) = match *head.strip_prefix(b"\x93NUMPY")? {
            [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]) as usize),
            [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => return None,
        };
        let start = text_start + length;
        let text = String::from_utf8_lossy(head.get(text_start..start)?).replace('"', "'").replace(' ', "");
        let between = |open: &str, close: char| Some(text.split_once(open)?.1.split_once(close)?.0);
        let extents = between("'shape':(", ')')?.split_terminator(',');
        let shape = extents.map(|extent| extent.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        Some((shape, Self { descr: between("'descr':'", '\'')?.into(), fortran: text.contains("':True"), start }))
    }

    fn decode(&self, file: &[u8], shape: &[usize]) -> Result<Vec<f64>, String> {
        let (big_endian, kind, size) = match *self.descr.as_bytes() {
            [order, kind @ (b'b' | b'u' | b'i'), size @ (b'1' | b'2' | b'4' | b'8')]
            | [order, kind @ b'f', size @ (b'4' | b'8')] => (order == b'>', kind, usize::from(size - b'0')),
            _ => return Err(format!("cannot read values of type {:?}; convert the array with astype", self.descr)),
        };
        let (bytes, count) = (file.get(self.start..).unwrap_or_default(), shape.iter().product::<usize>());
        if bytes.len() != count * size {
            return Err(format!("holds {} bytes of values, not {}; copy the file again", bytes.len(), count * size));
        }
        let value = |index: usize| {
            let (mut rest, mut transposed) = (index, 0);
            for extent in shape.iter().rev().filter(|_| self.fortran) {
                (rest, transposed) = (rest / extent, transposed * extent + rest % extent);
            }
            let value = bytes[if self.fortran { transposed } else { index } * size..][..size].iter();
            let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            let bits = if big_endian { value.fold(0, append) } else { value.rfold(0, append) };
            let whole = match (kind, size) {
                (b'f', 4) => return Ok(f32::from_bits(bits as u32).into()),
                (b'f', _) => return Ok(f64::from_bits(bits)),
                (b'i', _) => i128::from((bits as i64) << (64 - 8 * size) >> (64 - 8 * size)),
                _ => bits.into(),
            };
            if whole.abs() > 1 << f64::MANTISSA_DIGITS {
                return Err(format!("the 64-bit value {whole} is beyond ±2^53; save the array in a narrower type"));
            }
            Ok(whole as f64)
        };
        (0..count).map(value).collect()
    }
}
