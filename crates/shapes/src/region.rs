//! A component just before it dies, or a cavity as it is born: a flood fill, one cell at a time.
//!
//! A cell is filled together with its halo, a row of voxels to a word. What reaches the halo is added to the
//! neighbouring cells, which then wait to be filled again.
//!
//! A second fill, which includes the level of the death, checks that the component does die there.

use crate::cells::{Bitmap, Cells, EDGE, Index};
use crate::scan::{Ends, Fault, Scan};
use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};
use std::path::Path;
use voxtile_base::{Control, Region};
use voxtile_transform::{Buffers, Times};

/// A cell's extent with the halo.
const PADDED: usize = EDGE + 2;
type Rows = [[u64; PADDED]; PADDED];

/// The region of a pair of dimension 0 or 2. So many `bytes` of it stay in memory, and the rest goes to `scratch`.
pub fn fill<'a>(
    scan: &Scan,
    dim: u8,
    ends: &Ends,
    (bytes, scratch): (u64, &'a Path),
    control: &Control,
) -> Result<Cells<'a>, Fault> {
    // A cavity is a component in reversed time, from the death to the birth, with the other construction's neighbours.
    let (sign, (first, seed), end) = match (dim, ends.death) {
        (0, death) => (1.0, ends.birth, death.map_or(f64::INFINITY, |death| death.0)),
        (2, Some((time, voxel))) => (-1.0, (-time, voxel), -ends.birth.0),
        _ => return Err(Fault::Foreign("no pair of a volume has that dimension")),
    };
    let (flood, empty) = (Flood { scan, sign, seed, has_corners: scan.has_cubes == (dim == 0), control }, || {
        Cells::new(scan.domain.region, bytes / 2, scratch)
    });
    let mut region = empty();
    let meets_older =
        |_, times: &Times<f64>, reached: &Rows| Ok(meets(reached, &flood.rows(times, |time| time < first)));
    if flood.run(&mut region, |time| time < end, meets_older)?.is_break() {
        return Err(Fault::Foreign("its region is joined to an older one, or to the outside"));
    }
    // Another region of the same age will do, since which of the two dies depends on how ties are broken.
    let meets_elder = |index, times: &Times<f64>, reached: &Rows| {
        let (own, [depth, height, width]) = (padded(&region.get(index)?), times.shape);
        let as_old = flood.rows(times, |time| time == first);
        let is_other =
            |(z, y): (usize, usize)| (reached[z][y] & as_old[z][y] & !own[z][y]) >> 1 & ((1 << width) - 1) != 0;
        // The halo's voxels have their turn with their own cells, but the outside has no cell.
        Ok(meets_older(index, times, reached)?
            || (1..=depth).flat_map(|z| (1..=height).map(move |y| (z, y))).any(is_other))
    };
    if ends.death.is_some() && flood.run(&mut empty(), |time| time <= end, meets_elder)?.is_continue() {
        return Err(Fault::Foreign("its region joins no older one at the level where it should"));
    }
    Ok(region)
}

/// What the two fills of a pair share.
struct Flood<'a> {
    scan: &'a Scan<'a>,
    /// −1 if time is reversed.
    sign: f64,
    seed: [usize; 3],
    has_corners: bool,
    control: &'a Control,
}

impl Flood<'_> {
    /// The voxels of a cell and its halo whose time passes a `test`.
    fn rows(&self, times: &Times<f64>, test: impl Fn(f64) -> bool) -> Rows {
        let (mut rows, [depth, height, _]) = ([[0; PADDED]; PADDED], times.shape);
        for (z, y) in (0..depth + 2).flat_map(|z| (0..height + 2).map(move |y| (z, y))) {
            rows[z][y] = times.row(z, y).iter().rfold(0, |bits, &time| bits << 1 | u64::from(test(self.sign * time)));
        }
        rows
    }

    /// Adds to `cells` all that is joined to the seed, unless it `stops` at what has been reached in some cell.
    fn run(
        &self,
        cells: &mut Cells,
        is_inside: impl Fn(f64) -> bool,
        stops: impl Fn(Index, &Times<f64>, &Rows) -> Result<bool, Fault>,
    ) -> Result<ControlFlow<()>, Fault> {
        let (&Self { scan, seed, has_corners, control, .. }, buffers) = (self, &mut Buffers::default());
        cells.insert(seed)?;
        let (mut waiting, first) = (BTreeSet::new(), cells.locate(seed).0);
        // The search for an elder must not cross the volume if one is near. So the cells within one power of two from the
        // seed come first. Going back and forth through those reads the file in its order.
        let ring = |index: Index| (0..3).map(|axis| index[axis].abs_diff(first[axis])).fold(1, u32::max).ilog2();
        let (mut last, mut is_ascending) = (first, true);
        waiting.insert((0, first));
        while let Some(&(nearest, _)) = waiting.first() {
            control.check()?;
            let next = match is_ascending {
                true => waiting.range((nearest, last)..=(nearest, [u32::MAX; 3])).next(),
                false => waiting.range(..=(nearest, last)).next_back(),
            };
            let Some(&(_, index)) = next else {
                is_ascending = !is_ascending;
                continue;
            };
            waiting.remove(&(nearest, index));
            last = index;

            let (voxels, mut reached) = (cells.voxels_of(index), padded(&cells.get(index)?));
            let times = scan.field.load(voxels, buffers)?;
            spread(&mut reached, &self.rows(&times, &is_inside), has_corners);
            if stops(index, &times, &reached)? {
                return Ok(ControlFlow::Break(()));
            }
            share(&reached, &voxels, scan, cells, |index| waiting.extend([(ring(index), index)]))?;
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// A cell's voxels, with an empty halo.
fn padded(bitmap: &Bitmap) -> Rows {
    let mut rows = [[0; PADDED]; PADDED];
    for (row, &bits) in bitmap.iter().enumerate() {
        rows[row / EDGE + 1][row % EDGE + 1] = u64::from(bits) << 1;
    }
    rows
}

fn meets(a: &Rows, b: &Rows) -> bool {
    a.as_flattened().iter().zip(b.as_flattened()).any(|(a, b)| a & b != 0)
}

/// Adds all voxels of `inside` that are joined to `reached`.
fn spread(reached: &mut Rows, inside: &Rows, has_corners: bool) {
    let mut stack: Vec<_> =
        (0..PADDED * PADDED).map(|row| (row / PADDED, row % PADDED)).filter(|&(z, y)| reached[z][y] != 0).collect();
    let widened = |bits: u64| bits | bits << 1 | bits >> 1;
    while let Some((z, y)) = stack.pop() {
        while widened(reached[z][y]) & inside[z][y] != reached[z][y] {
            reached[z][y] = widened(reached[z][y]) & inside[z][y];
        }
        let bits = if has_corners { widened(reached[z][y]) } else { reached[z][y] };
        let around = |at: usize| at.saturating_sub(1)..PADDED.min(at + 2);
        for (other_z, other_y) in around(z).flat_map(|other_z| around(y).map(move |other_y| (other_z, other_y))) {
            let new = bits & inside[other_z][other_y] & !reached[other_z][other_y];
            if new != 0 && (has_corners || other_z == z || other_y == y) {
                reached[other_z][other_y] |= new;
                stack.push((other_z, other_y));
            }
        }
    }
}

/// Adds `reached`, which is for the cell of `voxels` and its halo, to that cell and those around it. Those that grow are woken.
fn share(
    reached: &Rows,
    voxels: &Region,
    scan: &Scan,
    cells: &mut Cells,
    mut wake: impl FnMut(Index),
) -> Result<(), Fault> {
    let Region { start, end } = scan.domain.region;
    // Along an axis, the halo before the cell, the cell and the halo after it: each in `reached`, and its first voxel.
    let parts = |axis: usize| -> [(Range<usize>, usize); 3] {
        let (first, after, len) = (voxels.start[axis], voxels.end[axis], voxels.shape()[axis]);
        let before = if first == start[axis] { end[axis] } else { first } - 1;
        [(0..1, before), (1..len + 1, first), (len + 1..len + 2, if after == end[axis] { start[axis] } else { after })]
    };
    for part in 0..27 {
        let [(slices, z), (rows, y), (columns, x)] =
            [(0, part / 9), (1, part / 3 % 3), (2, part % 3)].map(|(axis, i)| parts(axis)[i].clone());
        let (index, [z, y, x]) = cells.locate([z, y, x]);
        let bits = |row: u64| ((row >> columns.start & ((1 << columns.len()) - 1)) << x) as u32;
        let words = slices
            .zip(z..)
            .flat_map(|(slice, z)| rows.clone().zip(y..).map(move |(row, y)| (z * EDGE + y, reached[slice][row])));
        if cells.add(index, words.map(|(row, word)| (row, bits(word))))? && part != 27 / 2 {
            wake(index);
        }
    }
    Ok(())
}
