//! A box of voxels as the graph of its basins.
//!
//! Each voxel is anchored to its earliest neighbour. A *sink* has none, and is a node. Its *basin* is the voxels that
//! lead to it. A voxel on a seam has neighbours in other boxes too. For labels it is therefore a sink. For levels any
//! earlier neighbour will do, so it takes the earliest on its own seams, as the other boxes do.
//!
//! Arrays have a *slot* for each voxel and for a halo of one. In a reversed flood they hold the box back to front.

use crate::descent::{CENTRE, LANES, descend, neighbours, numbers, plane};
use crate::forest::{Anchor, Forest, Seeds};
use crate::graph::{Edge, Graph, Voxel};
use crate::{Flood, Goal};
use std::{array, iter};
use voxtile_base::boxes::copy_box;
use voxtile_base::{Halt, Lease, Room, Shape, make_room, refill, vectorised};
use voxtile_matrix::{Key, Seams};
use voxtile_tile::{Level, Tile};

/// A voxel with the bits of the neighbours that it may have edges of the tree to, besides the one to its anchor. Its
/// own bit says that it lies on an outlet.
#[derive(Clone, Copy)]
struct Saddle {
    slot: u32,
    neighbours: u32,
}

/// An edge between two basins.
#[derive(Clone, Copy)]
struct Pass<L> {
    level: L,
    steps: u8,
    /// The slots of its later and its earlier voxel, and their nodes.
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
    passes: Vec<Pass<L>>,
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
        (depth * height * width + LANES) * (size_of::<L>() + size_of::<u8>() + size_of::<u32>())
            + (height * width + LANES) * 2 * size_of::<u32>()
    }

    /// The most memory that [`Self::paint`] takes besides, for so many nodes.
    pub fn painting_bytes(nodes: usize) -> usize {
        // The list of sinks may double as it grows, and each has a root.
        nodes * 3 * size_of::<u32>()
    }

    fn cover(&mut self) -> Result<(), Halt> {
        // A stable sort takes as much again.
        let lists = self.saddles.capacity() * size_of::<Saddle>()
            + (self.passes.capacity() + self.passes.len()) * size_of::<Pass<L>>();
        self.lease.cover(
            Self::fixed_bytes(self.shape.map(|extent| extent - 2)) + Self::painting_bytes(self.sinks.len()) + lists,
        )
    }

    /// Floods a box whose voxels have these `levels`, in C order, and these `steps` unless that is empty. Returns its graph,
    /// and the anchors of its basins.
    pub fn flood(
        &mut self,
        tile: &Tile,
        levels: &[L],
        steps: &[u8],
        seeds: &mut dyn Seeds,
        room: &Room,
    ) -> Result<(Graph, Vec<Anchor>), Halt> {
        self.find::<true>(tile, levels, steps)?;
        self.list_passes()?;
        let (mut graph, Flood { goal, is_reversed, .. }) = (Graph::empty(room), self.flood);
        graph.reserve_nodes(self.sinks.len())?;
        let positions = self.positions(tile);
        let voxel = |slot: u32| {
            let [z, y, x] = self.coordinates(slot);
            Voxel {
                level: self.levels[slot as usize].into(),
                rank: (u64::from(self.steps_at(slot)) << Key::POSITION_BITS)
                    + positions[0][z]
                    + positions[1][y]
                    + positions[2][x]
                    + u64::from(goal.is_invasion()),
            }
        };
        for &slot in &self.sinks {
            let mirror =
                |seams: Seams, axis| if tile.mirrored[axis] != is_reversed { seams.mirrored(axis) } else { seams };
            let seams = (0..3).fold(self.seams_at(self.coordinates(slot)), mirror);
            graph.nodes.push(if slot == 0 { Voxel::default() } else { voxel(slot) });
            graph.marks.push(seams.0);
        }
        let edges = self.passes.iter().map(|&Pass { level, slots, nodes, .. }| {
            // Flood levels do not depend on the order of the edges of one level, nor a breakthrough on that of one voxel's.
            let [later, earlier] = match goal {
                Goal::Labels => slots.map(voxel),
                Goal::Levels => [Voxel { level: level.into(), rank: 0 }, Voxel::default()],
                Goal::Invasion { .. } => [voxel(slots[0]), Voxel::default()],
            };
            Edge { later, earlier, nodes, anchors: nodes }
        });
        let ((graph, mut forest), mut lease) =
            (Forest::grow(graph, (edges.len(), edges), goal, seeds, room)?, room.lease());
        lease.cover(self.sinks.len() * size_of::<Anchor>())?;
        Ok((graph, (0..self.sinks.len() as u32).map(|node| forest.anchor(node)).collect()))
    }

    /// Finds the basins of a box again, and returns their number.
    pub fn find_again(&mut self, tile: &Tile, levels: &[L], steps: &[u8]) -> Result<usize, Halt> {
        self.find::<false>(tile, levels, steps).map(|()| self.sinks.len())
    }

    /// Calls `paint` with each item of `out`, which has one for each voxel, and with the item of `of_basins` for the
    /// voxel's basin. Voxels that take no part get `nothing`.
    #[inline]
    pub fn paint<T, U: Copy>(&self, out: &mut [T], of_basins: &[U], nothing: U, paint: impl Fn(&mut T, U)) {
        let ([_, height, width], first_node) = (self.shape, self.levels.len() + 1);
        let of = |&root: &u32| *of_basins.get((root as usize).wrapping_sub(first_node)).unwrap_or(&nothing);
        let rows = out.len() / (width - 2);
        for (row, out) in out.chunks_exact_mut(width - 2).enumerate() {
            let row = if self.flood.is_reversed { rows - 1 - row } else { row };
            let roots =
                &self.next[((row / (height - 2) + 1) * height + row % (height - 2) + 1) * width + 1..][..out.len()];
            if self.flood.is_reversed {
                out.iter_mut().zip(roots.iter().rev()).for_each(|(out, root)| paint(out, of(root)));
            } else {
                out.iter_mut().zip(roots).for_each(|(out, root)| paint(out, of(root)));
            }
        }
    }

    /// Replaces the `levels` of the box that was found last by its flood levels. The `anchors` must all end at seeds.
    pub fn raise(&self, levels: &mut [L], anchors: &[Anchor]) {
        let Flood { top, is_reversed, .. } = self.flood;
        if is_reversed {
            self.paint(levels, anchors, Anchor::default(), |level, anchor| {
                *level = L::truncate(top - anchor.level).min(*level)
            });
        } else {
            self.paint(levels, anchors, Anchor::default(), |level, anchor| {
                *level = L::truncate(anchor.level.min(top)).max(*level)
            });
        }
    }

    #[inline]
    fn steps_at(&self, slot: u32) -> u8 {
        self.steps.get(slot as usize).copied().unwrap_or(0)
    }

    fn coordinates(&self, slot: u32) -> [usize; 3] {
        let (height, width) = (self.shape[1] as u32, self.shape[2] as u32);
        [slot / width / height, slot / width % height, slot % width].map(|at| at as usize)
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
        refill(&mut self.levels, depth * height * width + LANES, L::truncate(if is_reversed { 0 } else { top }));
        assert!(steps.is_empty() || self.flood.goal == Goal::Labels, "flood levels do not depend on ties");
        refill(&mut self.steps, if steps.is_empty() { 0 } else { self.levels.len() }, 0);
        if !steps.is_empty() {
            copy_box(steps, tile.shape, &mut self.steps, self.shape, [1; 3]);
        }
        let rows = tile.shape[0] * tile.shape[1];
        for (row, levels) in levels.chunks_exact(width - 2).enumerate() {
            let row = if is_reversed { rows - 1 - row } else { row };
            let out = &mut self.levels[((row / (height - 2) + 1) * height + row % (height - 2) + 1) * width + 1..]
                [..width - 2];
            if is_reversed {
                out.iter_mut()
                    .zip(levels.iter().rev())
                    .for_each(|(out, &level)| *out = L::truncate(top - level.into()));
            } else {
                out.copy_from_slice(levels);
            }
        }
        let (faces, beyond) = if is_reversed { (self.seams, top) } else { (self.inlets_and_outlets()[0], 0) };
        let is_beyond = |axis: usize, at: usize| {
            at == 0 && faces.meets(Seams::low(axis)) || at + 1 == self.shape[axis] && faces.meets(Seams::high(axis))
        };
        for (row, levels) in
            self.levels.chunks_exact_mut(width).take(depth * height).enumerate().filter(|_| faces != Seams::NONE)
        {
            if is_beyond(0, row / height) || is_beyond(1, row % height) {
                levels.fill(L::truncate(beyond));
            }
            [0, width - 1].into_iter().filter(|&x| is_beyond(2, x)).for_each(|x| levels[x] = L::truncate(beyond));
        }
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
        let (slots, top) = (self.levels.len(), L::truncate(self.flood.top));
        make_room(&mut self.next, slots);
        self.next.extend(self.levels.iter().map(|&level| slots as u32 + u32::from(level != top)));

        let area = self.shape[1] * self.shape[2];
        let (mut earliest, mut others) = (vec![0; area + LANES], vec![0; area + LANES]);
        for z in 1..=tile.shape[0] {
            match (self.flood.has_corners, !steps.is_empty()) {
                (true, true) => vectorised!(self.descend_plane::<true, EDGES, true>(z, &mut earliest, &mut others)),
                (true, false) => vectorised!(self.descend_plane::<true, EDGES, false>(z, &mut earliest, &mut others)),
                (false, true) => vectorised!(self.descend_plane::<false, EDGES, true>(z, &mut earliest, &mut others)),
                (false, false) => vectorised!(self.descend_plane::<false, EDGES, false>(z, &mut earliest, &mut others)),
            }
            self.link_plane::<EDGES>(z, &mut earliest, &mut others);
            self.cover()?;
        }
        self.next.reserve_exact(1 + self.sinks.len());
        self.next.extend(slots as u32..=(slots + self.sinks.len()) as u32);
        jump_to_roots(&mut self.next, slots);
        Ok(())
    }

    #[inline(always)]
    fn descend_plane<const CORNERS: bool, const EDGES: bool, const STEPS: bool>(
        &self,
        z: usize,
        earliest: &mut [u32],
        others: &mut [u32],
    ) {
        let ([_, height, width], offsets) = (self.shape, self.offsets());
        let (first, len) = (width + 1, ((height - 2) * width - 2).next_multiple_of(LANES));
        let starts = offsets.map(|offset| (z * height * width + first).wrapping_add_signed(offset));
        let lines = starts.map(|start| self.levels[start..][..len].as_chunks().0);
        let steps = starts.map(|start| if STEPS { self.steps[start..][..len].as_chunks().0 } else { &[] });
        let outputs =
            earliest[first..][..len].as_chunks_mut().0.iter_mut().zip(others[first..][..len].as_chunks_mut().0);
        for (chunk, (earliest, others)) in outputs.enumerate() {
            (*earliest, *others) = descend::<L, CORNERS, EDGES, STEPS>(
                #[inline(always)]
                |number| &lines[number][chunk],
                #[inline(always)]
                |number| &steps[number][chunk],
            );
        }
    }

    /// Points each voxel of a plane to its anchor, or makes it a node.
    fn link_plane<const EDGES: bool>(&mut self, z: usize, earliest: &mut [u32], others: &mut [u32]) {
        let ([_, height, width], offsets, top) = (self.shape, self.offsets(), L::truncate(self.flood.top));
        let (first_node, start) = (self.levels.len() as u32 + 1, z * height * width);
        let [_, outlets] = self.inlets_and_outlets();
        for y in 1..height - 1 {
            // Unless the whole row lies on a seam or an outlet, only its ends can.
            let step = if self.faces_at(Seams(self.seams.0 | outlets.0), [z, y, 0]) != Seams::NONE {
                1
            } else {
                (width - 3).max(1)
            };
            for x in (1..width - 1).step_by(step) {
                let (seams, i) = (self.seams_at([z, y, x]), y * width + x);
                if seams != Seams::NONE {
                    others[i] |= 1 << earliest[i] & !(1 << CENTRE);
                    earliest[i] = self.earliest_on(seams, start + i, &offsets) as u32;
                }
                others[i] |= u32::from(self.faces_at(outlets, [z, y, x]) != Seams::NONE) << CENTRE;
            }
            let row = y * width + 1..(y + 1) * width - 1;
            let (levels, next) = (&self.levels[start..][row.clone()], &mut self.next[start..][row.clone()]);
            for (x, (&earliest, &others)) in earliest[row.clone()].iter().zip(&others[row.clone()]).enumerate() {
                let slot = (start + row.start + x) as u32;
                if levels[x] == top || levels[x] == L::default() {
                    continue;
                }
                next[x] = slot.wrapping_add_signed(offsets[earliest as usize] as i32);
                if earliest as usize == CENTRE {
                    next[x] = first_node + self.sinks.len() as u32;
                    self.sinks.push(slot);
                }
                if EDGES && others != 0 {
                    self.saddles.push(Saddle { slot, neighbours: others });
                }
            }
        }
    }

    /// The number of the anchor of a voxel on `seams`, which is its own if it is a sink.
    fn earliest_on(&self, seams: Seams, slot: usize, offsets: &[isize; 27]) -> usize {
        const MIDDLES: [u32; 3] = [plane(0, 1), plane(1, 1), plane(2, 1)];
        if self.flood.goal == Goal::Labels {
            return CENTRE;
        }
        let all = if self.flood.has_corners { const { neighbours(true) } } else { const { neighbours(false) } };
        let on_seams =
            (0..3).filter(|&axis| seams.meets(Seams::across(axis))).fold(all, |bits, axis| bits & MIDDLES[axis]);
        numbers(on_seams | 1 << CENTRE)
            .min_by_key(|&number| self.levels[slot.wrapping_add_signed(offsets[number])])
            .unwrap_or(CENTRE)
    }

    /// Lists each saddle's earliest edge to each other basin, and its exit, in the order of edges.
    fn list_passes(&mut self) -> Result<(), Halt> {
        /// Saddles between two looks at the memory.
        const BATCH: usize = 1 << 10;
        let (offsets, first_node) = (self.offsets(), self.levels.len() as u32 + 1);
        let mut ends: Vec<((L, u8), u32, u32)> = Vec::new();
        self.passes.clear();
        for first in (0..self.saddles.len()).step_by(BATCH) {
            for &Saddle { slot, neighbours } in self.saddles[first..].iter().take(BATCH) {
                let (level, own) = (self.levels[slot as usize], self.next[slot as usize] - first_node);
                ends.clear();
                for other in numbers(neighbours).map(|number| slot.wrapping_add_signed(offsets[number] as i32)) {
                    let end = (
                        (self.levels[other as usize], self.steps_at(other)),
                        other,
                        self.next[other as usize] - first_node,
                    );
                    match ends.iter_mut().find(|known| known.2 == end.2) {
                        Some(known) => *known = end.min(*known),
                        None if end.2 != own || other == slot => ends.push(end),
                        None => {}
                    }
                }
                ends.sort_unstable();
                self.passes.extend(ends.iter().map(|&(_, other, node)| Pass {
                    level,
                    steps: self.steps.get(slot as usize).copied().unwrap_or(0),
                    slots: [slot, other],
                    nodes: [own, node],
                }));
            }
            self.cover()?;
        }
        self.passes.sort_by_key(|pass| (pass.level, pass.steps));
        Ok(())
    }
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
