//! The distribution of finite persistences.

const MANTISSA: u32 = 52;
const BIAS: usize = 1023;

/// A histogram with a page for each binary exponent that occurs.
///
/// Each whole number below 65,536 has a bin of its own, and no bin is wider than 1/1024 of its values.
#[derive(Clone, Default)]
pub struct Persistences {
    pages: Vec<Option<Box<Page>>>,
}

#[derive(Clone)]
struct Page {
    /// An exact sum, which no order of addition can change.
    mantissas: u128,
    shift: u32,
    /// How many values each bin holds, and the bits of the least.
    bins: Vec<(u64, u64)>,
    greatest: u64,
}

impl Persistences {
    /// The memory that one of these takes when values span 100 binary exponents.
    pub const MEMORY: u64 = 3 << 20;

    #[inline]
    pub fn add(&mut self, persistence: f64, times: u64) {
        let bits = persistence.to_bits();
        let (page, mantissa) = (self.page((bits >> MANTISSA) as usize), bits & ((1 << MANTISSA) - 1));
        page.mantissas += u128::from(mantissa) * u128::from(times);
        page.greatest = page.greatest.max(bits);
        let (count, least) = &mut page.bins[(mantissa >> page.shift) as usize];
        (*count, *least) = (*count + times, bits.min(*least));
    }

    #[inline]
    fn page(&mut self, exponent: usize) -> &mut Page {
        if exponent >= self.pages.len() {
            self.pages.resize(exponent + 1, None);
        }
        self.pages[exponent].get_or_insert_with(|| {
            let bits = if (BIAS + 10..BIAS + 16).contains(&exponent) { (exponent - BIAS) as u32 } else { 10 };
            Box::new(Page { mantissas: 0, shift: MANTISSA - bits, bins: vec![(0, u64::MAX); 1 << bits], greatest: 0 })
        })
    }

    pub fn merge(&mut self, other: Self) {
        for (exponent, theirs) in other.pages() {
            let ours = self.page(exponent);
            ours.mantissas += theirs.mantissas;
            ours.greatest = ours.greatest.max(theirs.greatest);
            for (ours, theirs) in ours.bins.iter_mut().zip(&theirs.bins) {
                *ours = (ours.0 + theirs.0, ours.1.min(theirs.1));
            }
        }
    }

    fn pages(&self) -> impl Iterator<Item = (usize, &Page)> {
        self.pages.iter().enumerate().filter_map(|(exponent, page)| Some((exponent, page.as_deref()?)))
    }

    pub fn count(&self) -> u64 {
        self.pages().map(|(_, page)| page.count()).sum()
    }

    pub fn total(&self) -> f64 {
        self.pages().fold(0.0, |total, (exponent, page)| {
            let leading_ones = if exponent > 0 { u128::from(page.count()) << MANTISSA } else { 0 };
            let scale = f64::from_bits((exponent.max(1) as u64) << MANTISSA);
            total + (page.mantissas + leading_ones) as f64 * f64::EPSILON * scale
        })
    }

    /// The least value in the bin that holds the nearest rank. At 100 it is the greatest value.
    pub fn percentile(&self, percent: u64) -> Option<f64> {
        let count = self.count();
        let rank = (count * percent).div_ceil(100).max(1);
        if rank == count {
            return self.pages().last().map(|(_, page)| f64::from_bits(page.greatest));
        }
        let mut seen = 0;
        self.bins().find_map(|(least, count)| {
            seen += count;
            (seen >= rank).then_some(least)
        })
    }

    /// The least value of each bin that has any, and their number, in ascending order.
    pub fn bins(&self) -> impl Iterator<Item = (f64, u64)> {
        let bins = self.pages().flat_map(|(_, page)| &page.bins);
        bins.filter(|bin| bin.0 > 0).map(|&(count, least)| (f64::from_bits(least), count))
    }
}

impl Page {
    fn count(&self) -> u64 {
        self.bins.iter().map(|bin| bin.0).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_exact_for_16_bits_and_close_otherwise() {
        let mut random = fastrand::Rng::with_seed(1);
        for (round, count) in [1, 1, 2, 2, 7, 7, 50_000, 50_000].into_iter().enumerate() {
            let whole = round % 2 == 0;
            let draw = |_| if whole { random.u16(1..).into() } else { (40.0 * random.f64() - 20.0).exp() };
            let mut values: Vec<f64> = (0..count).map(draw).collect();
            let mut halves = [Persistences::default(), Persistences::default()];
            values.iter().for_each(|&value| halves[random.usize(..2)].add(value, 1));
            let [mut all, other] = halves;
            all.merge(other);
            values.sort_by(f64::total_cmp);
            let slack = if whole { 0.0 } else { 1e-3 };
            assert!((all.total() / values.iter().sum::<f64>() - 1.0).abs() <= slack * 1e-9);
            for percent in [0, 25, 50, 99, 100] {
                let exact = values[(count * percent as usize).div_ceil(100).max(1) - 1];
                assert!((exact * (1.0 - slack)..=exact).contains(&all.percentile(percent).unwrap()));
            }
        }
        assert_eq!(Persistences::default().percentile(50), None);
    }
}
