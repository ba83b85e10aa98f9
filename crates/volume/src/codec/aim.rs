//! The two run-length codes of Scanco's AIM.

use super::invalid;
use byteorder::ReadBytesExt;
use std::io::{self, BufRead, Read};

/// In the binary code, a run of 254 after which the value stays.
const GOES_ON: u8 = 255;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AimRuns {
    /// The length of the code.
    pub bytes: u64,
    /// Whether it is two values and then the lengths of their turns. Otherwise it is pairs of a value and a length.
    pub is_binary: bool,
    pub extents: [u64; 3],
    /// The voxels at both ends of each axis that are 0, and not in the code.
    pub border: [u64; 3],
}

impl AimRuns {
    /// Whether the code is long enough for the voxels within the border. The extents have been checked.
    pub fn may_fit(&self) -> bool {
        let inner = |axis: usize| self.extents[axis].checked_sub(self.border[axis].checked_mul(2)?);
        (0..3)
            .map(inner)
            .product::<Option<u64>>()
            .is_some_and(|all| (1..=self.bytes.saturating_mul(255)).contains(&all))
    }

    pub fn expand(self, code: impl BufRead) -> io::Result<impl Read> {
        let mut code = code.take(self.bytes);
        let values = if self.is_binary { [code.read_u8()?, code.read_u8()?] } else { [0; 2] };
        Ok(Expansion { runs: self, code, values, value: 0, left: 0, position: 0 })
    }

    /// Whether the voxel at `position` is in the code, and how many from there to the row's end are alike in that.
    fn stretch(&self, position: u64) -> (bool, u64) {
        let [_, height, width] = self.extents;
        let index = [position / width / height, position / width % height, position % width];
        let end = |axis: usize| self.extents[axis] - self.border[axis];
        match [0, 1, 2].map(|axis| (self.border[axis]..end(axis)).contains(&index[axis])) {
            [true, true, true] => (true, end(2) - index[2]),
            [true, true, false] if index[2] < self.border[2] => (false, self.border[2] - index[2]),
            _ => (false, width - index[2]),
        }
    }
}

struct Expansion<R> {
    runs: AimRuns,
    code: R,
    /// In the binary code, the next run's value and the other one.
    values: [u8; 2],
    /// The current run's value, and the voxels that it has yet to give.
    value: u8,
    left: u64,
    /// Voxels given so far.
    position: u64,
}

impl<R: BufRead> Expansion<R> {
    fn next_run(&mut self) -> io::Result<()> {
        self.value = if self.runs.is_binary { self.values[0] } else { self.code.read_u8()? };
        self.left = match self.code.read_u8()? {
            GOES_ON if self.runs.is_binary => 254,
            length => {
                self.values.reverse();
                length.into()
            }
        };
        Ok(())
    }
}

impl<R: BufRead> Read for Expansion<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let voxels: u64 = self.runs.extents.iter().product();
        let mut filled = 0;
        while filled < out.len() && self.position < voxels {
            let (is_coded, alike) = self.runs.stretch(self.position);
            let mut length = alike.min((out.len() - filled) as u64);
            if is_coded {
                while self.left == 0 {
                    self.next_run()?;
                }
                length = length.min(self.left);
                self.left -= length;
            }
            out[filled..][..length as usize].fill(if is_coded { self.value } else { 0 });
            filled += length as usize;
            self.position += length;
        }
        if self.position == voxels && (self.left > 0 || !self.code.fill_buf()?.is_empty()) {
            return Err(invalid("the runs go on after the last voxel"));
        }
        Ok(filled)
    }
}
