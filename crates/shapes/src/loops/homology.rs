//! The first homology of a box at each stage, as generators and relations.
//!
//! ```text
//! for each stage:
//!     for each of its edges:
//!         if a square has it and three known edges: it is their sum
//!         else if it reaches a new vertex: it joins a spanning forest, and is zero
//!         else: it is a new generator
//!     for each of its squares: the sum of its edges is a relation; reduce it by the earlier ones
//! ```
//!
//! A cycle is a boundary if and only if the sum of its edges is a sum of relations. Few edges become generators, so this
//! is the standard reduction on a small complex.

use super::birth::Birth;
use super::chain::{Chain, Edge, Space, Step, Vertex};
use super::lattice::{Lattice, Place, each_flag};
use super::maze::{Mark, Maze, Walls};
use super::search::{Bounds, shortest, tighten};
use super::sets::{Sets, ZERO};
use super::stages::{AT_BIRTH, AT_DEATH, BEFORE_BIRTH, BEFORE_DEATH, Stage};
use crate::scan::Fault;
use rustc_hash::FxHashSet;
use std::cell::RefCell;
use voxtile_base::{Layers, Lease, Room, refill, vectorised};

const UNKNOWN: u32 = u32::MAX;
/// The most vertices that a search for a better loop visits.
const SEARCH_VERTICES: usize = 1 << 18;

/// The hashes of the last few relations are kept apart. One relation comes from many squares that lie near each other.
const RECENT: usize = 1 << 12;

/// How a vertex has joined the forest: not yet, as a root, or else by a step along an axis from its parent.
type Parent = u8;
const NOT_YET: Parent = 0;
const ROOT: Parent = 1;
const FROM_BACK: Parent = 2;
const FROM_AHEAD: Parent = FROM_BACK + 3;

struct Generator {
    slot: usize,
    axis: u8,
    stage: Stage,
    /// The reduced relation whose youngest generator this is, and the stage of its square.
    relation: Option<(Box<[u32]>, Stage)>,
}

pub struct Homology<'a> {
    lattice: &'a Lattice,
    sets: Sets,
    /// The set of each edge, by its axis and its slot.
    edges: [Vec<u32>; 3],
    parents: Vec<Parent>,
    generators: Vec<Generator>,
    /// The hashes of the relations that have been added.
    relations: FxHashSet<u128>,
    recent: Vec<u128>,
    relation_bytes: usize,
    /// The memory for a sum that is being reduced.
    layers: RefCell<Layers>,
    /// The marks of the sets that were there at the birth.
    marks: Vec<Mark>,
    /// The loops that are born with the birth voxel, and die before the death voxel.
    pub earlier_deaths: usize,
    lease: Lease,
}

impl<'a> Homology<'a> {
    pub const BYTES_PER_SLOT: usize = size_of::<[u32; 3]>() + size_of::<Parent>();

    pub fn new(lattice: &'a Lattice, room: &Room) -> Result<Self, Fault> {
        let (slots, mut lease) = (lattice.slots(), room.lease());
        lease.cover(slots * Self::BYTES_PER_SLOT)?;
        let mut homology = Self {
            lattice,
            sets: Sets::new(),
            edges: Default::default(),
            parents: Vec::new(),
            generators: Vec::new(),
            relations: FxHashSet::default(),
            layers: RefCell::default(),
            recent: vec![0; RECENT],
            relation_bytes: 0,
            marks: Vec::new(),
            earlier_deaths: 0,
            lease,
        };
        homology.edges.iter_mut().for_each(|sets| refill(sets, slots, UNKNOWN));
        refill(&mut homology.parents, slots, NOT_YET);
        let check = |homology: &mut Self| -> Result<(), Fault> {
            const PER_GENERATOR: usize = size_of::<Generator>() + size_of::<Mark>() + Layers::BYTES_PER_ROW;
            // While a table grows, it takes its old size and twice that.
            let lists = homology.generators.len() * PER_GENERATOR * 5 / 4
                + homology.relations.capacity() * 3 * size_of::<u128>()
                + homology.sets.len() * size_of::<Mark>()
                + homology.relation_bytes;
            homology.lease.cover(slots * Self::BYTES_PER_SLOT + homology.sets.bytes() + lists)?;
            Ok(room.control().check()?)
        };
        let (mut sets_at_birth, flags) = (0, &mut vec![0; lattice.width().next_multiple_of(8)]);
        for stage in BEFORE_BIRTH..=AT_DEATH {
            for first in lattice.rows(&lattice.edges, stage) {
                vectorised!(homology.add_plain_edges(first, stage, flags));
                each_flag(flags, |x, axis| homology.add_edge(lattice.in_row(first, x), axis, stage));
                check(&mut homology)?;
            }
            homology.layers.get_mut().reset(homology.generators.len());
            for first in lattice.rows(&lattice.squares, stage) {
                vectorised!(homology.flag_squares(first, stage, flags));
                each_flag(flags, |x, across| homology.add_square(lattice.in_row(first, x), across, stage));
                check(&mut homology)?;
            }
            sets_at_birth = if stage == AT_BIRTH { homology.sets.len() } else { sets_at_birth };
        }
        homology.earlier_deaths = homology.born_and_dying(BEFORE_DEATH).count();
        let marks = homology.marks_of_generators();
        homology.marks = (0..sets_at_birth as u32).map(|set| mark_of(&marks, homology.sets.members(set))).collect();
        Ok(homology)
    }

    /// Adds the edges of a row for which [`Self::add_edge`] has one of its two most common outcomes, in vector
    /// instructions. Sets a bit in `left` for the axis of each other edge.
    #[inline(always)]
    fn add_plain_edges(&mut self, Place { slot, back, ahead }: Place, stage: Stage, left: &mut [u8]) {
        let Self { lattice, edges: [along_z, along_y, along_x], parents, .. } = self;
        let (width, row) = (lattice.width(), |step: isize| slot.wrapping_add_signed(step));
        lattice.flag(&lattice.edges, slot, stage, left);
        let left = &mut left[..width];
        // The square before it along z has the edge, and two of that square's others are equal.
        for (axis, sets) in [(1, along_y), (2, along_x)] {
            let (len, before) = (width + 1 - axis, row(back[0]));
            let Ok([own, opposite]) = sets.get_disjoint_mut([slot..slot + len, before..before + len]) else { continue };
            let sides = [&along_z[before..][..len], &along_z[before.wrapping_add_signed(ahead[axis])..][..len]];
            let (squares, left) = (&lattice.squares[3 - axis][before..][..len], &mut left[..len]);
            let (own, opposite) = (&mut own[..len], &opposite[..len]);
            for x in 0..len {
                let (a, b, c) = (sides[0][x], sides[1][x], opposite[x]);
                let is_known = (a.max(b).max(c) != UNKNOWN) & (squares[x] <= stage) & ((a == b) | (a == c) | (b == c));
                let is_done = is_known & (left[x] >> axis & 1 == 1);
                // The edge is unknown so far. A choice here would become a branch.
                own[x] &= a ^ b ^ c | u32::from(is_done).wrapping_sub(1);
                left[x] ^= u8::from(is_done) << axis;
            }
        }
        // The edge along z reaches a new vertex from one in the forest.
        let Ok([own, ends]) = parents.get_disjoint_mut([slot..slot + width, row(ahead[0])..row(ahead[0]) + width])
        else {
            return;
        };
        let (own, ends, sets) = (&own[..width], &mut ends[..width], &mut along_z[slot..][..width]);
        for x in 0..width {
            let is_done = (left[x] & 1 == 1) & (own[x] != NOT_YET) & (ends[x] == NOT_YET);
            ends[x] |= FROM_BACK * u8::from(is_done);
            sets[x] &= ZERO | u32::from(is_done).wrapping_sub(1);
            left[x] ^= u8::from(is_done);
        }
    }

    #[inline]
    fn add_edge(&mut self, Place { slot, back, ahead }: Place, axis: usize, stage: Stage) {
        // The other three edges of the square that lies before or after the edge along another axis.
        let rest = |other: usize, is_before: bool| {
            let beside = slot.wrapping_add_signed(if is_before { back[other] } else { ahead[other] });
            let first = if is_before { beside } else { slot };
            let [a, b, c] = [
                self.edges[other][first],
                self.edges[other][first.wrapping_add_signed(ahead[axis])],
                self.edges[axis][beside],
            ];
            ((self.lattice.squares[3 - axis - other][first] <= stage) & (a.max(b).max(c) != UNKNOWN))
                .then_some([a, b, c])
        };
        let (a, b, end) = (usize::from(axis == 0), 2 - usize::from(axis == 2), slot.wrapping_add_signed(ahead[axis]));
        self.edges[axis][slot] = match (self.parents[slot], self.parents[end]) {
            (own, NOT_YET) => {
                self.parents[slot] = own.max(ROOT);
                self.parents[end] = FROM_BACK + axis as u8;
                ZERO
            }
            (NOT_YET, _) => {
                self.parents[slot] = FROM_AHEAD + axis as u8;
                ZERO
            }
            _ => match rest(a, true).or_else(|| rest(b, true)).or_else(|| rest(a, false)).or_else(|| rest(b, false)) {
                Some(sets) => self.sets.sum(sets),
                None => {
                    self.generators.push(Generator { slot, axis: axis as u8, stage, relation: None });
                    self.sets.single(self.generators.len() as u32 - 1)
                }
            },
        };
    }

    /// The slots and axes of a square's edges.
    #[inline(always)]
    fn sides(Place { slot, ahead, .. }: Place, across: usize) -> [(usize, usize); 4] {
        let (a, b) = ((across + 1) % 3, (across + 2) % 3);
        [(a, slot), (a, slot.wrapping_add_signed(ahead[b])), (b, slot), (b, slot.wrapping_add_signed(ahead[a]))]
    }

    /// Sets a bit in `flags` for each square of a row whose edges may not cancel.
    #[inline(always)]
    fn flag_squares(&self, first: Place, stage: Stage, flags: &mut [u8]) {
        flags.fill(0);
        // The last square's edges are at the row's other end.
        let len = self.lattice.width() - 1;
        for across in 0..3 {
            let (sides, stages) = (Self::sides(first, across), &self.lattice.squares[across][first.slot..][..=len]);
            let side = |i: usize| &self.edges[sides[i].0][sides[i].1..][..len];
            flags[len] |= u8::from(stages[len] == stage) << across;
            let (a, b, c, d, stages, flags) = (side(0), side(1), side(2), side(3), &stages[..len], &mut flags[..len]);
            for x in 0..len {
                flags[x] |= u8::from((stages[x] == stage) & !cancel([a[x], b[x], c[x], d[x]])) << across;
            }
        }
    }

    #[inline(always)]
    fn sets_of(&self, place: Place, across: usize) -> [u32; 4] {
        let sides = Self::sides(place, across);
        let set = |i: usize| self.edges[sides[i].0][sides[i].1];
        [set(0), set(1), set(2), set(3)]
    }

    /// Whether a square is the last one with a relation on the cube before it. The others then add up to its own.
    #[inline]
    fn is_redundant(&self, place: Place, across: usize, stage: Stage) -> bool {
        let Some(cube) = place.before(across) else { return false };
        let squares = |axis: usize| [cube.slot, cube.slot.wrapping_add_signed(cube.ahead[axis])];
        let of = |axis: usize, side: usize| self.lattice.squares[axis][squares(axis)[side]];
        let stages = [[of(0, 0), of(0, 1)], [of(1, 0), of(1, 1)], [of(2, 0), of(2, 1)]];
        let is_done = |axis: usize| {
            stages[axis][1] < stage || cancel(self.sets_of(Place { slot: squares(axis)[1], ..cube }, axis))
        };
        stages.as_flattened().iter().all(|&own| own <= stage) && (0..across).all(is_done)
    }

    #[inline]
    fn add_square(&mut self, place: Place, across: usize, stage: Stage) {
        let sets = self.sets_of(place, across);
        if !cancel(sets) && !self.is_redundant(place, across, stage) {
            self.add_relation(sets, stage);
        }
    }

    fn add_relation(&mut self, sides: [u32; 4], stage: Stage) {
        let hash = self.sets.hash(&sides);
        if hash == 0
            || std::mem::replace(&mut self.recent[hash as usize % RECENT], hash) == hash
            || !self.relations.insert(hash)
        {
            return;
        }
        let relation = self.reduced(sides.into_iter().map(|side| self.sets.members(side)), stage);
        if let Some(&pivot) = relation.last() {
            // An allocation has a header, and is rounded up.
            self.relation_bytes += size_of_val(&relation[..]) + 24;
            self.generators[pivot as usize].relation = Some((relation.into(), stage));
        }
    }

    /// Adds relations of at most this `stage` to the sum of some `terms`, until its youngest generator is no pivot of one.
    fn reduced<'s>(&self, terms: impl Iterator<Item = &'s [u32]>, stage: Stage) -> Vec<u32> {
        let mut layers = self.layers.borrow_mut();
        let mut sum = layers.tree(self.generators.len() as u32);
        terms.flatten().for_each(|&generator| sum.toggle(generator, true));
        while let Some(youngest) = sum.pop() {
            match &self.generators[youngest as usize].relation {
                Some((relation, own)) if *own <= stage => {
                    relation[..relation.len() - 1].iter().for_each(|&generator| sum.toggle(generator, true));
                }
                _ => {
                    let mut members: Vec<_> = std::iter::successors(Some(youngest), |_| sum.pop()).collect();
                    members.reverse();
                    return members;
                }
            }
        }
        Vec::new()
    }

    /// The loops that the death voxel ends.
    pub fn deaths(&self) -> usize {
        let older = self.generators.iter().filter(|generator| generator.stage < AT_DEATH);
        older.filter(|generator| matches!(generator.relation, Some((_, AT_DEATH)))).count()
    }

    /// The relations of a stage that end a loop which is born with the birth voxel.
    fn born_and_dying(&self, stage: Stage) -> impl Iterator<Item = &[u32]> {
        let relations = self
            .generators
            .iter()
            .filter(|generator| generator.stage == AT_BIRTH)
            .filter_map(|generator| generator.relation.as_ref());
        relations.filter(move |relation| relation.1 == stage).map(|relation| &*relation.0)
    }

    /// Gives random marks to the generators, and to each pivot the mark that makes its relation's zero.
    fn marks_of_generators(&self) -> Vec<Mark> {
        let (mut marks, mut random) = (Vec::new(), fastrand::Rng::with_seed(2));
        for Generator { stage, relation, .. } in
            self.generators.iter().take_while(|generator| generator.stage <= AT_BIRTH)
        {
            let mut mark = Mark { lasting: random.u64(..), new: if *stage == AT_BIRTH { random.u64(..) } else { 0 } };
            if let Some((relation, stage)) = relation {
                let others = mark_of(&marks, &relation[..relation.len() - 1]);
                mark = Mark { lasting: others.lasting, new: if *stage < AT_DEATH { others.new } else { mark.new } };
            }
            marks.push(mark);
        }
        marks
    }

    /// The set of an edge that is in the box, and has entered by the birth.
    fn set_of(&self, Edge { from, axis }: Edge) -> u32 {
        self.edges[axis][self.lattice.place_of(from).expect("the edge is in the box").slot]
    }

    /// What remains of a cycle's class at a stage.
    fn class(&self, cycle: &Chain, stage: Stage) -> Vec<u32> {
        self.reduced(cycle.edges().map(|edge| self.sets.members(self.set_of(edge))), stage)
    }

    /// Whether a cycle differs from all that are older than the birth, until the death.
    pub fn is_new(&self, cycle: &Chain) -> bool {
        self.class(cycle, BEFORE_DEATH).last().is_some_and(|&last| self.generators[last as usize].stage == AT_BIRTH)
    }

    /// The cycle of some generators: each one's edge, with the forest's paths from its ends.
    fn lift(&self, space: &Space, generators: &[u32], cycle: &mut Chain) {
        let edge = |slot: usize, axis: u8| {
            let Edge { from, axis } = self.lattice.edge(slot, axis.into());
            Edge { from: space.wrapped(from), axis }
        };
        for &Generator { slot, axis, .. } in generators.iter().map(|&generator| &self.generators[generator as usize]) {
            cycle.add([edge(slot, axis)]);
            for mut at in [slot, slot.wrapping_add_signed(self.lattice.place(slot).ahead[usize::from(axis)])] {
                cycle.add(std::iter::from_fn(|| {
                    let Place { slot, back, ahead } = self.lattice.place(at);
                    let (axis, step, is_back) = match self.parents[slot] {
                        NOT_YET | ROOT => return None,
                        parent @ FROM_AHEAD.. => (parent - FROM_AHEAD, ahead[usize::from(parent - FROM_AHEAD)], false),
                        parent => (parent - FROM_BACK, back[usize::from(parent - FROM_BACK)], true),
                    };
                    at = slot.wrapping_add_signed(step);
                    Some(edge(if is_back { at } else { slot }, axis))
                }));
            }
        }
    }

    /// A short cycle that [is new](Self::is_new), and is a boundary at the death if the pair `dies`.
    pub fn representative(&self, space: Space, birth: &Birth, dies: bool, room: &Room) -> Result<Option<Chain>, Fault> {
        let is_right = |cycle: &Chain| self.is_new(cycle) && (!dies || self.class(cycle, AT_DEATH).is_empty());
        if is_right(&birth.shortest) {
            return Ok(Some(birth.shortest.clone()));
        }
        let maze = || Maze::new(space, self, room);
        if !dies {
            let bounds = Bounds { edges: usize::MAX, vertices: usize::MAX };
            return shortest(maze(), &birth.roots, |mark| mark.new != 0, bounds);
        }
        let Some(relation) = self.born_and_dying(AT_DEATH).next() else { return Ok(None) };
        // The shortest loop may only lack some older ones. If it is a sibling's, the relation itself is a cycle.
        let rest = self.class(&birth.shortest, AT_DEATH);
        let lacks_older = self.is_new(&birth.shortest)
            && rest.last().is_some_and(|&last| self.generators[last as usize].stage == BEFORE_BIRTH);
        let mut plain = if lacks_older { birth.shortest.clone() } else { Chain::default() };
        self.lift(&space, if lacks_older { &rest } else { relation }, &mut plain);
        // Marks are only hashes, so what they lead to is checked.
        let bounds = Bounds { edges: plain.len() + 1, vertices: SEARCH_VERTICES };
        let single = shortest(maze(), &birth.roots, |mark| mark.new != 0 && mark.lasting == 0, bounds)?;
        if let Some(single) = single.filter(is_right) {
            return Ok(Some(single));
        }
        let mut tight = plain.clone();
        tighten(&mut maze(), &mut tight)?;
        Ok([tight, plain].into_iter().find(is_right))
    }
}

impl Walls for Homology<'_> {
    fn exits(&self, corner: Vertex, exits: &mut [u8]) -> Result<(), Fault> {
        let is_marked = |axis: usize, slot: usize| {
            self.marks.get(self.edges[axis][slot] as usize).is_some_and(|&mark| mark != Mark::default())
        };
        self.lattice.exits(corner, exits, BEFORE_BIRTH, is_marked);
        Ok(())
    }

    fn marks(&self, vertex: Vertex) -> [Mark; 6] {
        let Place { slot, back, .. } = self.lattice.place_of(vertex).expect("the vertex is in the box");
        std::array::from_fn(|number| {
            let step = Step(number as u8);
            let from = if step.is_forwards() { slot } else { slot.wrapping_add_signed(back[step.axis()]) };
            self.marks.get(self.edges[step.axis()][from] as usize).copied().unwrap_or_default()
        })
    }
}

fn mark_of(marks: &[Mark], generators: &[u32]) -> Mark {
    generators.iter().fold(Mark::default(), |mark, &generator| mark ^ marks[generator as usize])
}

/// Whether four sets are two pairs of equal ones.
#[inline(always)]
fn cancel([a, b, c, d]: [u32; 4]) -> bool {
    (a ^ b == c ^ d) & ((a == b) | (a == c) | (a == d))
}
