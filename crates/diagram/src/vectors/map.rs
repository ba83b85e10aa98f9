//! The number of pairs that are born in each box of the volume.

use super::DIMS;
use crate::{Pair, PairFile, Pass};
use voxtile_base::{Control, Dims, Error, Resources, Result, Shape};

/// The fewest counts that are worth a pass over the file.
const LEAST_WINDOW: usize = 1 << 20;

/// How to count.
pub struct Map {
    /// The volume's extents.
    pub volume: Shape,
    /// The edge of a box.
    pub edge: u32,
    /// The dimensions that count.
    pub dims: Dims,
    /// Whether they are added up, and do not get a map each.
    pub is_summed: bool,
}

impl Map {
    /// Boxes along each axis.
    pub fn shape(&self) -> Shape {
        self.volume.map(|extent| extent.div_ceil(self.edge as usize))
    }

    /// Gives `take` the counts in C order, some at a time. The file is read once for each part that fits in memory.
    /// A budget is refused unless it also has room for the bytes that the caller needs `afterwards`.
    pub fn count(
        &self,
        file: &PairFile,
        afterwards: u64,
        resources: Resources,
        control: &Control,
        mut take: impl FnMut(&[u64]) -> Result<()>,
    ) -> Result<()> {
        let ([depth, height, width], maps) = (self.shape(), if self.is_summed { 1 } else { DIMS });
        let (len, bytes) = (maps * depth * height * width, |numbers: usize| (numbers * size_of::<u64>()) as u64);
        let (least, each) = (bytes(len.min(LEAST_WINDOW)), bytes(4 * PairFile::PIECE_PAIRS));
        let (_, ample) = file.admit(Resources { threads: 1, ..resources }, least.max(afterwards), each)?;
        // Passes cost more than threads gain, so the counts may take half of the rest before a second worker does.
        let reserved = bytes(len).min(least + ample / 2);
        let (threads, left) = file.admit(resources, reserved, each)?;
        let window = (reserved + left) as usize / size_of::<u64>();
        for first in (0..len).step_by(window) {
            let part = first..len.min(first + window);
            let visit = |(): &mut (), boxes: &mut Vec<usize>, pairs: &[Pair]| {
                for pair in pairs.iter().filter(|pair| usize::from(pair.dim) < DIMS && self.dims.has(pair.dim.into())) {
                    if (0..3).any(|axis| pair.birth_at[axis] as usize >= self.volume[axis]) {
                        return Err(self.outside(file, pair));
                    }
                    let [z, y, x] = pair.birth_at.map(|at| (at as u64 / u64::from(self.edge)) as usize);
                    let map = if self.is_summed { 0 } else { usize::from(pair.dim) };
                    let index = ((map * depth + z) * height + y) * width + x;
                    boxes.extend(part.contains(&index).then(|| index - first));
                }
                Ok(())
            };
            let mut counts = vec![0; part.len()];
            file.scan(
                Pass { stage: "map", threads, locations: true, control },
                || (),
                visit,
                |boxes| {
                    boxes.into_iter().for_each(|index| counts[index] += 1);
                    Ok(())
                },
            )?;
            take(&counts)?;
        }
        Ok(())
    }

    #[cold]
    fn outside(&self, file: &PairFile, pair: &Pair) -> Error {
        let (at, shape) = (pair.birth_at, self.volume);
        if at == Pair::NOWHERE {
            return file.without_locations();
        }
        Error::in_file(
            file.path(),
            format_args!("has a birth at {at:?}, outside {shape:?}; give the whole volume's shape"),
        )
    }
}
