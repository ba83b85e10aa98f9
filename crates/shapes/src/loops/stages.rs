//! When each voxel enters, as far as one pair is concerned.

use crate::scan::{Ends, Fault, Scan};
use rustc_hash::FxHashMap;
use std::array::from_fn;
use std::cell::RefCell;
use voxtile_base::boxes::cells;
use voxtile_base::{Lease, Region, Room, Shape, Unwrapped};

pub type Stage = u8;
pub const BEFORE_BIRTH: Stage = 0;
pub const AT_BIRTH: Stage = 1;
pub const BEFORE_DEATH: Stage = 2;
pub const AT_DEATH: Stage = 3;
/// After the death, or never.
pub const ABSENT: Stage = 4;

/// The box that is read at once. A long row costs little more than a short one.
const CELL: Shape = [16, 16, 128];
/// The share of a room in which cells are kept.
const SHARE: u64 = 16;

/// By their indexes.
type Cells = FxHashMap<[usize; 3], Vec<Stage>>;

/// Keeps the cells that it has read, since the searches and the growing boxes ask for the same ones.
pub struct Stages<'a> {
    pub scan: &'a Scan<'a>,
    pub ends: &'a Ends,
    pub room: &'a Room,
    most_cells: usize,
    kept: RefCell<(Cells, Lease)>,
}

impl<'a> Stages<'a> {
    /// The `room` has so many `bytes`.
    pub fn new(scan: &'a Scan<'a>, ends: &'a Ends, room: &'a Room, bytes: u64) -> Self {
        let most_cells = (bytes / SHARE) as usize / Region::whole(CELL).voxels();
        Self { scan, ends, room, most_cells, kept: RefCell::new((FxHashMap::default(), room.lease())) }
    }

    /// Sets `out` to the stages of some `voxels`. It has this `shape`, and starts at their corner.
    pub fn read(&self, voxels: &Unwrapped, out: &mut [Stage], shape: Shape) -> Result<(), Fault> {
        let (domain, (kept, lease)) = (self.scan.domain, &mut *self.kept.borrow_mut());
        for (part, offset) in domain.parts(voxels) {
            for (index, wanted) in cells(part, CELL) {
                let start: Shape = from_fn(|axis| index[axis] * CELL[axis]);
                let whole = Region { start, end: from_fn(|axis| start[axis] + CELL[axis]) };
                let whole = whole.intersect(&domain.region).expect("the domain holds its parts");
                if !kept.contains_key(&index) {
                    if kept.len() >= self.most_cells {
                        kept.clear();
                    }
                    lease.cover((kept.len() + 1) * Region::whole(CELL).voxels())?;
                    kept.insert(index, self.of(whole)?);
                }
                let ([_, height, width], [depth, rows, columns]) = (whole.shape(), wanted.shape());
                let from: Shape = from_fn(|axis| wanted.start[axis] - whole.start[axis]);
                let to: Shape = from_fn(|axis| wanted.start[axis] - part.start[axis] + offset[axis]);
                let stages = &kept[&index];
                for (z, y) in (0..depth).flat_map(|z| (0..rows).map(move |y| (z, y))) {
                    out[((to[0] + z) * shape[1] + to[1] + y) * shape[2] + to[2]..][..columns].copy_from_slice(
                        &stages[((from[0] + z) * height + from[1] + y) * width + from[2]..][..columns],
                    );
                }
            }
        }
        Ok(())
    }

    fn of(&self, region: Region) -> Result<Vec<Stage>, Fault> {
        // What never dies ends after the last finite time.
        let limits = [self.ends.birth, self.ends.death.unwrap_or((f64::MAX, [usize::MAX; 3]))];
        self.room.control().check()?;
        Ok(self.scan.classes(region, limits)?)
    }
}
