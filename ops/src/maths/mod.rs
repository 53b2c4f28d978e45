//! Fixed-point maths over the whole range.
//!
//! Each function brings its argument into a short interval, evaluates a Chebyshev series there, and scales the
//! result back. They work with guard bits that fill the ring, so they always truncate wrap-free.

pub mod cheap_sigmoids;
mod exponential;
mod normalise;
mod power;
mod quotient;
mod real_quotient;
mod roots;
mod series;
mod squashing;

use privpy_core::{Machine, Settings, Share, Task};

pub use exponential::{Base, exp, log, power_of_positive};
pub use quotient::{divide, nearly_floor_divide};
pub use roots::{rsqrt, sqrt};
pub use series::Series;

use crate::Unary;
use crate::operand::{Operand, Secret};

/// The elements in one chunk of a maths function.
pub const CHUNK: usize = 2048;
/// About how many times more memory a maths function takes than a product.
pub const FOOTPRINT: usize = 16;

/// A function from reals to reals.
pub type Function = for<'a> fn(&'a Machine, &'a Share) -> Task<'a, Share>;

/// The function of that name, if it is one of these.
pub fn function(kind: Unary) -> Option<Function> {
    Some(match kind {
        Unary::Sigmoid => |m, x| Box::pin(squashing::SIGMOID.at(m, x)),
        Unary::Tanh => |m, x| Box::pin(squashing::TANH.at(m, x)),
        Unary::Erf => |m, x| Box::pin(squashing::ERF.at(m, x)),
        Unary::SigmoidPiecewise => |m, x| Box::pin(cheap_sigmoids::piecewise(m, x)),
        Unary::Rsqrt => |m, x| Box::pin(rsqrt(m, x)),
        Unary::Sqrt => |m, x| Box::pin(sqrt(m, x)),
        Unary::Reciprocal => |m, x| {
            Box::pin(async { divide(m, &Operand::real(1.0, x.len()), &Secret::real(x.clone()).into()).await })
        },
        Unary::Exp => |m, x| Box::pin(exp(m, x)),
        Unary::Exp2 => |m, x| Box::pin(exponential::exp2(m, x)),
        Unary::Expm1 => {
            |m, x| Box::pin(async { Ok(m.add_constant(&exp(m, x).await?, -1 << m.settings().fraction_bits)) })
        }
        Unary::Log => |m, x| Box::pin(log(m, x, 0, Base::E)),
        Unary::Log2 => |m, x| Box::pin(log(m, x, 0, Base::Two)),
        Unary::Log10 => |m, x| Box::pin(log(m, x, 0, Base::Ten)),
        Unary::Log1p => |m, x| Box::pin(log(m, x, 1, Base::E)),
        _ => return None,
    })
}

/// The fraction bits of intermediate values.
///
/// Eight guard bits absorb the rounding of a series. [`power::Power`] needs the lower bound, and a product of two
/// such values with seven whole bits needs the upper.
pub fn working_bits(settings: &Settings) -> u32 {
    let fraction = settings.fraction_bits;
    (fraction + 8).max(settings.ring_bits / 2 + 1 - fraction).min((settings.product_bits() - 7) / 2)
}

/// How many bits of a result the series get right. Their coefficients are computed in doubles.
fn accurate_bits(settings: &Settings) -> u32 {
    settings.fraction_bits.min(43)
}

/// How many bits of a mantissa are right for certain, after the rounding in its series too.
fn certain_bits(settings: &Settings) -> u32 {
    accurate_bits(settings).min(working_bits(settings) - 6)
}

/// The encoding of the largest real, which stands for infinity.
pub fn saturated(settings: &Settings) -> i128 {
    // Rounded down to a double, so that what is revealed can be shared again.
    let bits = settings.encoded_bits();
    (1 << bits) - (1 << bits.saturating_sub(53))
}
