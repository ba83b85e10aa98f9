//! From some pixels of a persistence image back to the pairs.

use super::{DIMS, Samples};
use crate::Pair;

/// A choice among the pixels of the images of all dimensions.
pub struct Pixels {
    /// Along birth, and along persistence.
    samples: [Samples; 2],
    /// By dimension, persistence and birth.
    chosen: Vec<bool>,
}

impl Pixels {
    /// The `chosen` ones of images with this range and resolution.
    pub fn new(range: [[f64; 2]; 2], resolution: usize, chosen: Vec<bool>) -> Self {
        assert_eq!(chosen.len(), DIMS * resolution * resolution);
        Self { samples: range.map(|range| Samples::new(range, resolution)), chosen }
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
        life.is_finite() && self.chosen.get(row * births.count + nearest(births, birth)) == Some(&true)
    }
}
