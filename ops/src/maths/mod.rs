//! Fixed-point maths over the whole range.
//!
//! Each function brings its argument into a short interval, evaluates a Chebyshev series there, and scales the
//! result back. They work with guard bits that fill the ring, so they always truncate wrap-free.

mod normalise;
mod power;
mod roots;
mod series;
mod squashing;

use privpy_core::{Machine, Settings, Share, Task};

pub use roots::divide;

use crate::Unary;

/// A function from reals to reals.
pub type Function = for<'a> fn(&'a Machine, &'a Share) -> Task<'a, Share>;

/// The function of that name, if it is one of these.
pub fn function(kind: Unary) -> Option<Function> {
    Some(match kind {
        Unary::Sigmoid => |m, x| Box::pin(squashing::sigmoid(m, x)),
        Unary::Rsqrt => |m, x| Box::pin(roots::rsqrt(m, x)),
        Unary::Sqrt => |m, x| Box::pin(roots::sqrt(m, x)),
        _ => return None,
    })
}

/// The fraction bits of intermediate values.
///
/// Eight guard bits absorb the rounding of a series. [`power::Power`] needs the lower bound, and a product of two
/// such values with seven whole bits needs the upper.
fn working_bits(settings: &Settings) -> u32 {
    let fraction = settings.fraction_bits;
    (fraction + 8).max(settings.ring_bits / 2 + 1 - fraction).min((settings.product_bits() - 7) / 2)
}

/// How many bits of a result the series get right. Their coefficients are computed in doubles.
fn accurate_bits(settings: &Settings) -> u32 {
    settings.fraction_bits.min(43)
}

/// The encoding of the largest real, which stands for infinity.
pub fn saturated(settings: &Settings) -> i128 {
    // Rounded down to a double, so that what is revealed can be shared again.
    let bits = settings.encoded_bits();
    (1 << bits) - (1 << bits.saturating_sub(53))
}
