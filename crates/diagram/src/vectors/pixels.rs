//! From some pixels of a persistence image back to the pairs.

use super::{DIMS, Samples};
use crate::Pair;

/// A choice among the pixels of the images of all dimensions.
pub struct Pixels {
    /// Along birth, and along persistence.
    samples: [Samples; 2],
    /// A bit for each, by dimension, persistence and birth. Even the largest image's fit the overhead of a budget.
    chosen: Vec<u64>,
}

impl Pixels {
    /// None of those of images with this range and resolution.
    pub fn new(range: [[f64; 2]; 2], resolution: usize) -> Self {
        let chosen = vec![0; (DIMS * resolution * resolution).div_ceil(64)];
        Self { samples: range.map(|range| Samples::new(range, resolution)), chosen }
    }

    /// Chooses the pixel with this number.
    pub fn choose(&mut self, pixel: usize) {
        self.chosen[pixel / 64] |= 1 << (pixel % 64);
    }

    /// Whether the pair is in an image, and its nearest pixel is chosen.
    #[inline]
    pub(crate) fn hold(&self, pair: &Pair) -> bool {
        let nearest = |samples: &Samples, x: f64| {
            (((x - samples.first) / samples.step - 0.5).ceil() as usize).min(samples.count - 1)
        };
        let ([births, lives], life) = (&self.samples, pair.persistence());
        let birth = if pair.birth > pair.death { -pair.birth } else { pair.birth };
        let row = usize::from(pair.dim) * lives.count + nearest(lives, life);
        let pixel = row * births.count + nearest(births, birth);
        life.is_finite() && self.chosen.get(pixel / 64).is_some_and(|bits| bits >> (pixel % 64) & 1 == 1)
    }
}
