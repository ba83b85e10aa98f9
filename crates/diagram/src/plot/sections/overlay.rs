//! What is drawn over a slice: labels as a tint, and the births and deaths near it as marks.

use super::{Sections, Slice};
use crate::plot::pen::{Pen, WHITE};
use crate::plot::scene::{Colour, Mark, Point};
use crate::statistics::Top;
use crate::{Pair, PairFile, Pass};
use voxtile_base::{Control, Error, Resources, Result, Shape};

/// The most pairs that are marked on a slice.
const MOST_MARKS: usize = 200;
/// The colours of the dimensions, which readers with any colour vision can tell apart, and their names.
const COLOURS: [(Colour, &str); 4] =
    [([0, 130, 255], "blue"), ([255, 150, 0], "orange"), ([230, 40, 200], "pink"), ([0, 170, 110], "green")];

/// A grey with the colour of its label mixed in. Label 0 has none.
pub fn tinted(grey: Colour, label: f64) -> Colour {
    const GOLDEN_RATIO: f64 = 0.618_033_988_75;
    if label == 0.0 || !label.is_finite() {
        return grey;
    }
    // Neighbouring labels get distant hues.
    let hue = colorous::SINEBOW.eval_continuous((label * GOLDEN_RATIO).rem_euclid(1.0)).into_array();
    [0, 1, 2].map(|channel| grey[channel] / 3 + hue[channel] / 3 * 2)
}

/// A disc for a birth, or a cross for a death.
pub fn mark(pen: &mut Pen, centre @ [x, y]: Point, dim: u8, is_birth: bool) {
    let colour = COLOURS[usize::from(dim).min(COLOURS.len() - 1)].0;
    for (colour, rim) in [(WHITE, 0.7), (colour, 0.0)] {
        if is_birth {
            pen.marks.push(Mark::Disc { centre, radius: 2.0 + rim, colour });
            continue;
        }
        for rise in [-2.2, 2.2] {
            pen.line(vec![[x - 2.2, y - rise], [x + 2.2, y + rise]], colour, 1.1 + 2.0 * rim);
        }
    }
}

impl Sections {
    /// How many voxels from a slice a marked voxel may be.
    fn reach(&self, slice: &Slice) -> usize {
        (self.region.shape()[slice.normal()] / 100).max(2)
    }

    /// Whether a voxel is in the box, and near a slice.
    pub(super) fn is_near(&self, slice: &Slice, at: [i64; 3]) -> bool {
        let (voxel, normal) = (at.map(|at| at as usize), slice.normal());
        (0..3).all(|axis| (self.region.start[axis]..self.region.end[axis]).contains(&voxel[axis]))
            && voxel[normal].abs_diff(self.at[normal]) <= self.reach(slice)
    }

    /// Gives each slice the most persistent of the pairs that are born or die near it. `shape` is the whole
    /// volume's.
    pub fn add_pairs(
        &self,
        slices: &mut [Slice],
        file: &PairFile,
        shape: Shape,
        resources: Resources,
        control: &Control,
    ) -> Result<()> {
        file.check_shape(shape)?;
        if !file.has_locations() {
            return Err(file.without_locations());
        }
        let (threads, _) = file.admit(resources, 0, slices.len() as u64 * Top::memory(MOST_MARKS))?;
        let add = |tops: &mut Vec<Top>, pair: &Pair| {
            let is_near = |slice: &Slice| self.is_near(slice, pair.birth_at) || self.is_near(slice, pair.death_at);
            tops.iter_mut().zip(&*slices).filter(|(_, slice)| is_near(slice)).for_each(|(top, _)| top.add(pair));
        };
        let is_outside = |at: &[i64; 3]| *at != Pair::NOWHERE && (0..3).any(|axis| at[axis] as usize >= shape[axis]);
        let visit = |tops: &mut Vec<Top>, (): &mut (), pairs: &[Pair]| {
            for pair in pairs {
                if pair.birth_at == Pair::NOWHERE {
                    return Err(file.without_locations());
                }
                if let Some(at) = [pair.birth_at, pair.death_at].into_iter().find(is_outside) {
                    let cause = format!("has a location at {at:?}, outside {shape:?}; give the volume of its run");
                    return Err(Error::in_file(file.path(), cause));
                }
                add(tops, pair);
            }
            Ok(())
        };
        let (pass, new) =
            (Pass { stage: "pairs", threads, locations: true, control }, || vec![Top::new(MOST_MARKS); slices.len()]);
        let mut states = file.scan(pass, new, visit, Ok)?;
        let mut tops = states.pop().expect("at least one state");
        states.into_iter().for_each(|some| tops.iter_mut().zip(some).for_each(|(all, some)| all.merge(some)));
        slices.iter_mut().zip(tops).for_each(|(slice, top)| slice.pairs = Some(top.into_sorted()));
        Ok(())
    }

    /// The words that explain the marks, if pairs were given.
    pub(super) fn describe_marks(&self, slices: &[Slice]) -> Option<String> {
        let lists: Vec<_> = slices.iter().map(|slice| slice.pairs.as_deref()).collect::<Option<_>>()?;
        let reach = slices.iter().map(|slice| self.reach(slice)).max()?;
        let is_used = |dim: &usize| {
            lists.iter().copied().flatten().any(|pair| usize::from(pair.dim).min(COLOURS.len() - 1) == *dim)
        };
        let colours: Vec<_> =
            (0..COLOURS.len()).filter(is_used).map(|dim| format!("{} for dimension {dim}", COLOURS[dim].1)).collect();
        if colours.is_empty() {
            return Some(format!("No pair is born or dies within {reach} voxels of a slice."));
        }
        let is_cut = lists.iter().any(|pairs| pairs.len() == MOST_MARKS);
        let limit = if is_cut { format!(" Only the {MOST_MARKS} most persistent are shown.") } else { String::new() };
        Some(format!(
            "Discs are births and crosses deaths, up to {reach} voxels from a slice: {}.{limit}",
            colours.join(", ")
        ))
    }
}
