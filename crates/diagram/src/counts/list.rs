//! A sorted list of distinct points, which is read once, a run at a time.

use super::Point;
use crate::Pair;
use std::hint::select_unpredictable;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use voxtile_base::{Context, Control, Packer, RUN, Result};

/// The four numbers that are stored of a point. Neighbours differ in few of their bits.
type Numbers = [u64; 4];

/// Writes from one to [`RUN`] points.
pub fn pack(points: &[Point], packer: &mut Packer, out: &mut impl Write) -> io::Result<()> {
    packer.write(points.iter().map(|point| point.dim), out)?;
    packer.write(points.iter().map(|point| point.birth), out)?;
    packer.write(points.iter().map(|point| point.death.wrapping_sub(point.birth)), out)?;
    packer.write(points.iter().map(|point| point.count), out)
}

/// Sets `points` to those that one call of [`pack`] has written.
pub fn unpack(input: &mut impl Read, packer: &mut Packer, points: &mut Vec<Point>) -> io::Result<()> {
    for field in 0..4 {
        let numbers = packer.read(RUN, input)?;
        if field == 0 {
            points.resize(numbers.len(), bytemuck::Zeroable::zeroed());
        } else if numbers.len() != points.len() {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let stored: &mut [Numbers] = bytemuck::cast_slice_mut(points);
        stored.iter_mut().zip(numbers).for_each(|(stored, &number)| stored[field] = number);
    }
    points.iter_mut().for_each(|point| point.death = point.death.wrapping_add(point.birth));
    Ok(())
}

/// Where the next points come from.
enum Rest<'a> {
    None,
    Packed(Box<dyn BufRead + Send + 'a>, Box<Packer>),
    Merged(Box<[List<'a>; 2]>),
}

/// Distinct points in their order.
pub struct List<'a> {
    points: Vec<Point>,
    /// How many of them have been taken.
    taken: usize,
    rest: Rest<'a>,
}

impl<'a> List<'a> {
    /// What one that is read from a store takes, with its share of a merge.
    pub const MEMORY: u64 = 112 << 10;

    pub(super) fn held(points: Vec<Point>) -> Self {
        Self { points, taken: 0, rest: Rest::None }
    }

    /// The list whose runs have been [packed](pack) into a stream.
    pub fn packed(input: impl BufRead + Send + 'a) -> Self {
        Self { rest: Rest::Packed(Box::new(input), Packer::new()), ..Self::held(Vec::new()) }
    }

    /// The points of all `lists`, with the sums of their counts. The first half of them is merged with the second.
    pub fn merged(mut lists: Vec<Self>) -> Self {
        lists.retain(|list| !list.points.is_empty() || !matches!(list.rest, Rest::None));
        if lists.len() < 2 {
            return lists.pop().unwrap_or(Self::held(Vec::new()));
        }
        let second = lists.split_off(lists.len() / 2);
        Self { rest: Rest::Merged([lists, second].map(Self::merged).into()), ..Self::held(Vec::new()) }
    }

    /// The next [`RUN`] points, or all that are left.
    pub fn next_run(&mut self) -> io::Result<Option<&[Point]>> {
        let len = self.ahead()?.len().min(RUN);
        self.taken += len;
        Ok((len > 0).then(|| &self.points[self.taken - len..self.taken]))
    }

    /// Gives `take` all its points as pairs. It has come from a counter that spills into `scratch`.
    pub fn each_run(
        mut self,
        scratch: &Path,
        control: &Control,
        take: &mut dyn FnMut(&[Pair]) -> Result<()>,
    ) -> Result<()> {
        let mut pairs = Vec::new();
        while let Some(run) = self.next_run().writing(scratch)? {
            pairs.clear();
            pairs.extend(run.iter().map(Point::pair));
            control.check().and_then(|()| take(&pairs))?;
        }
        Ok(())
    }

    /// The next point.
    #[inline]
    pub fn next_point(&mut self) -> io::Result<Option<Point>> {
        Ok(self.ahead()?.first().copied().inspect(|_| self.taken += 1))
    }

    /// Some of the next points, unless the list has ended.
    #[inline]
    fn ahead(&mut self) -> io::Result<&[Point]> {
        if self.taken == self.points.len() {
            self.refill()?;
        }
        Ok(&self.points[self.taken..])
    }

    fn refill(&mut self) -> io::Result<()> {
        self.taken = 0;
        match &mut self.rest {
            Rest::Packed(input, packer) => match input.fill_buf()?.is_empty() {
                true => self.points.clear(),
                false => unpack(input, packer, &mut self.points)?,
            },
            Rest::Merged(sides) => merge(sides, &mut self.points)?,
            Rest::None => self.points.clear(),
        }
        Ok(())
    }
}

/// Sets `out` to the next run of the two lists' union.
fn merge([first, second]: &mut [List; 2], out: &mut Vec<Point>) -> io::Result<()> {
    out.resize(RUN, bytemuck::Zeroable::zeroed());
    let mut len = 0;
    while len < RUN {
        let (a, b, mut i, mut j) = (first.ahead()?, second.ahead()?, 0, 0);
        if a.is_empty() || b.is_empty() {
            (i, j) = (a.len().min(RUN - len), b.len().min(RUN - len));
            if i + j == 0 {
                break;
            }
            out[len..][..i + j].copy_from_slice(if i > 0 { &a[..i] } else { &b[..j] });
            len += i + j;
        }
        while let (Some(p), Some(q), Some(slot)) = (a.get(i), b.get(j), out.get_mut(len)) {
            let (has_p, has_q) = (!q.precedes(p), !p.precedes(q));
            let count = p.count * u64::from(has_p) + q.count * u64::from(has_q);
            *slot = Point { count, ..*select_unpredictable(has_p, p, q) };
            (i, j, len) = (i + usize::from(has_p), j + usize::from(has_q), len + 1);
        }
        (first.taken, second.taken) = (first.taken + i, second.taken + j);
    }
    out.truncate(len);
    Ok(())
}
