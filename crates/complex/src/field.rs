//! The integers modulo a prime.

use std::{fmt, str::FromStr};

/// A prime field. Its elements are the numbers below the prime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field(u32);

impl Field {
    /// The field in which signs do not matter.
    pub const Z2: Self = Self(2);

    /// The field with `prime` elements, if that is a prime.
    pub(crate) fn new(prime: u32) -> Option<Self> {
        (prime >= 2 && (2..=prime.isqrt()).all(|divisor| !prime.is_multiple_of(divisor))).then_some(Self(prime))
    }

    /// The number of elements.
    pub fn prime(self) -> u32 {
        self.0
    }

    /// The element that an integer stands for.
    pub(crate) fn element(self, integer: i64) -> u32 {
        integer.rem_euclid(self.0.into()) as u32
    }

    /// The integer nearest to zero that stands for an element.
    pub fn integer(self, element: u32) -> i64 {
        i64::from(element) - if element > self.0 / 2 { i64::from(self.0) } else { 0 }
    }

    /// `sum + a * b`.
    pub(crate) fn add_product(self, sum: u32, a: u32, b: u32) -> u32 {
        let exact = u64::from(sum) + u64::from(a) * u64::from(b);
        (if self == Self::Z2 { exact & 1 } else { exact % u64::from(self.0) }) as u32
    }

    pub(crate) fn product(self, a: u32, b: u32) -> u32 {
        self.add_product(0, a, b)
    }

    /// The negative of an element that is not zero.
    pub(crate) fn negative(self, a: u32) -> u32 {
        self.0 - a
    }

    /// The inverse of an element that is not zero, by Fermat's little theorem.
    pub(crate) fn inverse(self, a: u32) -> u32 {
        if a == 1 || a == self.0 - 1 {
            return a;
        }
        (0..u32::BITS).rev().fold(1, |power, bit| {
            let square = self.product(power, power);
            if (self.0 - 2) >> bit & 1 == 1 { self.product(square, a) } else { square }
        })
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Field {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let field = text.trim().parse().ok().and_then(Self::new);
        field.ok_or_else(|| format!("'{text}' is not a prime below 2^32; use one like 2, 3 or 5"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_primes_make_fields() {
        let primes: Vec<_> = (0..26).filter(|&n| Field::new(n).is_some()).collect();
        assert_eq!(primes, [2, 3, 5, 7, 11, 13, 17, 19, 23]);
        assert_eq!(Field::new(65521 * 65521), None);
    }

    #[test]
    fn inverses_and_signs_hold_up_to_the_largest_prime() {
        for field in [2, 3, 7, 65521, 4_294_967_291].map(|prime| Field::new(prime).unwrap()) {
            for a in (-20..20).map(|integer| field.element(integer)).filter(|&a| a != 0) {
                assert_eq!(field.product(a, field.inverse(a)), 1);
                assert_eq!(field.element(field.integer(a)), a);
            }
        }
    }
}
