//! Persistence images: the sum of a weighted Gaussian for each pair, sampled on a grid of birth and persistence.

use super::axis::Axis;
use super::{Coverage, DIMS, Samples, ranges, tally_finite};
use crate::{Cohort, PairFile, Pass};
use voxtile_base::{Control, Resources, Result, Weight};

/// If the quick way could be off by more than this share of an image's largest entry, the exact way is taken.
const TOLERANCE: f64 = 4e-4;
/// Up to so many pairs times pixels, the exact way takes less time than the quick way's grid of nodes alone.
const FEW_TERMS: u64 = 1 << 20;

/// How to make the images.
pub struct Image {
    /// The first and last pixel along birth, and along persistence.
    pub range: [[f64; 2]; 2],
    /// Pixels along each axis.
    pub resolution: usize,
    /// The Gaussians' standard deviation.
    pub bandwidth: f64,
    /// Their weights.
    pub weight: Weight,
}

/// One dimension's sums at the nodes, and a bound on their error.
#[derive(Clone)]
struct Sums {
    nodes: Vec<f64>,
    error: f64,
}

impl Sums {
    /// Adds the product of the weights `down` and `across` to the rows of this `width`, from the node `first`.
    #[inline(always)]
    fn add(&mut self, first: usize, width: usize, down: &[f64], across: &[f64], weight: f64) {
        for (row, down) in down.iter().enumerate() {
            add_scaled(&mut self.nodes[first + row * width..][..across.len()], across, weight * down);
        }
    }
}

impl Image {
    /// The range that just holds all pairs.
    pub fn range_of(cohort: &Cohort, resources: Resources, control: &Control) -> Result<[[f64; 2]; 2]> {
        ranges(cohort, resources, control, |birth, death| [birth, death - birth])
    }

    /// The images by dimension, persistence and birth.
    pub fn of(&self, file: &PairFile, resources: Resources, control: &Control) -> Result<Vec<f64>> {
        let is_few = file.most_rows().saturating_mul(self.resolution.pow(2) as u64) <= FEW_TERMS;
        let (images, is_close, coverage) = self.sum(file, is_few, resources, control)?;
        coverage.warn_if_poor(file);
        if is_close || is_few { Ok(images) } else { Ok(self.sum(file, true, resources, control)?.0) }
    }

    /// The images, and whether they are known to be within the tolerance.
    fn sum(
        &self,
        file: &PairFile,
        is_exact: bool,
        resources: Resources,
        control: &Control,
    ) -> Result<(Vec<f64>, bool, Coverage)> {
        let [births, lives] =
            self.range.map(|range| Axis::new(Samples::new(range, self.resolution), self.bandwidth, is_exact));
        let (width, cut_error) = (births.nodes(), births.cut_error() + lives.cut_error());
        let bytes = |numbers: usize| (DIMS * numbers * size_of::<f64>()) as u64;
        let finishing = bytes(self.resolution * (self.resolution + lives.nodes()));
        let (threads, _) = file.admit(resources, 2 * finishing, bytes(width * lives.nodes()))?;
        let new = || {
            let sums = [(); DIMS].map(|()| Sums { nodes: vec![0.0; width * lives.nodes()], error: 0.0 });
            (sums, [vec![0.0; width], vec![0.0; lives.nodes()]], Coverage::default())
        };
        let [[first, last], [_, longest]] = self.range;
        let (sums, _, coverage) = tally_finite(
            file,
            Pass { stage: "image", threads, locations: false, control },
            new,
            |(sums, [across, down], coverage), dim, birth, death, count| {
                let (sums, life) = (&mut sums[dim], death - birth);
                // Leaving out short lives is how noise is cut off.
                coverage.add((first <= birth) & (birth <= last) & (life <= longest), count);
                let weight = count as i64 as f64 * if self.weight == Weight::One { 1.0 } else { life };
                sums.error += weight * cut_error;
                // The usual case gets loops of fixed length.
                if births.interpolates && lives.interpolates {
                    let Some((top, down)) = lives.interpolate(life) else { return };
                    let Some((left, across)) = births.interpolate(birth) else { return };
                    sums.add(top * width + left, width, &down, &across, weight);
                } else {
                    let (top, rows @ 1..) = lives.spread(life, down) else { return };
                    let (left, columns @ 1..) = births.spread(birth, across) else { return };
                    sums.add(top * width + left, width, &down[..rows], &across[..columns], weight);
                }
                sums.error += weight * (births.far_error(birth) + lives.far_error(life));
            },
            |(all, _, coverage), (some, _, more)| {
                coverage.merge(more);
                for (all, some) in all.iter_mut().zip(some) {
                    add_scaled(&mut all.nodes, &some.nodes, 1.0);
                    all.error += some.error;
                }
            },
        )?;
        let (mut images, mut is_close) = (Vec::new(), true);
        for Sums { nodes, error } in sums {
            let image = lives.gather(&births.gather(&nodes));
            is_close &= error <= TOLERANCE * image.iter().copied().fold(0.0, f64::max);
            let area = std::f64::consts::TAU * self.bandwidth * self.bandwidth;
            images.extend(image.iter().map(|sum| sum.max(0.0) / area));
        }
        Ok((images, is_close, coverage))
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
