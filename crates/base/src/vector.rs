//! Picking vector instructions at run time.

use crate::Limit;
use pulp::{Arch, Simd, WithSimd};
use std::sync::LazyLock;

/// This machine's vectors, or narrower ones if a test lowers their bits.
static ARCH: LazyLock<Arch> = LazyLock::new(|| {
    static BITS: Limit = Limit::new("VOXTILE_TEST_VECTOR_BITS", 512);
    match BITS.get() {
        ..256 => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        256..512 => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    }
});

/// The name of the vector instructions that this machine runs.
pub fn vector_instructions() -> &'static str {
    match *ARCH {
        Arch::Scalar => "portable",
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "avx512",
        _ if cfg!(target_arch = "x86_64") => "avx2",
        _ => "neon",
    }
}

/// Evaluates an expression with this machine's vector instructions. Only inlined code gets them, so all that it calls
/// must be `#[inline(always)]`.
#[macro_export]
macro_rules! vectorised {
    ($pass:expr) => {
        $crate::dispatch(
            #[inline(always)]
            || $pass,
        )
    };
}

#[doc(hidden)]
#[inline(always)]
pub fn dispatch<R>(pass: impl FnOnce() -> R) -> R {
    // Given a closure, pulp calls it through a shim that is compiled for the baseline.
    struct Pass<F>(F);

    impl<R, F: FnOnce() -> R> WithSimd for Pass<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> R {
            self.0()
        }
    }
    ARCH.dispatch(Pass(pass))
}

/// Eight bytes that are 0 or 1, as the bits of one.
#[inline(always)]
pub fn bytes_to_bits(bytes: [u8; 8]) -> usize {
    // Multiplying by this adds byte i, shifted to bit i, into the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    (u64::from_le_bytes(bytes).wrapping_mul(GATHER) >> (u64::BITS - u8::BITS)) as usize
}

/// The low 32 bits of a whole number below 2⁵⁰. Unlike a cast, this has vector instructions.
#[inline(always)]
pub fn low_bits(whole: f64) -> u32 {
    // From 2⁵² on, a float's last bit is worth 1.
    (whole + (3u64 << 51) as f64).to_bits() as u32
}

/// The numbers of the set bits, ascending.
#[inline]
pub fn set_bits(bits: u32) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
    rest.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

/// The word whose bits say which numbers pass a `test`. A fold would not be inlined, and so get no vector instructions.
#[inline(always)]
pub fn bits_where(test: impl Fn(usize) -> bool) -> u32 {
    let mut bits = 0;
    for i in 0..u32::BITS {
        bits |= if test(i as usize) { 1 << i } else { 0 };
    }
    bits
}
