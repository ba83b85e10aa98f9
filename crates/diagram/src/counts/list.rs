//! A sorted list of distinct points, which is read once, a run at a time.

use super::{Point, RUN, unpack};
use crate::Pair;
use std::hint::select_unpredictable;
use std::io::{self, BufRead};
use std::path::Path;
use voxtile_base::{Context, Control, Result};

/// Where the next points come from.
enum Rest<'a> {
    None,
    Packed(Box<dyn BufRead + Send + 'a>, Vec<u8>),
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
    pub(super) fn held(points: Vec<Point>) -> Self {
        Self { points, taken: 0, rest: Rest::None }
    }

    /// Its memory, for other points.
    pub(super) fn into_buffer(mut self) -> Vec<Point> {
        self.points.clear();
        self.points
    }

    /// The list whose runs have been [packed](super::pack) into a stream.
    pub fn packed(input: impl BufRead + Send + 'a) -> Self {
        Self { rest: Rest::Packed(Box::new(input), Vec::new()), ..Self::held(Vec::new()) }
    }

    /// The points of all `lists`, with the sums of their counts. The first half of them is merged with the second.
    pub fn merged(mut lists: Vec<Self>) -> Self {
        lists.retain(|list| !list.points.is_empty() || !matches!(list.rest, Rest::None));
        if lists.len() < 2 {
            return lists.pop().unwrap_or(Self::held(Vec::new()));
        }
        let second = lists.split_off(lists.len().div_ceil(2));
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
            Rest::Packed(input, bytes) => match input.fill_buf()?.is_empty() {
                true => self.points.clear(),
                false => unpack(input, bytes, &mut self.points)?,
            },
            Rest::Merged(sides) => merge(sides, &mut self.points)?,
            Rest::None => self.points.clear(),
        }
        Ok(())
    }
}

/// Sets `out` to the next run of the two lists' union.
fn merge([first, second]: &mut [List; 2], out: &mut Vec<Point>) -> io::Result<()> {
    /// If so many of the first list come before the next of the second, they are simply copied. That is the rule where the
    /// second has a join's own few points.
    const STRETCH: usize = 8;
    out.resize(RUN, bytemuck::Zeroable::zeroed());
    let mut len = 0;
    while len < RUN {
        let (a, b, room) = (first.ahead()?, second.ahead()?, &mut out[len..]);
        let (mut i, mut j) = (0, 0);
        if b.is_empty() || a.get(STRETCH).is_some_and(|ahead| ahead.precedes(&b[0])) {
            i = copy(a, room, |point| b.first().is_none_or(|next| point.precedes(next)));
        } else if a.is_empty() {
            j = copy(b, room, |_| true);
        } else {
            let count = room.len().min(a.len()).min(b.len()).min(4 * STRETCH);
            // Which is next cannot be predicted, so there is no branch on it.
            for slot in &mut room[..count] {
                let (p, q) = (&a[i], &b[j]);
                let (has_p, has_q) = (!q.precedes(p), !p.precedes(q));
                let count = p.count * u64::from(has_p) + q.count * u64::from(has_q);
                *slot = Point { count, ..*select_unpredictable(has_p, p, q) };
                (i, j) = (i + usize::from(has_p), j + usize::from(has_q));
            }
            (first.taken, second.taken, len) = (first.taken + i, second.taken + j, len + count);
            continue;
        }
        if i + j == 0 {
            break;
        }
        (first.taken, second.taken, len) = (first.taken + i, second.taken + j, len + i + j);
    }
    out.truncate(len);
    Ok(())
}

/// Copies points for as long as each `is_next`, and returns their number.
#[inline(always)]
fn copy(points: &[Point], out: &mut [Point], is_next: impl Fn(&Point) -> bool) -> usize {
    let mut count = 0;
    while let (Some(point), Some(slot)) = (points.get(count).filter(|point| is_next(point)), out.get_mut(count)) {
        (*slot, count) = (*point, count + 1);
    }
    count
}
