//! Copies of boxes between strided arrays.

use crate::map::{Bytes, PAGE_GROUP, Window};
use std::cmp::Reverse;
use std::ops::Range;
use voxtile_base::boxes::c_strides;
use voxtile_base::{Result, Shape, prefetch};

/// Bytes that are transposed at once: few enough to stay in the second-level cache.
pub const TRANSPOSED: usize = 256 << 10;

const CACHE_LINE: usize = 64;
/// So many bytes of a row are fetched, so many rows early.
const SHORT_ROW: usize = 512;
const ROWS_AHEAD: usize = 8;

/// Where a box lies in an array: the byte of its first voxel, and strides in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub offset: usize,
    pub strides: [isize; 3],
}

impl Place {
    /// The axes, slowest first. Axes of extent 1 come first, since their strides mean nothing.
    pub fn axis_order(&self, shape: Shape) -> [usize; 3] {
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| (shape[axis] > 1, Reverse(self.strides[axis].unsigned_abs())));
        order
    }

    /// The bytes from a box's lowest to its highest, or `None` if an offset overflows.
    pub fn span(&self, shape: Shape, size: usize) -> Option<Range<usize>> {
        let mut span = self.offset..self.offset.checked_add(size)?;
        for (extent, stride) in shape.into_iter().zip(self.strides) {
            let reach = (extent - 1).checked_mul(stride.unsigned_abs())?;
            if stride < 0 {
                span.start = span.start.checked_sub(reach)?;
            } else {
                span.end = span.end.checked_add(reach)?;
            }
        }
        Some(span)
    }

    fn step(self, axis: usize, steps: usize) -> Self {
        Self { offset: self.offset.wrapping_add_signed(steps as isize * self.strides[axis]), ..self }
    }
}

/// A copy of a box of values, of `size` bytes each, from one array to another.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub shape: Shape,
    pub size: usize,
    pub from: Place,
    pub to: Place,
}

impl Transfer {
    /// Copies the box to a C-ordered `target`, reading `source` in its own order.
    pub fn run(self, source: &Bytes, target: &mut [u8]) -> Result<()> {
        self.by_page_groups(&mut |_, span| {
            source.prefetch(span);
            Ok(())
        })?;
        let window = &mut Window::new(source);
        if self.shape[2] == 1 || self.from.axis_order(self.shape)[2] == 2 {
            self.copy_through(window, target)
        } else {
            self.transpose(window, &mut Vec::new(), target)
        }
    }

    fn copy_through(self, window: &mut Window, target: &mut [u8]) -> Result<()> {
        self.by_page_groups(&mut |part, span| {
            part.copy_from_span(span.clone(), window.touch(span)?, target);
            Ok(())
        })
    }

    /// Writing each stored line straight to the target would touch a cache line for every value. So a few stored planes
    /// are gathered as they are, and transposed once they are in the cache.
    fn transpose(self, window: &mut Window, gathered: &mut Vec<u8>, target: &mut [u8]) -> Result<()> {
        let order = self.from.axis_order(self.shape);
        let bytes = self.shape.iter().product::<usize>() * self.size;
        if bytes > TRANSPOSED {
            let axis = order.into_iter().find(|&axis| self.shape[axis] > if axis == 2 { 32 } else { 1 });
            for half in self.halves(axis.unwrap_or(2)) {
                half.transpose(window, gathered, target)?;
            }
            return Ok(());
        }
        gathered.resize(bytes, 0);
        let shape = order.map(|axis| self.shape[axis]);
        let from = Place { offset: self.from.offset, strides: order.map(|axis| self.from.strides[axis]) };
        let mut between = Place { offset: 0, strides: c_strides(shape, self.size) };
        let gather = Self { shape, from, to: between, ..self };
        gather.copy_through(window, gathered)?;
        for (axis, stride) in order.into_iter().zip(gather.to.strides) {
            between.strides[axis] = stride;
        }
        Self { from: between, ..self }.copy(gathered, target);
        Ok(())
    }

    /// Visits the box in parts whose source spans at most [`PAGE_GROUP`] bytes.
    pub fn by_page_groups(self, visit: &mut impl FnMut(Self, Range<usize>) -> Result<()>) -> Result<()> {
        let span = self.from.span(self.shape, self.size).expect("the box is inside its array");
        if span.len() <= PAGE_GROUP {
            return visit(self, span);
        }
        let slowest = self.from.axis_order(self.shape).into_iter().find(|&axis| self.shape[axis] > 1);
        for half in self.halves(slowest.expect("one value is shorter than a page group")) {
            half.by_page_groups(visit)?;
        }
        Ok(())
    }

    /// Likewise, but the parts also leave out every gap that is longer than a request for a range is worth.
    pub fn by_requests(self, visit: &mut impl FnMut(Self, Range<usize>) -> Result<()>) -> Result<()> {
        const LONGEST_GAP: usize = 64 << 10;
        let length = |part: &Self| part.from.span(part.shape, part.size).expect("the box is inside its array").len();
        let slowest = self.from.axis_order(self.shape).into_iter().find(|&axis| self.shape[axis] > 1);
        match slowest.map(|axis| self.halves(axis)) {
            Some(halves) if length(&self) > halves.iter().map(length).sum::<usize>() + LONGEST_GAP => {
                halves.into_iter().try_for_each(|half| half.by_requests(visit))
            }
            _ => self.by_page_groups(visit),
        }
    }

    /// Copies the box from `bytes`, which are those of its `span`.
    pub fn copy_from_span(self, span: Range<usize>, bytes: &[u8], target: &mut [u8]) {
        Self { from: Place { offset: self.from.offset - span.start, ..self.from }, ..self }.copy(bytes, target);
    }

    fn halves(self, axis: usize) -> [Self; 2] {
        let half = self.shape[axis] / 2;
        let mut halves = [self, Self { from: self.from.step(axis, half), to: self.to.step(axis, half), ..self }];
        halves[0].shape[axis] = half;
        halves[1].shape[axis] -= half;
        halves
    }

    /// Copies row by row. The target's rows are contiguous.
    pub fn copy(self, source: &[u8], target: &mut [u8]) {
        let (length, stride) = (self.shape[2] * self.size, self.from.strides[2]);
        for z in 0..self.shape[0] {
            for y in 0..self.shape[1] {
                let from = self.from.step(0, z).step(1, y).offset;
                // Short rows lie far apart, where the processor would not look ahead by itself.
                let later = self.from.step(0, z).step(1, y + ROWS_AHEAD).offset;
                (0..length.min(SHORT_ROW))
                    .step_by(CACHE_LINE)
                    .for_each(|at| prefetch(source.as_ptr(), later.wrapping_add(at)));
                let row = &mut target[self.to.step(0, z).step(1, y).offset..][..length];
                match self.size {
                    size if stride == size as isize => row.copy_from_slice(&source[from..from + length]),
                    1 => gather::<1>(source, from, stride, row),
                    2 => gather::<2>(source, from, stride, row),
                    4 => gather::<4>(source, from, stride, row),
                    _ => gather::<8>(source, from, stride, row),
                }
            }
        }
    }
}

fn gather<const SIZE: usize>(source: &[u8], mut from: usize, stride: isize, row: &mut [u8]) {
    for value in row.as_chunks_mut::<SIZE>().0 {
        value.copy_from_slice(&source[from..from + SIZE]);
        from = from.wrapping_add_signed(stride);
    }
}
