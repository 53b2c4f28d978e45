//! How many bits the maths functions work with, and get right.

use privpy_core::{Int, Settings, two_to};

/// The fraction bits of intermediate values.
///
/// Eight guard bits absorb the rounding of a series. [`Power`](super::power::Power) needs the lower bound, and a product of two
/// such values with seven whole bits needs the upper.
pub fn working_bits(settings: &Settings) -> u32 {
    let fraction = settings.fraction_bits;
    (fraction + 8).max(settings.ring_bits / 2 + 1 - fraction).min((settings.product_bits() - 7) / 2)
}

/// How many bits of a result the series get right. More would take longer series than they are built for.
pub fn accurate_bits(settings: &Settings) -> u32 {
    settings.fraction_bits.min(if settings.ring_bits == 256 { 64 } else { 43 })
}

/// How many bits of a mantissa are right for certain, after the rounding in its series too.
pub fn certain_bits(settings: &Settings) -> u32 {
    accurate_bits(settings).min(working_bits(settings) - 6)
}

/// The binary exponent of any real is below `2^exponent_bits` in magnitude.
pub fn exponent_bits(settings: &Settings) -> u32 {
    settings.ring_bits.ilog2().max(7)
}

/// The encoding of the largest real, which stands for infinity.
pub fn saturated(settings: &Settings) -> Int {
    // Rounded down to a double, so that what is revealed can be shared again.
    let bits = settings.encoded_bits();
    two_to(bits) - two_to(bits.saturating_sub(53))
}
