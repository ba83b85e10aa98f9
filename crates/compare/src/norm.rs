//! The norm of a matching's moves.

/// The least power of two that is not below a positive `length`. Dividing by it rounds nothing.
pub fn power_of_two_from(length: f64) -> f64 {
    2f64.powi(length.log2().ceil().clamp(-1022.0, 1023.0) as i32)
}

#[inline(always)]
pub fn power(length: f64, order: f64) -> f64 {
    match order {
        1.0 => length,
        2.0 => length * length,
        _ => length.powf(order),
    }
}

/// The root of a sum of powers, or of infinite order the greatest length.
pub struct Norm {
    order: f64,
    longest: f64,
    /// The `sum` is in powers of this length, so that none overflows.
    unit: f64,
    sum: f64,
}

impl Norm {
    pub fn new(order: f64) -> Self {
        Self { order, longest: 0.0, unit: f64::MIN_POSITIVE, sum: 0.0 }
    }

    /// Adds so many moves of one length.
    pub fn add(&mut self, length: f64, moves: u64) {
        if moves == 0 {
            return;
        }
        self.longest = self.longest.max(length);
        if length > self.unit {
            let before = std::mem::replace(&mut self.unit, power_of_two_from(length));
            self.sum *= power(before / self.unit, self.order);
        }
        self.sum += moves as f64 * power(length / self.unit, self.order);
    }

    pub fn value(&self) -> f64 {
        let is_longest = self.order.is_infinite() || self.longest.is_infinite();
        if is_longest { self.longest } else { self.sum.powf(1.0 / self.order) * self.unit }
    }
}
