//! A box of voxels as the graph of its basins.
//!
//! Each voxel is anchored to its earliest neighbour. A *sink* has none, and is a node. Its *basin* is the voxels that
//! lead to it. A voxel on a seam has neighbours in other boxes too. For labels it is therefore a sink. For levels any
//! earlier neighbour will do, so it takes the earliest on its own seams, as the other boxes do.
//!
//! Arrays have a *slot* for each voxel and for a halo of one. In a reversed flood they hold the box back to front.

use crate::descent::{self, CENTRE, neighbours, plane};
use crate::forest::{Anchor, BATCH, Forest, Seeds};
use crate::graph::{Edge, LeftOverEdges, Nodes, Voxel};
use crate::{Flood, Goal};
use std::hint::select_unpredictable;
use std::ops::BitAnd;
use std::{array, iter};
use voxtile_base::boxes::copy_box;
use voxtile_base::{Halt, Lease, Room, Shape, bits_where, refill, set_bits, set_len, vectorised};
use voxtile_matrix::{Key, Seams};
use voxtile_tile::{Level, Tile, sort_by_key};

/// A voxel with the bits of the neighbours that it may have edges of the tree to, besides the one to its anchor. Its
/// own bit says that it lies on an outlet.
#[derive(Clone, Copy)]
struct Saddle {
    slot: u32,
    neighbours: u32,
}

/// An edge between two basins.
#[derive(Clone, Copy, Default)]
struct Pass<L> {
    /// These are of its later and its earlier voxel.
    levels: [L; 2],
    steps: [u8; 2],
    slots: [u32; 2],
    nodes: [u32; 2],
}

/// Floods one box after another, and reuses its buffers.
pub struct Basins<L> {
    /// The box's extents with the halo, and the seams of the box as the arrays hold it.
    shape: Shape,
    seams: Seams,
    flood: Flood,
    levels: Vec<L>,
    /// Each slot's steps on its plateau, or nothing if those do not count.
    steps: Vec<u8>,
    /// For each slot, a later one on its way down, and in the end its root. The roots follow, one for the voxels that
    /// take no part and then one for each node, and point to themselves.
    next: Vec<u32>,
    /// The slot of each node. The ground's is 0.
    sinks: Vec<u32>,
    saddles: Vec<Saddle>,
    /// In the order of their slots, then sorted, and a buffer for that.
    passes: [Vec<Pass<L>>; 3],
    lease: Lease,
}

impl<L: Level> Basins<L> {
    /// Buffers that are leased from `room`.
    pub fn new(flood: Flood, room: &Room) -> Self {
        let (levels, steps, next, sinks, saddles, passes) = Default::default();
        Self {
            shape: [0; 3],
            seams: Seams::NONE,
            flood,
            levels,
            steps,
            next,
            sinks,
            saddles,
            passes,
            lease: room.lease(),
        }
    }

    /// The memory that a box of this shape takes whatever its values are.
    pub fn fixed_bytes(shape: Shape) -> usize {
        let [depth, height, width] = shape.map(|extent| extent + 2);
        depth * height * width * (size_of::<L>() + size_of::<u8>() + size_of::<u32>())
            + height * width * (2 * size_of::<u32>() + descent::BYTES_PER_VOXEL)
    }

    /// The most memory that [`Self::paint`] takes besides, for so many nodes.
    pub fn painting_bytes(nodes: usize) -> usize {
        // The list of sinks may double as it grows, and each has a root and a flood level.
        nodes * (3 * size_of::<u32>() + size_of::<u64>())
    }

    fn cover(&mut self) -> Result<(), Halt> {
        let [listed, sorted, _] = &self.passes;
        let passes = listed.capacity() + 2 * sorted.capacity().max(listed.len());
        let lists = self.saddles.capacity() * size_of::<Saddle>() + passes * size_of::<Pass<L>>();
        self.lease.cover(
            Self::fixed_bytes(self.shape.map(|extent| extent - 2)) + Self::painting_bytes(self.sinks.len()) + lists,
        )
    }

    /// Floods a box whose voxels have these `levels`, in C order, and these `steps` unless that is empty. The result has a
    /// node for each basin.
    pub fn flood(
        &mut self,
        tile: &Tile,
        levels: &[L],
        steps: &[u8],
        sinks: (&mut dyn Seeds, &mut LeftOverEdges),
        room: &Room,
    ) -> Result<Forest, Halt> {
        self.find::<true>(tile, levels, steps)?;
        self.list_passes()?;
        let (mut nodes, Flood { goal, is_reversed, .. }) = (Nodes::with_room(self.sinks.len(), room)?, self.flood);
        let (positions, coordinates) = (self.positions(tile), self.locator());
        let voxel = |[z, y, x]: [usize; 3], level: L, steps: u8| {
            let position = positions[0][z] + positions[1][y] + positions[2][x] + u64::from(goal.is_invasion());
            Voxel { level: level.into(), rank: (u64::from(steps) << Key::POSITION_BITS) + position }
        };
        for &slot in &self.sinks {
            let mirror =
                |seams: Seams, axis| if tile.mirrored[axis] != is_reversed { seams.mirrored(axis) } else { seams };
            let at = coordinates(slot);
            let own = voxel(at, self.levels[slot as usize], self.steps_at(slot));
            nodes.push(if slot == 0 { Voxel::default() } else { own }, (0..3).fold(self.seams_at(at), mirror).0);
        }
        let whole = |&Pass { levels, steps, slots, nodes }: &Pass<L>| {
            let end = |i: usize| voxel(coordinates(slots[i]), levels[i], steps[i]);
            // Flood levels do not depend on the order of the edges of one level, nor a breakthrough on that of one voxel's.
            let [later, earlier] = match goal {
                Goal::Labels => [end(0), end(1)],
                Goal::Levels => [Voxel { level: levels[0].into(), rank: 0 }, Voxel::default()],
                Goal::Invasion { .. } => [end(0), Voxel::default()],
            };
            Edge { later, earlier, nodes, anchors: nodes }
        };
        let mut batches = self.passes[1].chunks(BATCH);
        let next_batch = |batch: &mut Vec<_>| {
            batch.extend_from_slice(batches.next().unwrap_or_default());
            Ok(())
        };
        Forest::grow(nodes, (next_batch, |pass| pass.nodes, whole), goal, sinks, room)
    }

    /// Finds the basins of a box again, and returns their number.
    pub fn find_again(&mut self, tile: &Tile, levels: &[L], steps: &[u8]) -> Result<usize, Halt> {
        self.find::<false>(tile, levels, steps).map(|()| self.sinks.len())
    }

    /// Calls `paint` with each item of `out`, which has one for each voxel of some slices from the `first`, and with the item
    /// of `of_basins` for the voxel's basin. Voxels that take no part get `nothing`.
    #[inline]
    pub fn paint<T, U: Copy>(
        &self,
        (out, first): (&mut [T], usize),
        of_basins: &[U],
        nothing: U,
        paint: impl Fn(&mut T, U),
    ) {
        let ([depth, height, width], first_node) = (self.shape, self.levels.len() + 1);
        let of = |&root: &u32| *of_basins.get((root as usize).wrapping_sub(first_node)).unwrap_or(&nothing);
        for (row, out) in out.chunks_exact_mut(width - 2).enumerate() {
            let (z, y) = (first + row / (height - 2) + 1, row % (height - 2) + 1);
            let roots = |z: usize, y: usize| self.next[(z * height + y) * width + 1..][..width - 2].iter();
            if self.flood.is_reversed {
                out.iter_mut()
                    .zip(roots(depth - 1 - z, height - 1 - y).rev())
                    .for_each(|(out, root)| paint(out, of(root)));
            } else {
                out.iter_mut().zip(roots(z, y)).for_each(|(out, root)| paint(out, of(root)));
            }
        }
    }

    /// Replaces the `levels` of the box that was found last by its flood levels. The `anchors` must all end at seeds.
    pub fn raise(&self, levels: &mut [L], anchors: &[Anchor]) {
        let (Flood { top, is_reversed, .. }, out) = (self.flood, (levels, 0));
        let bound = |level: u64| L::truncate(if is_reversed { top - level } else { level.min(top) });
        let bounds = Vec::from_iter(anchors.iter().map(|anchor| bound(anchor.level)));
        if is_reversed {
            self.paint(out, &bounds, bound(0), |level, bound| *level = bound.min(*level));
        } else {
            self.paint(out, &bounds, bound(0), |level, bound| *level = bound.max(*level));
        }
    }

    #[inline]
    fn steps_at(&self, slot: u32) -> u8 {
        self.steps.get(slot as usize).copied().unwrap_or(0)
    }

    /// A function from a slot to its coordinates.
    fn locator(&self) -> impl Fn(u32) -> [usize; 3] + use<L> {
        // Multiplying is quicker than dividing, and with this many bits it is exact for any box.
        const BITS: u32 = 40;
        let [_, height, width] = self.shape;
        let [per_height, per_width] = [height, width].map(|extent| (1usize << BITS).div_ceil(extent));
        move |slot| {
            let row = (slot as usize * per_width) >> BITS;
            let z = (row * per_height) >> BITS;
            [z, row - z * height, slot as usize - row * width]
        }
    }

    /// What each coordinate of a slot adds to its voxel's position. In a reversed flood, positions are reversed too.
    fn positions(&self, tile: &Tile) -> [Vec<u64>; 3] {
        array::from_fn(|axis| {
            let part = |at: usize| tile.packing.pack(array::from_fn(|other| if other == axis { at } else { 0 }));
            let (parts, most) = (
                (0..tile.shape[axis]).map(|i| part(tile.origin[axis] + i * tile.spacing[axis])),
                1 << Key::POSITION_BITS,
            );
            match self.flood.is_reversed {
                false => iter::once(0).chain(parts).chain([0]).collect(),
                true => iter::once(0).chain(parts.rev().map(|part| most - part)).chain([0]).collect(),
            }
        })
    }

    fn seams_at(&self, at: [usize; 3]) -> Seams {
        self.faces_at(self.seams, at)
    }

    /// Those of some faces of the box on which a slot lies.
    #[inline]
    fn faces_at(&self, among: Seams, at: [usize; 3]) -> Seams {
        let faces = |axis: usize| {
            (Seams::low(axis).0 * u8::from(at[axis] == 1))
                | (Seams::high(axis).0 * u8::from(at[axis] + 2 == self.shape[axis]))
        };
        Seams((faces(0) | faces(1) | faces(2)) & among.0)
    }

    /// The faces of the box that are inlets, and those that are outlets. A face that is no seam is the volume's.
    fn inlets_and_outlets(&self) -> [Seams; 2] {
        let Goal::Invasion { inlets, outlets } = self.flood.goal else { return [Seams::NONE; 2] };
        [inlets, outlets].map(|faces| Seams(faces.0 & !self.seams.0))
    }

    /// The step from a slot to each of the 27 around it.
    fn offsets(&self) -> [isize; 27] {
        let [_, height, width] = self.shape.map(|extent| extent as isize);
        array::from_fn(|i| ((i as isize / 9 - 1) * height + i as isize / 3 % 3 - 1) * width + i as isize % 3 - 1)
    }

    /// Copies the levels in. The halo takes no part, except where it is the ground: beyond the inlets, or in a reversed
    /// flood beyond all the volume's faces.
    fn pad(&mut self, tile: &Tile, levels: &[L], steps: &[u8]) {
        let (Flood { is_reversed, top, .. }, [depth, height, width]) = (self.flood, self.shape);
        set_len(&mut self.levels, depth * height * width);
        assert!(steps.is_empty() || self.flood.goal == Goal::Labels, "flood levels do not depend on ties");
        refill(&mut self.steps, if steps.is_empty() { 0 } else { self.levels.len() }, 0);
        if !steps.is_empty() {
            copy_box(steps, tile.shape, &mut self.steps, self.shape, [1; 3]);
        }
        let (faces, beyond) = if is_reversed { (self.seams, top) } else { (self.inlets_and_outlets()[0], 0) };
        let is_beyond = |axis: usize, at: usize| {
            at == 0 && faces.meets(Seams::low(axis)) || at + 1 == self.shape[axis] && faces.meets(Seams::high(axis))
        };
        let halo = |is_beyond: bool| L::truncate(if is_beyond { beyond } else { top - beyond });
        let (ends, mut rows) = ([0, width - 1].map(|x| is_beyond(2, x)), levels.chunks_exact(width - 2));
        let top = L::truncate(top);
        vectorised!(for (z, plane) in self.levels.chunks_exact_mut(height * width).enumerate() {
            for (y, out) in plane.chunks_exact_mut(width).enumerate() {
                let is_row_beyond = is_beyond(0, z) || is_beyond(1, y);
                let inner = &mut out[1..width - 1];
                if z == 0 || y == 0 || z + 1 == depth || y + 1 == height {
                    inner.fill(halo(is_row_beyond));
                } else if is_reversed {
                    let reversed = inner.iter_mut().zip(rows.next_back().unwrap_or_default().iter().rev());
                    reversed.for_each(|(out, &level)| *out = L::truncate(top.into() - level.into()));
                } else {
                    inner.copy_from_slice(rows.next().unwrap_or_default());
                }
                [out[0], out[width - 1]] = ends.map(|end| halo(end || is_row_beyond));
            }
        });
    }

    /// Finds the sinks and each slot's root, and with `EDGES` the saddles.
    fn find<const EDGES: bool>(&mut self, tile: &Tile, levels: &[L], steps: &[u8]) -> Result<(), Halt> {
        self.shape = tile.shape.map(|extent| extent + 2);
        self.seams = if self.flood.is_reversed { (0..3).fold(tile.seams, Seams::mirrored) } else { tile.seams };
        self.saddles.clear();
        self.sinks.clear();
        self.sinks.extend((self.flood.is_reversed || self.flood.goal.is_invasion()).then_some(0));
        self.cover()?;
        self.pad(tile, levels, steps);
        let (slots, [depth, height, width]) = (self.levels.len(), self.shape);
        let (area, Flood { has_corners, top, .. }) = (height * width, self.flood);
        // The roots come on top, and are not worth a new buffer for each box.
        self.next.truncate(slots);
        set_len(&mut self.next, slots);
        let mut descent = descent::descent([height, width], has_corners, top);
        let (mut earliest, mut others) = (vec![0; area], vec![0; area]);
        for ahead in 0..=depth {
            if ahead < depth {
                let plane = ahead * area..(ahead + 1) * area;
                descent.push(&self.levels[plane.clone()], self.steps.get(plane).unwrap_or_default());
            }
            let Some(z) = ahead.checked_sub(1) else { continue };
            if 0 < z && ahead < depth {
                descent.earliest(&mut earliest);
                EDGES.then(|| descent.others(&earliest, &mut others));
                self.mend_faces(z, &mut earliest, &mut others);
            }
            vectorised!(self.link_plane::<EDGES>(z, &mut earliest, &mut others));
            self.cover()?;
        }
        self.next.reserve_exact(1 + self.sinks.len());
        self.next.extend(slots as u32..=(slots + self.sinks.len()) as u32);
        jump_to_roots(&mut self.next, slots);
        Ok(())
    }

    /// Corrects the anchors and the edges of a plane's voxels on seams and outlets.
    fn mend_faces(&self, z: usize, earliest: &mut [u32], others: &mut [u32]) {
        const MIDDLES: [u32; 3] = [plane(0, 1), plane(1, 1), plane(2, 1)];
        let ([_, height, width], offsets, [_, outlets]) = (self.shape, self.offsets(), self.inlets_and_outlets());
        let (faces, all) = (Seams(self.seams.0 | outlets.0), neighbours(self.flood.has_corners) | 1 << CENTRE);
        let ends = [1, width - 2].map(|x| self.faces_at(faces, [0, 0, x]).0);
        // For each set of seams, the voxels that one on those may be anchored to.
        let candidates: [u32; 1 << Seams::BITS] = array::from_fn(|seams| {
            let within = |axis: usize| Seams(seams as u8).meets(Seams::across(axis)).then(|| MIDDLES[axis]);
            if self.flood.goal == Goal::Labels { 1 << CENTRE } else { (0..3).filter_map(within).fold(all, u32::bitand) }
        });
        for y in 1..height - 1 {
            let mut mend = |x: usize, on: u8| {
                let (seams, i) = (on & self.seams.0, y * width + x);
                if seams != 0 {
                    others[i] |= 1 << earliest[i] & !(1 << CENTRE);
                    earliest[i] = self.earliest_of(candidates[usize::from(seams)], z * height * width + i, &offsets);
                }
                others[i] |= u32::from(on & outlets.0 != 0) << CENTRE;
            };
            // Unless the whole row lies on a seam or an outlet, only its ends can.
            let of_row = self.faces_at(faces, [z, y, 0]).0;
            (2..if of_row == 0 { 0 } else { width - 2 }).for_each(|x| mend(x, of_row));
            mend(1, of_row | ends[0]);
            (width > 3).then(|| mend(width - 2, of_row | ends[1]));
        }
    }

    /// Points each slot of a plane to its anchor, or makes it a node.
    #[inline(always)]
    fn link_plane<const EDGES: bool>(&mut self, z: usize, earliest: &mut [u32], others: &mut [u32]) {
        let (area, width, top) = (earliest.len(), self.shape[2] as u32, L::truncate(self.flood.top));
        let (nowhere, start) = (self.levels.len() as u32, z * area);
        let (levels, next) = (&self.levels[start..][..area], &mut self.next[start..][..area]);
        let (others, corner) = (&mut others[..area], (start as u32).wrapping_sub(area as u32 + width + 1));
        for i in 0..area {
            let (number, takes_part) = (earliest[i], (levels[i] != top) & (levels[i] != L::default()));
            let step = |passed: bool, stride: u32| if passed { stride } else { 0 };
            let in_plane = number - step(number >= 9, 9) - step(number >= 18, 9);
            let offset = step(number >= 9, area as u32)
                + step(number >= 18, area as u32)
                + in_plane
                + step(in_plane >= 3, width - 3)
                + step(in_plane >= 6, width - 3);
            // The ground is the first node.
            let root = nowhere + u32::from(levels[i] != top);
            next[i] = if takes_part { corner.wrapping_add(i as u32).wrapping_add(offset) } else { root };
            earliest[i] = step(takes_part, number);
            if EDGES {
                others[i] = step(takes_part, others[i]);
            }
        }
        each_that(
            earliest,
            |number| number == CENTRE as u32,
            |i| {
                next[i] = nowhere + 1 + self.sinks.len() as u32;
                self.sinks.push((start + i) as u32);
            },
        );
        if EDGES {
            each_that(
                others,
                |bits| bits != 0,
                |i| self.saddles.push(Saddle { slot: (start + i) as u32, neighbours: others[i] }),
            );
        }
    }

    /// The number of the earliest among some `candidates` around a slot.
    #[inline(always)]
    fn earliest_of(&self, candidates: u32, slot: usize, offsets: &[isize; 27]) -> u32 {
        let mut least = (u64::MAX, candidates.trailing_zeros());
        for number in set_bits(candidates) {
            let level = self.levels[slot.wrapping_add_signed(offsets[number])].into();
            least = select_unpredictable(level < least.0, (level, number as u32), least);
        }
        least.1
    }

    /// Lists each saddle's earliest edge to each other basin, and its exit, in the order of edges.
    fn list_passes(&mut self) -> Result<(), Halt> {
        /// Saddles between two looks at the memory.
        const AT_ONCE: usize = 1 << 10;
        let (offsets, first_node) = (self.offsets(), self.levels.len() as u32 + 1);
        self.passes[0].clear();
        for first in (0..self.saddles.len()).step_by(AT_ONCE) {
            let Self { levels, steps, next, saddles, passes: [passes, ..], .. } = self;
            let steps_at = |slot: u32| steps.get(slot as usize).copied().unwrap_or(0);
            for &Saddle { slot, neighbours } in saddles[first..].iter().take(AT_ONCE) {
                let (own, beside) = (next[slot as usize], |number| slot.wrapping_add_signed(offsets[number] as i32));
                let (mut left, mut root) = (neighbours, own);
                // Each round drops the neighbours in the last basin, and takes the earliest of the others.
                loop {
                    let (mut least, mut roots) = (u128::MAX, (u32::MAX, 0));
                    for number in set_bits(left) {
                        let (other, theirs) = (beside(number), next[beside(number) as usize]);
                        let stays = (theirs != root) | (number == CENTRE);
                        let rank = u64::from(steps_at(other)) << u32::BITS | u64::from(other);
                        let key = Voxel { level: levels[other as usize].into(), rank }.key();
                        least = select_unpredictable(stays & (key < least), key, least);
                        roots = select_unpredictable(stays, (roots.0.min(theirs), roots.1.max(theirs)), roots);
                        left ^= u32::from(!stays) << number;
                    }
                    if left == 0 {
                        break;
                    }
                    let other = least as u32;
                    root = next[other as usize];
                    passes.push(Pass {
                        levels: [levels[slot as usize], levels[other as usize]],
                        steps: [steps_at(slot), steps_at(other)],
                        slots: [slot, other],
                        nodes: [own - first_node, root - first_node],
                    });
                    // An exit comes last, since the saddle is later than its neighbours.
                    if roots.0 == roots.1 {
                        break;
                    }
                }
            }
            self.cover()?;
        }
        let [listed, sorted, spare] = &mut self.passes;
        let place = |pass: Pass<L>| (pass.steps[0], pass.slots[0], pass.levels[1], pass.steps[1], pass.slots[1]);
        let bits = if self.steps.is_empty() { 0 } else { u8::BITS };
        if self.flood.top.leading_zeros() >= bits {
            sort_by_key(listed, sorted, spare, |pass| pass.levels[0].into() << bits | u64::from(pass.steps[0]), place);
        } else {
            sort_by_key(listed, sorted, spare, |pass| pass.steps[0].into(), place);
            std::mem::swap(listed, sorted);
            sort_by_key(listed, sorted, spare, |pass| pass.levels[0].into(), place);
        }
        Ok(())
    }
}

/// Calls `visit` with the index of each of `words` that passes a `test`. Few do, and no branch could guess which.
#[inline(always)]
fn each_that(words: &[u32], test: impl Fn(u32) -> bool, mut visit: impl FnMut(usize)) {
    let (chunks, rest) = words.as_chunks::<32>();
    for (number, chunk) in chunks.iter().enumerate() {
        let mut bits = bits_where(|i| test(chunk[i]));
        while bits != 0 {
            visit(32 * number + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
    (words.len() - rest.len()..words.len()).filter(|&i| test(words[i])).for_each(visit);
}

/// Points each of the first `slots` to its root. A pass forwards shortens the paths that run backwards. The pass back
/// then finds most roots in two steps, and walks on to the others.
fn jump_to_roots(next: &mut [u32], slots: usize) {
    for slot in 0..slots {
        next[slot] = next[next[slot] as usize];
    }
    for slot in (0..slots).rev() {
        let mut at = next[next[next[slot] as usize] as usize] as usize;
        while at < slots {
            // Halving the path keeps a long one from being walked again and again.
            next[at] = next[next[at] as usize];
            at = next[at] as usize;
        }
        next[slot] = at as u32;
    }
}
