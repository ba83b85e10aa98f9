//! The volume as its filtration sees it.

use crate::Selection;
use voxtile_base::{Construction, Control, Domain, Dtype, Error, Halt, Region, Resources, Result, Shape, vectorised};
use voxtile_diagram::Pair;
use voxtile_transform::{Buffers, Field};
use voxtile_volume::Info;

/// The largest box that is read at once.
const READ: Shape = [32, 32, 128];

/// Why a pair got no shape.
pub enum Fault {
    /// It is no pair of the volume, for this reason.
    Foreign(&'static str),
    OutOfRoom,
    Error(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl From<Halt> for Fault {
    fn from(halt: Halt) -> Self {
        if let Halt::Error(error) = halt { Self::Error(error) } else { Self::OutOfRoom }
    }
}

/// When a voxel enters, and where it is. They compare in the order of the filtration.
pub type Entry = (f64, [usize; 3]);

/// The voxels of a pair's birth and death.
#[derive(Clone, Copy)]
pub struct Ends {
    pub birth: Entry,
    pub death: Option<Entry>,
}

pub struct Scan<'a> {
    pub field: Field<'a>,
    pub info: &'a Info,
    pub domain: Domain,
    /// Whether voxels are cubes, and not vertices.
    pub has_cubes: bool,
    superlevel: bool,
}

impl<'a> Scan<'a> {
    pub fn open(
        Selection { volume, mask, filtration, pairs, scratch, .. }: &Selection<'a>,
        resources: Resources,
        control: &Control,
    ) -> Result<Self> {
        let (info, has_cubes) = (volume.info(), filtration.construction == Construction::T);
        pairs.check_shape(info.shape)?;
        let field = Field::open(volume, *mask, filtration, scratch, resources, control)?;
        Ok(Self { field, info, domain: filtration.domain(info.shape)?, has_cubes, superlevel: filtration.superlevel })
    }

    /// The memory that a worker takes to read.
    pub fn working_bytes(&self) -> u64 {
        self.field.working_bytes::<f64>(READ)
    }

    /// The memory for the tables of cells: those of a region's two fills, the cells that wait, and a label volume's.
    pub fn table_bytes(&self) -> u64 {
        const BYTES_PER_CELL: usize = 4 * 32;
        (self.domain.region.shape().iter().map(|extent| extent.div_ceil(crate::cells::EDGE)).product::<usize>()
            * BYTES_PER_CELL) as u64
    }

    /// When a voxel enters. It is +∞ if it never does.
    pub fn time(&self, voxel: [usize; 3]) -> Result<f64> {
        Ok(self.field.load(Region { start: voxel, end: voxel.map(|at| at + 1) }, &mut Buffers::default())?.at([0; 3]))
    }

    /// Checks that a pair's voxels hold its values.
    pub fn ends(&self, pair: &Pair) -> Result<Ends, Fault> {
        let entry = |value: f64, at: [i64; 3]| {
            let (voxel, Region { start, end }) = (at.map(|at| at as usize), self.domain.region);
            if !(0..3).all(|axis| (start[axis]..end[axis]).contains(&voxel[axis])) {
                return Err(Fault::Foreign("a location is outside the volume or its crop"));
            }
            // Text has only the digits of the volume's type.
            let value = if self.info.dtype == Dtype::F32 { f64::from(value as f32) } else { value };
            let time = self.time(voxel)?;
            let holds = time < f64::INFINITY && time == if self.superlevel { -value } else { value };
            if holds { Ok((time, voxel)) } else { Err(Fault::Foreign("a voxel does not hold its value")) }
        };
        let birth = entry(pair.birth, pair.birth_at)?;
        let death = (!pair.never_dies()).then(|| entry(pair.death, pair.death_at)).transpose()?;
        if pair.birth == pair.death || (pair.death < pair.birth) != self.superlevel {
            return Err(Fault::Foreign("it runs against the direction of the sweep"));
        }
        Ok(Ends { birth, death })
    }

    /// The class of each voxel of a box no larger than [`READ`], in C order. A voxel's class is 2 for each of the `limits`
    /// that it comes after, and 1 for one that it is.
    pub fn classes(&self, region: Region, limits: [Entry; 2]) -> Result<Vec<u8>> {
        let (buffers, mut classes) = (&mut Buffers::<f64>::default(), vec![0; region.voxels()]);
        let (times, [_, height, width], start) = (self.field.load(region, buffers)?, region.shape(), region.start);
        vectorised!(for (z, slice) in classes.chunks_exact_mut(height * width).enumerate() {
            for (y, out) in slice.chunks_exact_mut(width).enumerate() {
                classes_in_row(&times.row(z + 1, y + 1)[1..], [start[0] + z, start[1] + y, start[2]], limits, out);
            }
        });
        Ok(classes)
    }
}

#[inline(always)]
fn classes_in_row(times: &[f64], [z, y, first]: [usize; 3], limits: [Entry; 2], out: &mut [u8]) {
    if limits.iter().any(|limit| limit.1[..2] == [z, y]) {
        for ((out, &time), x) in out.iter_mut().zip(times).zip(first..) {
            *out = limits
                .iter()
                .map(|&limit| u8::from((time, [z, y, x]) >= limit) + u8::from((time, [z, y, x]) > limit))
                .sum();
        }
        return;
    }
    // In any other row, the voxels of a limit's time all come before it, or all after.
    let least_after = |(time, voxel): Entry| if [z, y, first] > voxel { time } else { time.next_up() };
    let (birth, death) = (least_after(limits[0]), least_after(limits[1]));
    for (out, &time) in out.iter_mut().zip(times) {
        *out = 2 * (u8::from(time >= birth) + u8::from(time >= death));
    }
}
