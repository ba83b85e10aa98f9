//! A k-d tree for the L∞ distance.
//!
//! Its searches are pruned by values that change, such as marks and potentials, which no crate's tree offers. Nodes and points
//! are both *slots*, so one list holds those values: a point's own, and for a node that of all points below it.

/// A point of a diagram, with the number of its pairs.
#[derive(Clone, Copy, Debug)]
pub struct Mass {
    /// Its birth and its death.
    pub at: [f64; 2],
    pub count: u64,
    /// If it stands for several points, a bound on their distance from it. Otherwise 0.
    pub blur: f64,
}

impl Mass {
    pub fn new(at: [f64; 2], count: u64) -> Self {
        Self { at, count, blur: 0.0 }
    }

    /// Its distance from the diagonal.
    #[inline]
    pub fn height(&self) -> f64 {
        self.at[1] / 2.0 - self.at[0] / 2.0
    }

    #[inline]
    pub fn distance(&self, at: [f64; 2]) -> f64 {
        greater((self.at[0] - at[0]).abs(), (self.at[1] - at[1]).abs())
    }
}

/// Quicker than `f64::max`, which looks for NaNs.
#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Points in a leaf.
const LEAF: usize = 8;

/// What a search does after a slot.
#[derive(Clone, Copy, PartialEq)]
pub enum Next {
    /// It enters the node, or goes on after the point.
    Enter,
    Skip,
    Stop,
}

pub struct Tree {
    /// In the order of the leaves.
    pub points: Vec<Mass>,
    /// The least and the greatest corner of each node. The root is 1, and the children of n are 2n and 2n + 1.
    boxes: Vec<[[f64; 2]; 2]>,
}

impl Tree {
    const NO_BOX: [[f64; 2]; 2] = [[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]];

    pub fn new(mut points: Vec<Mass>) -> Self {
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut boxes = vec![Self::NO_BOX; 2 * leaves];
        split(&mut points, 1, leaves * LEAF, &mut boxes);
        Self { points, boxes }
    }

    /// The point in a slot, unless that is a node.
    #[inline]
    pub fn point(&self, slot: usize) -> Option<usize> {
        slot.checked_sub(self.boxes.len())
    }

    #[inline]
    pub fn slot(&self, point: usize) -> usize {
        self.boxes.len() + point
    }

    #[inline]
    fn children(&self, node: usize) -> std::ops::Range<usize> {
        let Some(leaf) = node.checked_sub(self.boxes.len() / 2) else { return 2 * node..2 * node + 2 };
        let start = |leaf: usize| self.slot(self.points.len().min(leaf * LEAF));
        start(leaf)..start(leaf + 1)
    }

    /// The value of each slot, from those of the points. A node has the `join` of its children's and `none`.
    pub fn gather<T: Copy>(&self, values: impl Iterator<Item = T>, none: T, join: impl Fn(T, T) -> T) -> Vec<T> {
        let mut slots = Vec::from_iter(std::iter::repeat_n(none, self.boxes.len()).chain(values));
        for node in (1..self.boxes.len()).rev() {
            slots[node] = slots[self.children(node)].iter().copied().fold(none, &join);
        }
        slots
    }

    /// Takes some `bits` from a point, where each node has those of all its points.
    #[inline]
    pub fn unmark(&self, marks: &mut [u64], point: usize, bits: u64) {
        marks[self.slot(point)] &= !bits;
        let mut node = self.boxes.len() / 2 + point / LEAF;
        while node > 0 {
            let now = marks[self.children(node)].iter().fold(0, |all, marks| all | marks);
            node = if std::mem::replace(&mut marks[node], now) == now { 0 } else { node / 2 };
        }
    }

    #[inline]
    fn gap(&self, node: usize, at: [f64; 2]) -> f64 {
        let [least, greatest] = self.boxes[node];
        let along = |axis: usize| greater(least[axis] - at[axis], at[axis] - greatest[axis]);
        greater(greater(along(0), along(1)), 0.0)
    }

    /// Shows `visit` each slot with its distance from a place. Of two children, the nearer comes first. Rounding cannot make a
    /// node further than any of its points.
    #[inline]
    pub fn search(&self, at: [f64; 2], mut visit: impl FnMut(usize, f64) -> Next) {
        self.descend(1, self.gap(1, at), at, &mut visit);
    }

    fn descend(&self, node: usize, gap: f64, at: [f64; 2], visit: &mut impl FnMut(usize, f64) -> Next) -> bool {
        match visit(node, gap) {
            Next::Enter => {}
            next => return next == Next::Skip,
        }
        if 2 * node >= self.boxes.len() {
            return self
                .children(node)
                .all(|slot| visit(slot, self.points[slot - self.boxes.len()].distance(at)) != Next::Stop);
        }
        let (low, high) = ((2 * node, self.gap(2 * node, at)), (2 * node + 1, self.gap(2 * node + 1, at)));
        let [near, far] = if high.1 < low.1 { [high, low] } else { [low, high] };
        self.descend(near.0, near.1, at, visit) && self.descend(far.0, far.1, at, visit)
    }

    /// A point all of whose slots `fit`, given their distance from a place.
    #[inline]
    pub fn find(&self, at: [f64; 2], fits: impl Fn(usize, f64) -> bool) -> Option<usize> {
        let mut found = None;
        self.search(at, |slot, gap| match fits(slot, gap).then(|| self.point(slot)) {
            None => Next::Skip,
            Some(None) => Next::Enter,
            Some(point) => {
                found = point;
                Next::Stop
            }
        });
        found
    }

    /// The `N` points that are nearest to a place, or all.
    pub fn nearest<const N: usize>(&self, at: [f64; 2]) -> impl Iterator<Item = usize> + use<N> {
        let mut nearest = [(f64::INFINITY, None); N];
        self.search(at, |slot, gap| {
            if gap >= nearest[N - 1].0 {
                return Next::Skip;
            }
            if let point @ Some(_) = self.point(slot) {
                nearest[N - 1] = (gap, point);
                nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
            }
            Next::Enter
        });
        nearest.into_iter().filter_map(|(_, point)| point)
    }
}

/// Orders the points of a node that has `room` for so many. Its first child is filled first.
fn split(points: &mut [Mass], node: usize, room: usize, boxes: &mut [[[f64; 2]; 2]]) {
    let widen = |[least, greatest]: [[f64; 2]; 2], Mass { at, .. }: &Mass| {
        [[0, 1].map(|axis| least[axis].min(at[axis])), [0, 1].map(|axis| greatest[axis].max(at[axis]))]
    };
    let [least, greatest] = points.iter().fold(Tree::NO_BOX, widen);
    boxes[node] = [least, greatest];
    if room > LEAF && !points.is_empty() {
        let (axis, half) = (usize::from(greatest[1] - least[1] > greatest[0] - least[0]), points.len().min(room / 2));
        if half < points.len() {
            points.select_nth_unstable_by(half, |a, b| a.at[axis].total_cmp(&b.at[axis]));
        }
        let (first, second) = points.split_at_mut(half);
        split(first, 2 * node, room / 2, boxes);
        split(second, 2 * node + 1, room / 2, boxes);
    }
}
