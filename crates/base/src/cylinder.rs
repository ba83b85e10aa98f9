//! A cylinder along z, outside which no voxel counts.

use crate::options::CYLINDER;
use crate::{Error, Region, Result, Shape};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// A cylinder as the user names it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cylinder {
    /// The widest one that is centred in the whole volume.
    Inscribed,
    /// The one with this cross-section.
    #[serde(untagged)]
    Over(Disc),
}

/// A cylinder's cross-section, in the coordinates of the whole volume. Voxels' centres are whole numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Disc {
    pub y: f64,
    pub x: f64,
    pub radius: f64,
}

impl Cylinder {
    /// Its cross-section in a volume of this shape.
    pub fn disc(self, shape: Shape) -> Disc {
        let [_, height, width] = shape.map(|extent| extent as f64);
        match self {
            Self::Inscribed => {
                Disc { y: (height - 1.0) / 2.0, x: (width - 1.0) / 2.0, radius: height.min(width) / 2.0 }
            }
            Self::Over(disc) => disc,
        }
    }

    /// Likewise, but refuses a cylinder that holds no voxel of `region`.
    pub fn disc_in(self, shape: Shape, region: &Region) -> Result<Disc> {
        Some(self.disc(shape)).filter(|disc| disc.meets(region)).ok_or_else(|| {
            Error::input(format_args!(
                "{} holds no voxel of {region} (z, y, x); give its centre and its radius in voxels of the whole volume",
                CYLINDER.set_to(self)
            ))
        })
    }
}

impl Disc {
    /// Whether the voxels at this y and x count.
    #[inline]
    pub fn contains(&self, y: usize, x: usize) -> bool {
        (y as f64 - self.y).powi(2) + (x as f64 - self.x).powi(2) <= self.radius.powi(2)
    }

    /// A disc in the volume that has a voxel for each `block` from `start` on, which holds no block that leaves this one.
    pub fn resampled(&self, start: [usize; 3], block: Shape) -> Self {
        let [_, height, width] = block.map(|edge| edge as f64);
        let centre = |at: f64, start: usize, edge: f64| (at - start as f64 - (edge - 1.0) / 2.0) / edge;
        let radius = (self.radius - (height - 1.0).hypot(width - 1.0) / 2.0) / height.max(width);
        Self { y: centre(self.y, start[1], height), x: centre(self.x, start[2], width), radius }
    }

    /// Whether any voxel of `region` counts.
    pub fn meets(&self, Region { start, end }: &Region) -> bool {
        let nearest = |axis: usize, centre: f64| (centre.round() as usize).clamp(start[axis], end[axis] - 1);
        self.contains(nearest(1, self.y), nearest(2, self.x))
    }

    /// Whether all its voxels count.
    pub fn covers(&self, Region { start, end }: &Region) -> bool {
        [start[1], end[1] - 1].into_iter().all(|y| self.contains(y, start[2]) && self.contains(y, end[2] - 1))
    }

    /// Sets the items of the voxels that do not count to `outside`. `items` has one for each voxel of `region`, and
    /// `in_volume` takes an axis and a coordinate of the region to the volume's.
    pub fn cut<T: Copy>(
        &self,
        region: &Region,
        in_volume: impl Fn(usize, usize) -> usize,
        items: &mut [T],
        outside: T,
    ) {
        let ([_, height, width], mut counts) = (region.shape(), Vec::new());
        for (row, y) in (region.start[1]..region.end[1]).enumerate() {
            counts.clear();
            counts.extend((region.start[2]..region.end[2]).map(|x| self.contains(in_volume(1, y), in_volume(2, x))));
            for row in items.chunks_exact_mut(width).skip(row).step_by(height) {
                row.iter_mut().zip(&counts).for_each(|(item, &counts)| *item = if counts { *item } else { outside });
            }
        }
    }
}

impl fmt::Display for Cylinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inscribed => f.write_str("inscribed"),
            Self::Over(Disc { y, x, radius }) => write!(f, "{y},{x},{radius}"),
        }
    }
}

impl FromStr for Cylinder {
    type Err = String;

    /// Reads `Y,X,R` or `inscribed`.
    fn from_str(text: &str) -> Result<Self, String> {
        /// Far beyond any volume, and small enough to square.
        const LARGEST: f64 = 1e15;
        if text.trim().eq_ignore_ascii_case("inscribed") {
            return Ok(Self::Inscribed);
        }
        // Adding zero gives −0 the spelling of 0.
        let number = |text: &str| text.trim().parse().ok().filter(|n: &f64| n.abs() <= LARGEST).map(|n| n + 0.0);
        match text.split(',').map(number).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[y, x, radius]) if radius > 0.0 => Ok(Self::Over(Disc { y, x, radius })),
            Some([_, _, _]) => Err("the radius, which is the third number, must be above 0".into()),
            _ => Err("expected the centre and the radius in voxels, like 511.5,511.5,480, or 'inscribed'".into()),
        }
    }
}
