//! The order of voxels on a plateau.
//!
//! A voxel is *flat* if no neighbour is lower. Its *steps* are the fewest through voxels of its own level to one that is
//! not flat, up to a limit. Two flat neighbours have one level, so after the first step this is a breadth-first search
//! among flat voxels, which needs only a bit for each.
//!
//! Steps depend on the voxels within the limit. Most plateaus are small, so a box first tries a thin halo, and takes a
//! wider one only if a shorter way might lead through what lies beyond.

use std::array::from_fn;
use std::ops::Range;
use voxtile_base::{Halt, Region, Shape, bytes_to_bits, refill, vectorised};
use voxtile_tile::Level;

/// The first halo, and how many times wider each later one is.
const THINNEST: usize = 4;
const WIDENING: usize = 8;

/// A box with a halo.
pub struct Surroundings {
    /// The extents with the halo.
    pub shape: Shape,
    /// Where the box is in that.
    pub inner: Region,
    /// Along each axis, whether the volume goes on before and after it.
    pub is_open: [[bool; 2]; 3],
}

/// The voxels around a box.
pub trait Terrain<L> {
    /// Chooses the box with this halo, as far as the volume goes.
    fn surround(&mut self, halo: usize) -> Surroundings;

    /// The levels of one of its slices. They are asked for in order.
    fn slice(&mut self, z: usize) -> Result<&[L], Halt>;
}

/// How steps are counted.
#[derive(Clone, Copy, Debug)]
pub struct Plateaus {
    /// The limit.
    pub most: u8,
    /// Whether a voxel has 26 neighbours, and not 6.
    pub has_corners: bool,
    /// The level of a voxel that never enters.
    pub top: u64,
}

impl Plateaus {
    /// The memory that [`Self::count`] takes besides its result, if the widest surroundings have this shape.
    pub fn working_bytes<L>(shape: Shape) -> usize {
        let planes = 2 * Erosion::<L>::PLANES * (shape[1] + 2) * (shape[2] + 2) * size_of::<L>();
        // Three sets of bits, the words of the next front, and those of this one with their bits.
        planes + Bits::new(shape).words() * (3 * size_of::<u64>() + 2 * size_of::<u32>() + size_of::<u64>())
    }

    /// Sets `steps` to those of each voxel of the terrain's box, in C order.
    pub fn count<L: Level>(&self, terrain: &mut dyn Terrain<L>, steps: &mut Vec<u8>) -> Result<(), Halt> {
        let mut halo = THINNEST;
        loop {
            let around = &terrain.surround(halo.min(self.most.into()));
            let bits = Bits::new(around.shape);
            let [flat, first] = self.find_flats(terrain, around, bits, steps)?;
            let unreached = if halo < self.most.into() { flat.clone() } else { Vec::new() };
            let mut record = |round: u8, word: usize, set: u64| {
                bits.each_within(&around.inner, word, set, |voxel| steps[voxel] = round);
            };
            bits.spread(self.has_corners, flat, first, 1..self.most, &mut record);
            if unreached.is_empty() {
                return Ok(());
            }
            // A flat voxel on an open face may have a lower neighbour beyond it, and then has no steps at all.
            let (faces, mut is_certain) = (bits.on_faces(&unreached, around.is_open), true);
            bits.spread(self.has_corners, unreached, faces, 0..self.most, &mut |round, word, set| {
                bits.each_within(&around.inner, word, set, |voxel| is_certain &= steps[voxel] <= round);
            });
            if is_certain {
                return Ok(());
            }
            halo *= WIDENING;
        }
    }

    /// The bits of the flat voxels, and of those among them that have one step. Gives all of them the most `steps`.
    fn find_flats<L: Level>(
        &self,
        terrain: &mut dyn Terrain<L>,
        &Surroundings { shape: [depth, height, width], inner, .. }: &Surroundings,
        bits: Bits,
        steps: &mut Vec<u8>,
    ) -> Result<[Vec<u64>; 2], Halt> {
        let top = L::truncate(self.top);
        let (mut levels, mut slopes) = (
            Erosion::new([height, width], top, self.has_corners),
            Erosion::new([height, width], top, self.has_corners),
        );
        let mut sets = [vec![0; bits.words()], vec![0; bits.words()]];
        let mut flags = [vec![0; bits.row * 64], vec![0; bits.row * 64]];
        refill(steps, inner.voxels(), 0);
        // Each erosion lags one slice behind what it is given.
        for ahead in 0..depth + 2 {
            let slice = (ahead < depth).then(|| terrain.slice(ahead)).transpose()?;
            vectorised!(levels.push(|plane| {
                plane.fill(top);
                let rows = slice.unwrap_or_default().chunks_exact(width).zip(plane.chunks_exact_mut(width + 2).skip(1));
                rows.for_each(|(row, padded)| padded[1..=width].copy_from_slice(row));
            }));
            // These are the levels of the voxels that are not flat.
            vectorised!(slopes.push(|plane| {
                let top = { top };
                for ((slope, &level), &least) in plane.iter_mut().zip(&levels.planes[1]).zip(&levels.least) {
                    *slope = if least < level { level } else { top };
                }
            }));
            let Some(z) = ahead.checked_sub(2) else { continue };
            for y in 0..height {
                let [level, slope, least] = [&levels.planes[0], &slopes.planes[1], &slopes.least]
                    .map(|plane| &plane[(y + 1) * (width + 2) + 1..][..width]);
                let [flat, first] = flags.each_mut().map(|flags| &mut flags[..width]);
                vectorised!(flag_flats([level, slope, least], top, flat, first));
                if (inner.start[0]..inner.end[0]).contains(&z) && (inner.start[1]..inner.end[1]).contains(&y) {
                    let [_, rows, columns] = inner.shape();
                    let row = &mut steps[((z - inner.start[0]) * rows + y - inner.start[1]) * columns..][..columns];
                    row.iter_mut().zip(&flat[inner.start[2]..]).for_each(|(steps, flat)| *steps = flat * self.most);
                }
                for (set, flags) in sets.iter_mut().zip(&flags) {
                    for (word, flags) in set[bits.first_word(z, y)..].iter_mut().zip(flags.as_chunks::<64>().0) {
                        *word = u64::from_le_bytes(from_fn(|byte| bytes_to_bits(flags.as_chunks().0[byte]) as u8));
                    }
                }
            }
        }
        Ok(sets)
    }
}

/// Flags the voxels of a row that are `flat`, and those of them that have their `first` step.
#[inline(always)]
fn flag_flats<L: Level>([level, slope, least]: [&[L]; 3], top: L, flat: &mut [u8], first: &mut [u8]) {
    for ((flat, first), ((&level, &slope), &least)) in
        flat.iter_mut().zip(first).zip(level.iter().zip(slope).zip(least))
    {
        let is_flat = (slope == top) & (level != top);
        (*flat, *first) = (is_flat.into(), (is_flat & (least == level)).into());
    }
}

/// The least level among each voxel and its neighbours, slice by slice. Slices have a border of voxels that never enter.
struct Erosion<L> {
    width: usize,
    has_corners: bool,
    /// The last three slices, and the same within each slice alone.
    planes: [Vec<L>; 3],
    within: [Vec<L>; 3],
    /// The result for the middle one.
    least: Vec<L>,
}

impl<L> Erosion<L> {
    const PLANES: usize = 7;
}

impl<L: Level> Erosion<L> {
    fn new([height, width]: [usize; 2], top: L, has_corners: bool) -> Self {
        let plane = || vec![top; (height + 2) * (width + 2)];
        Self {
            width: width + 2,
            has_corners,
            planes: from_fn(|_| plane()),
            within: from_fn(|_| plane()),
            least: plane(),
        }
    }

    /// Takes the next slice from `fill`.
    #[inline(always)]
    fn push(&mut self, fill: impl FnOnce(&mut [L])) {
        #[inline(always)]
        fn least_of<L: Level>(out: &mut [L], [a, b, c]: [&[L]; 3]) {
            out.iter_mut().zip(a).zip(b).zip(c).for_each(|(((out, &a), &b), &c)| *out = a.min(b).min(c));
        }
        self.planes.rotate_left(1);
        self.within.rotate_left(1);
        fill(&mut self.planes[2]);
        let (plane, width) = (&self.planes[2], self.width);
        least_of(&mut self.least[1..], [plane, &plane[1..], &plane[2..]]);
        // What is left in the first and last item of `least` reaches only the border.
        let beside = if self.has_corners { &self.least } else { plane };
        least_of(&mut self.within[2][width..], [beside, &self.least[width..], &beside[2 * width..]]);
        let beside = if self.has_corners { &self.within } else { &self.planes };
        least_of(&mut self.least, [&beside[0], &self.within[1], &beside[2]]);
    }
}

/// Where the bit of each voxel is. Each row has a spare bit, each slice a spare row, and the whole two spare slices at both
/// ends, so no neighbour of a voxel is another voxel's bit.
#[derive(Clone, Copy)]
struct Bits {
    shape: Shape,
    /// The words in a row, and in a slice.
    row: usize,
    slice: usize,
}

impl Bits {
    fn new(shape: Shape) -> Self {
        let row = (shape[2] + 1).div_ceil(64);
        Self { shape, row, slice: row * (shape[1] + 1) }
    }

    fn first_word(&self, z: usize, y: usize) -> usize {
        (z + 2) * self.slice + y * self.row
    }

    fn words(&self) -> usize {
        self.first_word(self.shape[0] + 2, 0)
    }

    /// Calls `visit` for each voxel of `inner` among some bits of a word, with its number in `inner`.
    #[inline]
    fn each_within(&self, inner: &Region, word: usize, mut set: u64, mut visit: impl FnMut(usize)) {
        let (z, y, first) = (word / self.slice - 2, word % self.slice / self.row, word % self.row * 64);
        let (z, y, [depth, height, width]) =
            (z.wrapping_sub(inner.start[0]), y.wrapping_sub(inner.start[1]), inner.shape());
        while set != 0 && z < depth && y < height {
            let x = (first + set.trailing_zeros() as usize).wrapping_sub(inner.start[2]);
            if x < width {
                visit((z * height + y) * width + x);
            }
            set &= set - 1;
        }
    }

    /// The members of a `set` that lie on the chosen faces.
    fn on_faces(&self, set: &[u64], faces: [[bool; 2]; 3]) -> Vec<u64> {
        let is_on = |axis: usize, at: usize| faces[axis][0] && at == 0 || faces[axis][1] && at + 1 == self.shape[axis];
        let mut ends = vec![0; self.row];
        (0..self.shape[2]).filter(|&x| is_on(2, x)).for_each(|x| ends[x / 64] |= 1 << (x % 64));
        let mut members = vec![0; set.len()];
        for (z, y) in (0..self.shape[0]).flat_map(|z| (0..self.shape[1]).map(move |y| (z, y))) {
            for (word, ends) in (self.first_word(z, y)..).zip(&ends) {
                members[word] = set[word] & if is_on(0, z) || is_on(1, y) { u64::MAX } else { *ends };
            }
        }
        members
    }

    /// A breadth-first search among the `unreached` voxels, from those in `next`. Calls `visit` with each round's number,
    /// and with the words and bits that it reaches.
    fn spread(
        &self,
        has_corners: bool,
        mut unreached: Vec<u64>,
        mut next: Vec<u64>,
        rounds: Range<u8>,
        visit: &mut dyn FnMut(u8, usize, u64),
    ) {
        let mut words = Vec::from_iter((0..next.len() as u32).filter(|&word| next[word as usize] != 0));
        words.iter().for_each(|&word| unreached[word as usize] &= !next[word as usize]);
        let (mut front, mut sets) = (Vec::new(), Vec::new());
        for round in rounds {
            (front, words) = (words, front);
            words.clear();
            sets.clear();
            sets.extend(front.iter().map(|&word| std::mem::take(&mut next[word as usize])));
            for (word, &set) in front.iter().map(|&word| word as usize).zip(&sets) {
                visit(round, word, set);
                let mut reach = |word: usize, set: u64| {
                    let new = set & unreached[word];
                    if new != 0 {
                        words.extend((next[word] == 0).then_some(word as u32));
                        (unreached[word], next[word]) = (unreached[word] ^ new, next[word] | new);
                    }
                };
                let rows =
                    [word - self.slice, word, word + self.slice].map(|word| [word - self.row, word, word + self.row]);
                let along = [(-1, set << 63), (0, set | set << 1 | set >> 1), (1, set >> 63)];
                for (x, set) in along.into_iter().filter(|&(_, set)| set != 0) {
                    let rows = if has_corners { rows.as_flattened() } else { &[word] };
                    rows.iter().for_each(|row| reach(row.wrapping_add_signed(x), set));
                }
                if !has_corners {
                    [rows[0][1], rows[1][0], rows[1][2], rows[2][1]].into_iter().for_each(|row| reach(row, set));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxtile_base::boxes::cells;

    const TOP: u32 = 9;

    fn voxels(region: Region) -> impl Iterator<Item = [usize; 3]> {
        cells(region, [1; 3]).map(|(voxel, _)| voxel)
    }

    struct Plain {
        shape: Shape,
        levels: Vec<u32>,
        inner: Region,
        around: Region,
        slice: Vec<u32>,
        tries: usize,
    }

    impl Plain {
        fn index(&self, [z, y, x]: [usize; 3]) -> usize {
            (z * self.shape[1] + y) * self.shape[2] + x
        }

        fn grown(&self, Region { start, end }: Region, halo: usize) -> Region {
            Region {
                start: start.map(|at| at.saturating_sub(halo)),
                end: from_fn(|a| self.shape[a].min(end[a] + halo)),
            }
        }

        /// Relaxes the steps of all voxels until none changes.
        fn steps(&self, Plateaus { most, has_corners, .. }: Plateaus) -> Vec<u8> {
            let neighbours = |voxel: [usize; 3]| {
                let is_near = |other: &[usize; 3]| has_corners || (0..3).filter(|&a| other[a] != voxel[a]).count() < 2;
                let near = self.grown(Region { start: voxel, end: voxel.map(|at| at + 1) }, 1);
                Vec::from_iter(voxels(near).filter(is_near).map(|other| self.index(other)))
            };
            let near = Vec::from_iter(voxels(Region::whole(self.shape)).map(neighbours));
            let mut steps = vec![most; near.len()];
            loop {
                let through = |i: usize, j: usize| match self.levels[j] {
                    level if level < self.levels[i] || self.levels[i] == TOP => 0,
                    level if level == self.levels[i] => steps[j].saturating_add(1),
                    _ => most,
                };
                let next =
                    Vec::from_iter((0..near.len()).map(|i| near[i].iter().map(|&j| through(i, j)).fold(most, u8::min)));
                if next == steps {
                    return voxels(self.inner).map(|voxel| steps[self.index(voxel)]).collect();
                }
                steps = next;
            }
        }
    }

    impl Terrain<u32> for Plain {
        fn surround(&mut self, halo: usize) -> Surroundings {
            (self.around, self.tries) = (self.grown(self.inner, halo), self.tries + 1);
            let Region { start, end } = self.around;
            let moved = |corner: [usize; 3]| from_fn(|axis| corner[axis] - start[axis]);
            let inner = Region { start: moved(self.inner.start), end: moved(self.inner.end) };
            Surroundings {
                shape: self.around.shape(),
                inner,
                is_open: from_fn(|a| [start[a] > 0, end[a] < self.shape[a]]),
            }
        }

        fn slice(&mut self, z: usize) -> Result<&[u32], Halt> {
            let in_slice = voxels(self.around).filter(|voxel| voxel[0] == self.around.start[0] + z);
            self.slice = in_slice.map(|voxel| self.levels[self.index(voxel)]).collect();
            Ok(&self.slice)
        }
    }

    #[test]
    fn any_box_has_the_steps_that_it_has_in_the_whole_volume() {
        let (mut random, mut tries) = (fastrand::Rng::with_seed(1), [0; 4]);
        for _ in 0..400 {
            let mut shape = [random.usize(1..5), random.usize(1..12), [9, 63, 64, 65, 140][random.usize(..5)]];
            random.shuffle(&mut shape);
            let rarity = [2, 10, 200, 2000][random.usize(..4)];
            let level = |_| [[1, 2][random.usize(..2)], 5, TOP, 3][random.usize(..rarity).min(3)];
            let levels = (0..Region::whole(shape).voxels()).map(level).collect();
            let start = shape.map(|extent| random.usize(..extent));
            let inner = Region { start, end: from_fn(|axis| random.usize(start[axis] + 1..=shape[axis])) };
            let mut plain = Plain { shape, levels, inner, around: inner, slice: Vec::new(), tries: 0 };
            let most = [1, 2, 4, 5, 32, 33, 255][random.usize(..7)];
            let (plateaus, mut steps) = (Plateaus { most, has_corners: random.bool(), top: TOP.into() }, Vec::new());
            assert!(plateaus.count(&mut plain, &mut steps).is_ok());
            assert_eq!(steps, plain.steps(plateaus), "{shape:?} {inner} {plateaus:?}");
            tries[plain.tries] += 1;
        }
        assert!(tries[1..].iter().all(|&count| count > 0), "{tries:?}");
    }
}
