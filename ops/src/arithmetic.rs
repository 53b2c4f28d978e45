//! Sums, products and quotients of vectors of any dtype, secret or public.

use privpy_core::plain::power_of_two;
use privpy_core::{DType, Int, Machine, Result, Share, Values};

use crate::operand::{Operand, Public, Secret, both_as, scale};
use crate::public_factor::PublicFactor;
use crate::{Binary, Unary, compare, exact, logic, maths, rounding};

pub async fn add(m: &Machine, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype());
    if dtype == DType::Bool {
        return logic::bitwise(m, Binary::BitwiseOr, x, y).await;
    }
    let (x, y) = both_as(m, x, y, dtype).await?;
    Ok(Secret { dtype, share: x.add(&y) })
}

pub async fn subtract(m: &Machine, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype());
    let (x, y) = both_as(m, x, y, dtype).await?;
    Ok(Secret { dtype, share: x.sub(&y) })
}

pub async fn multiply(m: &Machine, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype());
    let share = match (x, y) {
        _ if dtype == DType::Bool => return logic::bitwise(m, Binary::BitwiseAnd, x, y).await,
        (other, Operand::Public(public)) | (Operand::Public(public), other) => {
            Box::pin(multiply_by_public(m, other, public)).await?
        }
        (Operand::Secret(x), Operand::Secret(y)) => match (x.dtype, y.dtype) {
            (DType::Bool, _) => m.select(&x.share, &y.share).await?,
            (_, DType::Bool) => m.select(&y.share, &x.share).await?,
            (DType::Real, DType::Real) => {
                m.multiply_rescaled(&x.share, &y.share, m.settings().rescale()).await?
            }
            _ => m.multiply(&x.share, &y.share).await?,
        },
    };
    Ok(Secret { dtype, share })
}

async fn multiply_by_public(m: &Machine, x: &Operand, factor: &Public) -> Result<Share> {
    let x = x.to_number(m).await?;
    if factor.values.dtype() != DType::Real {
        return Ok(scale(&x.share, &factor.values.encode_as(DType::Integer, m.settings())));
    }
    PublicFactor::of_each(m.settings(), &factor.values.to_reals())
        .apply(m, &x, |x, digits| Ok(scale(x, digits)))
        .await
}

/// `x / y`. Over zero it is the largest real of its sign, or 0 for `0 / 0`.
pub async fn divide(m: &Machine, x: &Operand, y: &Operand) -> Result<Secret> {
    let Operand::Public(divisor) = y else {
        return Ok(Secret::real(Box::pin(maths::divide(m, x, y)).await?));
    };
    let (x, divisors) = (x.to_number(m).await?, divisor.values.to_reals());
    let reciprocal = PublicFactor::reciprocal_of(m.settings(), &divisor.values);
    let mut quotient = match whole_numbers(m, &divisor.values).filter(|_| x.dtype == DType::Integer) {
        Some(divisors) => Box::pin(divide_integers(m, &x, reciprocal, &divisors)).await?,
        None => reciprocal.apply(m, &x, |x, digits| Ok(scale(x, digits))).await?,
    };
    if divisors.contains(&0.0) {
        let limit = |divisor: &f64| {
            i128::from(*divisor == 0.0) * divisor.signum() as i128 * maths::saturated(m.settings())
        };
        let sign = Box::pin(compare::sign(m, &x)).await?;
        quotient = quotient.add(&scale(&sign, &divisors.iter().map(limit).collect::<Vec<_>>()));
    }
    Ok(Secret::real(quotient))
}

/// The values as integers, if they all are, and in range.
fn whole_numbers(m: &Machine, values: &Values) -> Option<Vec<Int>> {
    let end = power_of_two(m.settings().integer_bits() as i32);
    let is_whole = |value: &f64| value.fract() == 0.0 && value.abs() < end;
    values.to_reals().iter().all(is_whole).then(|| values.encode_as(DType::Integer, m.settings()))
}

/// To the nearest last place, and 0 over zero.
async fn divide_integers(
    m: &Machine,
    x: &Secret,
    reciprocal: PublicFactor,
    divisors: &[Int],
) -> Result<Share> {
    let (fraction, len) = (m.settings().fraction_bits, x.share.len());
    let (signs, sizes): (Vec<Int>, Vec<Int>) =
        divisors.iter().map(|y| (y.signum(), y.abs().max(Int::ONE))).unzip();
    let times = |x: &Share, digits: &[Int]| Ok(scale(x, digits));
    if sizes.iter().all(|size| size.count_ones() == 1 && size.trailing_zeros() <= fraction) {
        return reciprocal.apply(m, x, times).await;
    }
    let low = reciprocal.lowered().apply(m, x, times).await?;
    let can_tie = sizes.iter().any(|size| size.trailing_zeros() > fraction);
    let is_odd = if can_tie { m.inject(&m.bit(&low, 0).await?).await? } else { low.zeros(len) };
    let remainder = scale(&x.share, &signs).shifted(fraction).sub(&scale(&low, &sizes));
    let width = sizes.iter().map(|size| Int::BITS - size.leading_zeros()).max().unwrap_or(0);
    exact::nearest_quotient(m, &low, &remainder, &scale(&m.filled(1, len), &sizes), &is_odd, width).await
}

/// The same numbers in any dtype. A real becomes an integer by rounding towards zero.
pub async fn convert(m: &Machine, x: &Operand, dtype: DType) -> Result<Share> {
    match (x.dtype(), dtype) {
        (_, DType::Bool) => x.truth(m).await,
        (DType::Real, DType::Integer) => {
            rounding::to_integer(m, Unary::Trunc, &x.share_as(m, DType::Real).await?).await
        }
        _ => x.share_as(m, dtype).await,
    }
}
