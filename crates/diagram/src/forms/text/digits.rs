//! Numbers as text. Values get the fewest digits that read back exactly.

/// The four digits of each number below 10,000, the first in the lowest byte.
static DIGITS: [u32; 10_000] = {
    let mut table = [0; 10_000];
    let mut n = 0;
    while n < 10_000 {
        table[n as usize] = (n / 1000) | (n / 100 % 10) << 8 | (n / 10 % 10) << 16 | (n % 10) << 24;
        n += 1;
    }
    table
};

/// The most bytes that writing one number may overwrite.
pub const WIDEST: usize = 25;

/// Writes `n` at the start of `to`, and returns its length.
#[inline(always)]
pub fn integer(to: &mut [u8], n: i64) -> usize {
    if !(0..100_000_000).contains(&n) {
        return copy(to, itoa::Buffer::new().format(n));
    }
    // Branch-free, since the number of digits is unpredictable.
    let n = n as u32;
    let digits = u64::from(DIGITS[(n / 10_000) as usize]) | u64::from(DIGITS[(n % 10_000) as usize]) << 32;
    let zeros = (digits | 1 << 56).trailing_zeros() / 8;
    to[..8].copy_from_slice(&((digits | 0x3030_3030_3030_3030) >> (8 * zeros)).to_le_bytes());
    8 - zeros as usize
}

/// Writes `value` at the start of `to`, and returns its length. With `single`, a value that an
/// `f32` holds gets the digits of that type. With `point`, a whole number ends in `.0`.
#[inline(always)]
pub fn value(to: &mut [u8], value: f64, single: bool, point: bool) -> usize {
    if !is_integer(value) {
        return fraction(to, value, single);
    }
    let length = integer(to, value as i64);
    to[length..length + 2].copy_from_slice(b".0");
    length + 2 * usize::from(point)
}

/// Whether a value can be written as an integer. Very large ones are not.
#[inline(always)]
pub fn is_integer(value: f64) -> bool {
    value as i64 as f64 == value && value.abs() < 1e15
}

/// A number as [`value`] writes it, with no point if it is whole.
pub fn shortest(number: f64, single: bool) -> String {
    let mut bytes = [0; WIDEST];
    let length = value(&mut bytes, number, single, false);
    String::from_utf8_lossy(&bytes[..length]).into_owned()
}

/// A count with its thousands marked, like 1,234,567.
pub fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

fn fraction(to: &mut [u8], value: f64, single: bool) -> usize {
    // Readers parse to f64 and then round to f32. For this one value, that double rounding turns its shortest digits
    // into its neighbour.
    const ROUNDS_TWICE: f32 = 7.038531e-26;
    let (narrow, mut text) = (value as f32, zmij::Buffer::new());
    if single && f64::from(narrow) == value && narrow.abs() != ROUNDS_TWICE {
        copy(to, text.format(narrow))
    } else {
        copy(to, text.format(value))
    }
}

pub fn copy(to: &mut [u8], text: &str) -> usize {
    to[..text.len()].copy_from_slice(text.as_bytes());
    text.len()
}

#[cfg(test)]
mod tests {
    use super::shortest as text;

    #[test]
    fn whole_numbers_have_no_point() {
        let edges = (0..15).flat_map(|power| [-1, 0, 1].map(|step| 10i64.pow(power) + step));
        for n in edges.chain(0..70_000).flat_map(|n| [n, -n]) {
            assert_eq!(text(n as f64, false), n.to_string());
        }
    }

    #[test]
    fn counts_are_grouped_by_thousands() {
        assert_eq!([0, 999, 1000, 1_002_030].map(super::grouped), ["0", "999", "1,000", "1,002,030"]);
    }

    #[test]
    fn every_value_reads_back() {
        assert_eq!(text(f64::from(0.1f32), true), "0.1");
        assert_eq!(text(f64::from(0.1f32), false), "0.10000000149011612");
        assert_eq!([text(f64::INFINITY, true), text(f64::NEG_INFINITY, false)], ["inf", "-inf"]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let wide = f64::from_bits(random.u64(..));
            assert!(wide.is_nan() || text(wide, true).parse() == Ok(wide));
        }
        for narrow in (0..20_000).map(|_| f32::from_bits(random.u32(..))).chain([7.038531e-26]) {
            assert!(narrow.is_nan() || text(narrow.into(), true).parse::<f64>().unwrap() as f32 == narrow);
        }
    }
}
