//! A Gaussian along one axis of an image.
//!
//! The plain way adds each pair's Gaussian to the pixels within its reach. A wide one reaches them all, so then the pair
//! is spread over four *nodes* of a finer grid, with the weights of cubic interpolation, and the Gaussians of the nodes
//! go to the pixels once, at the end.

use super::Samples;

/// Nodes in a standard deviation. The error of interpolation goes with the fourth power of their distance.
const NODES_PER_SIGMA: f64 = 8.0;
/// The most nodes on an axis, which bounds a worker's memory.
const MOST_NODES: usize = 1024;
/// The usual reach of a Gaussian, in standard deviations.
const REACH: f64 = 7.0;
/// Beyond this reach, the product of two Gaussians is too small for a normal number.
const FULL_REACH: f64 = 26.0;
/// Within this many standard deviations of a pixel, interpolation is off by less than 0.01 % of the Gaussian there.
const NEAR: f64 = 2.0;
/// Further out, it is off by less than this share of the Gaussian's peak.
const FAR_ERROR: f64 = 5e-6;

pub struct Axis {
    pixels: Samples,
    sigma: f64,
    reach: f64,
    /// The pixels themselves, unless the axis `interpolates`.
    nodes: Samples,
    per_step: f64,
    pub interpolates: bool,
    /// From one node to the next, the ratio of a Gaussian's neighbouring values changes by this factor.
    decay: f64,
}

impl Axis {
    /// An axis that `is_exact` leaves out nothing that a number could hold.
    pub fn new(pixels: Samples, sigma: f64, is_exact: bool) -> Self {
        // Reaching as far as the next pixel costs nothing.
        let reach = if is_exact { FULL_REACH * sigma } else { pixels.step.clamp(REACH * sigma, FULL_REACH * sigma) };
        let step = sigma / NODES_PER_SIGMA;
        let count = ((pixels.last() - pixels.first + 2.0 * reach) / step).ceil() + 4.0;
        let interpolates = !is_exact && pixels.step / 2.0 <= NEAR * sigma && count <= MOST_NODES as f64;
        let fine = Samples { first: pixels.first - reach - step, step, count: count as usize };
        let nodes = if interpolates { fine } else { pixels };
        let (per_step, decay) = ((1.0 / nodes.step).min(f64::MAX), (-(nodes.step / sigma).powi(2)).exp());
        Self { pixels, sigma, reach, nodes, per_step, interpolates, decay }
    }

    pub fn nodes(&self) -> usize {
        self.nodes.count
    }

    /// The share of a Gaussian's peak that is lost by its limited reach.
    pub fn cut_error(&self) -> f64 {
        self.gaussian(self.reach)
    }

    /// The share of its peak by which a Gaussian at `x` may be off, if that is not small beside its nearest pixel.
    #[inline]
    pub fn far_error(&self, x: f64) -> f64 {
        let beyond = (self.pixels.first - x).max(x - self.pixels.last());
        if self.interpolates && beyond > NEAR * self.sigma { FAR_ERROR } else { 0.0 }
    }

    /// On an axis that interpolates, the first of the nodes around `x` and their weights, unless it is out of reach.
    #[inline(always)]
    pub fn interpolate(&self, x: f64) -> Option<(usize, [f64; 4])> {
        let place = (x - self.nodes.first) * self.per_step;
        (1.0..f64::from(self.nodes.count as u32 - 2)).contains(&place).then(|| {
            let (node, t) = (place as u32 as usize, place - f64::from(place as u32));
            let (outer, inner) = (t * (t - 1.0) * (1.0 / 6.0), (t + 1.0) * (t - 2.0) * 0.5);
            (node - 1, [outer * (2.0 - t), inner * (t - 1.0), -inner * t, outer * (t + 1.0)])
        })
    }

    /// Sets the start of `weights` to those of a Gaussian at `x`, and returns their first node and their number.
    #[inline(always)]
    pub fn spread(&self, x: f64, weights: &mut [f64]) -> (usize, usize) {
        let Samples { first, step, count } = self.nodes;
        if self.interpolates {
            let Some((node, four)) = self.interpolate(x) else { return (0, 0) };
            weights[..four.len()].copy_from_slice(&four);
            return (node, four.len());
        }
        // The number of nodes up to a value. The cast rounds down, and makes a negative number 0.
        let up_to = |value: f64| (((value - first) * self.per_step + 1.0) as u32 as usize).min(count);
        let (start, end) = (up_to(x - self.reach), up_to(x + self.reach));
        if start < end {
            let offset = self.nodes.at(start) - x;
            weights[0] = self.gaussian(offset);
            if start + 1 < end {
                let mut ratio = (-step * (offset + step / 2.0) / (self.sigma * self.sigma)).exp();
                for node in 1..end - start {
                    (weights[node], ratio) = (weights[node - 1] * ratio, ratio * self.decay);
                }
            }
        }
        (start, end - start)
    }

    /// Turns rows of values at the nodes into values at the pixels, and transposes them.
    pub fn gather(&self, rows: &[f64]) -> Vec<f64> {
        let rows = rows.chunks(self.nodes.count);
        let mut out = Vec::with_capacity(rows.len() * self.pixels.count);
        for pixel in 0..self.pixels.count {
            if self.interpolates {
                let weight = |node| self.gaussian(self.nodes.at(node) - self.pixels.at(pixel));
                let weights: Vec<_> = (0..self.nodes.count).map(weight).collect();
                out.extend(rows.clone().map(|row| row.iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>()));
            } else {
                out.extend(rows.clone().map(|row| row[pixel]));
            }
        }
        out
    }

    #[inline]
    fn gaussian(&self, offset: f64) -> f64 {
        (-0.5 * (offset / self.sigma).powi(2)).exp()
    }
}
