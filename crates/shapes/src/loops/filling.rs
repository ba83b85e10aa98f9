//! Whether one given cycle becomes a boundary with the death voxel. That takes no homology.
//!
//! A *curtain* hangs from the cycle to the box's first slice, and is closed there. Any other surface that the cycle bounds
//! differs from it by the boundary of some cubes. So the cycle is a boundary if and only if the cubes can be given two
//! colours that differ across a missing square just where the curtain has it. Few squares are missing at a death.

use super::chain::{Chain, Edge};
use super::lattice::{Lattice, Place, each_flag};
use super::stages::{ABSENT, AT_DEATH, Stage};
use crate::scan::{Fault, Scan};
use voxtile_base::{Room, refill, vectorised};

/// What a box shows of a cycle.
pub enum Filling {
    /// It is a boundary at the death, and not before.
    AtDeath,
    /// It is none at the death, but may be one in a larger box.
    Beyond,
    /// A larger box will not help.
    Otherwise,
}

pub const BYTES_PER_SLOT: usize = size_of::<u8>() + size_of::<u32>();

pub fn filling(scan: &Scan, lattice: &Lattice, cycle: &Chain, room: &Room) -> Result<Filling, Fault> {
    if lattice.is_closed() || lattice.slots() >= 1 << 31 {
        return Ok(Filling::Otherwise);
    }
    let mut lease = room.lease();
    lease.cover(lattice.slots() * BYTES_PER_SLOT)?;
    let (curtain, mut colours) = (curtain(lattice, cycle), Colours(Vec::new()));
    refill(&mut colours.0, lattice.slots(), 0);
    let flags = &mut vec![0; lattice.width().next_multiple_of(8)];
    let open_faces = lattice.open_faces(scan);
    let mut add = |stage: Stage, on_open_faces: bool| -> Result<bool, Fault> {
        let mut agree = true;
        for first in lattice.rows(&lattice.squares, stage) {
            let [z, y, _] = lattice.coordinates(first.slot);
            vectorised!(lattice.flag(&lattice.squares, first.slot, stage, flags));
            each_flag(flags, |x, across| {
                if stage == AT_DEATH || open_faces[across].contains(&Some([z, y, x][across])) == on_open_faces {
                    let Place { slot, back, .. } = lattice.in_row(first, x);
                    let cubes = [slot, slot.wrapping_add_signed(back[across])];
                    agree &= colours.link(cubes, u32::from(curtain[slot] >> across & 1));
                }
            });
            room.control().check()?;
            if !agree {
                break;
            }
        }
        Ok(agree)
    };
    Ok(match () {
        () if !add(ABSENT, false)? => Filling::Otherwise,
        () if !add(ABSENT, true)? => Filling::Beyond,
        () if !add(AT_DEATH, false)? => Filling::AtDeath,
        () => Filling::Otherwise,
    })
}

/// For each slot, a bit for each of its squares that is in a surface whose boundary is the `cycle`.
fn curtain(lattice: &Lattice, cycle: &Chain) -> Vec<u8> {
    let (mut squares, strides) = (Vec::new(), lattice.strides());
    refill(&mut squares, lattice.slots(), 0);
    for Edge { from, axis } in cycle.edges() {
        let mut slot = lattice.place_of(from).expect("the box holds the cycle").slot;
        let at = lattice.coordinates(slot);
        // The edge moves to the first slice and then to the first row, where all edges cancel.
        for along in 0..axis {
            for _ in 0..at[along] {
                slot -= strides[along];
                squares[slot] ^= 1 << (3 - axis - along);
            }
        }
    }
    squares
}

/// A union-find of cubes. Each has 0 if it is a root, or else one more than its parent, above a bit for whether their
/// colours differ.
struct Colours(Vec<u32>);

impl Colours {
    /// A cube's root, and whether their colours differ. Halves the path on the way.
    #[inline]
    fn root(&mut self, mut cube: usize) -> (usize, u32) {
        let (parent, mut differ) = (|link: u32| link as usize / 2 - 1, 0);
        while let link @ 1.. = self.0[cube] {
            let further = self.0[parent(link)];
            self.0[cube] = if further == 0 { link } else { further ^ link & 1 };
            (differ, cube) = (differ ^ self.0[cube] & 1, parent(self.0[cube]));
        }
        (cube, differ)
    }

    /// Says whether two cubes' colours `differ`. Returns false if that contradicts what is known.
    #[inline]
    fn link(&mut self, cubes: [usize; 2], differ: u32) -> bool {
        let [(a, of_a), (b, of_b)] = [self.root(cubes[0]), self.root(cubes[1])];
        if a != b {
            self.0[a.max(b)] = 2 * (a.min(b) as u32 + 1) + (of_a ^ of_b ^ differ);
        }
        a != b || of_a ^ of_b == differ
    }
}
