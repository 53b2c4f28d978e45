//! Fixed-point maths over the whole range.
//!
//! Each function brings its argument into a short interval, evaluates a Chebyshev series there, and scales the
//! result back. They work with guard bits that fill the ring, so they always truncate wrap-free.

mod angles;
mod chunk;
mod dividend;
mod exponential;
pub mod normalise;
mod piecewise_sigmoid;
mod power;
mod precise;
mod precision;
mod promise;
mod quotient;
mod reciprocal;
mod roots;
mod series;
mod squashing;
mod whole_quotient;

use privpy_core::{Machine, Share, Task, two_to};

use crate::Unary;
use crate::operand::{Operand, Secret};
pub use angles::{arctan2, cosine_of_half_turn};
pub use chunk::{CHUNK, FOOTPRINT};
pub use exponential::{Base, exp, exp_of_difference, log, power_of_positive};
pub use power::product_of;
pub use precision::{saturated, working_bits};
pub use quotient::divide;
pub use reciprocal::{inverse_of_total, reciprocal};
pub use roots::{rsqrt, sqrt};
pub use whole_quotient::nearly_floor_divide;

/// A function from reals to reals.
pub type Function = for<'a> fn(&'a Machine, &'a Share) -> Task<'a, Share>;

/// The function of that name, if it is one of these.
pub fn function(kind: Unary) -> Option<Function> {
    Some(match kind {
        Unary::Sigmoid => |m, x| Box::pin(squashing::SIGMOID.at(m, x)),
        Unary::Tanh => |m, x| Box::pin(squashing::TANH.at(m, x)),
        Unary::Erf => |m, x| Box::pin(squashing::ERF.at(m, x)),
        Unary::SigmoidPiecewise => |m, x| Box::pin(piecewise_sigmoid::piecewise(m, x)),
        Unary::Rsqrt => |m, x| Box::pin(rsqrt(m, x)),
        Unary::Sqrt => |m, x| Box::pin(sqrt(m, x)),
        Unary::Reciprocal => |m, x| {
            Box::pin(async { divide(m, &Operand::real(1.0, x.len()), &Secret::real(x.clone()).into()).await })
        },
        Unary::Sin => |m, x| Box::pin(angles::cosine(m, x, -1)),
        Unary::Cos => |m, x| Box::pin(angles::cosine(m, x, 0)),
        Unary::Exp => |m, x| Box::pin(exp(m, x)),
        Unary::Exp2 => |m, x| Box::pin(exponential::exp2(m, x)),
        Unary::Expm1 => |m, x| {
            Box::pin(async { Ok(m.add_constant(&exp(m, x).await?, -two_to(m.settings().fraction_bits))) })
        },
        Unary::Log => |m, x| Box::pin(log(m, x, 0, Base::E)),
        Unary::Log2 => |m, x| Box::pin(log(m, x, 0, Base::Two)),
        Unary::Log10 => |m, x| Box::pin(log(m, x, 0, Base::Ten)),
        Unary::Log1p => |m, x| Box::pin(log(m, x, 1, Base::E)),
        _ => return None,
    })
}
