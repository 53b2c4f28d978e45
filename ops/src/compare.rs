//! Comparisons, and the choices that follow from them. All are exact.

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{DType, Machine, Result, Share};

use crate::arithmetic::scale;
use crate::operand::{Operand, Public, Secret, both_as, magnitude_bits};

/// Bits that are 1 where `x < y`.
pub async fn less(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    let (x, y, dtype) = match (x, y) {
        _ if x.dtype().max(y.dtype()) == DType::Bool => {
            let (x, y) = both_as(m, x, y, DType::Bool).await?;
            return m.and(&m.not(&x), &y).await;
        }
        (Operand::Secret(x), Operand::Public(y)) => {
            let dtype = x.dtype.max(DType::Integer);
            (x.share_as(m, dtype).await?, bound(m, y, dtype, f64::ceil), dtype)
        }
        (Operand::Public(x), Operand::Secret(y)) => {
            let dtype = y.dtype.max(DType::Integer);
            (bound(m, x, dtype, f64::floor), y.share_as(m, dtype).await?, dtype)
        }
        _ => {
            let (left, right) = both_as(m, x, y, x.dtype().max(y.dtype())).await?;
            return m.bit(&left.sub(&right), difference_bits(m, x, y)).await;
        }
    };
    m.bit(&x.sub(&y), magnitude_bits(m.settings(), dtype) + 1).await
}

/// Bits that are 1 where `x == y`.
pub async fn equal(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    match (x, y) {
        _ if x.dtype().max(y.dtype()) == DType::Bool => {
            let (x, y) = both_as(m, x, y, DType::Bool).await?;
            Ok(m.not(&x.add(&y)))
        }
        (Operand::Secret(secret), Operand::Public(public))
        | (Operand::Public(public), Operand::Secret(secret)) => {
            let dtype = secret.dtype.max(DType::Integer);
            // No secret is infinite, as none lies between two points of its grid.
            let other =
                bound(m, public, dtype, |value| if value.fract() == 0.0 { value } else { f64::INFINITY });
            m.is_zero(&secret.share_as(m, dtype).await?.sub(&other), magnitude_bits(m.settings(), dtype) + 1)
                .await
        }
        _ => {
            let (left, right) = both_as(m, x, y, x.dtype().max(y.dtype())).await?;
            m.is_zero(&left.sub(&right), difference_bits(m, x, y)).await
        }
    }
}

/// The difference of two secrets is below `2^difference_bits` in magnitude.
fn difference_bits(m: &Machine, x: &Operand, y: &Operand) -> u32 {
    match (x.dtype().min(y.dtype()), x.dtype().max(y.dtype())) {
        // An integer may be past the range of reals.
        (DType::Integer, DType::Real) => m.settings().ring_bits - 1,
        (_, dtype) => magnitude_bits(m.settings(), dtype) + 1,
    }
}

/// A public number on the grid of `dtype`, to compare a secret with.
///
/// Beside a real it is encoded as an input would be, so that a shared 0.1 equals 0.1. But where that would change
/// an answer for certain, `round` picks the grid point: for a fraction beside an integer, and for a number so
/// small that it would become zero.
fn bound(m: &Machine, public: &Public, dtype: DType, round: fn(f64) -> f64) -> Share {
    let settings = m.settings();
    let bounds = if public.values.dtype() == DType::Real {
        let end = 1 << magnitude_bits(settings, dtype);
        let scale = power_of_two(settings.fraction_bits as i32);
        let on_grid = |value: f64| match dtype {
            DType::Real if (value * scale).abs() > 0.5 => value * scale,
            DType::Real => round(value * scale),
            _ => round(value),
        };
        public
            .values
            .to_reals()
            .into_iter()
            .map(|value| nearest_integer(on_grid(value)).clamp(-end, end))
            .collect()
    } else {
        public.values.encode_as(dtype, settings)
    };
    scale(&m.filled(1, public.len), &bounds)
}

/// Bits that are 1 where the number is negative.
pub async fn is_negative(m: &Machine, x: &Secret) -> Result<Share> {
    match x.dtype {
        DType::Bool => Ok(m.filled_bits(false, x.share.len())),
        dtype => m.bit(&x.share, magnitude_bits(m.settings(), dtype) + 1).await,
    }
}

pub async fn relu(m: &Machine, x: &Secret) -> Result<Secret> {
    if x.dtype == DType::Bool {
        return Ok(x.clone());
    }
    Ok(Secret { dtype: x.dtype, share: m.select(&m.not(&is_negative(m, x).await?), &x.share).await? })
}

pub async fn absolute(m: &Machine, x: &Secret) -> Result<Secret> {
    if x.dtype == DType::Bool {
        return Ok(x.clone());
    }
    Ok(Secret { dtype: x.dtype, share: negate_if(m, &is_negative(m, x).await?, &x.share).await? })
}

/// `-x` where the bit is 1, and `x` elsewhere.
pub async fn negate_if(m: &Machine, bits: &Share, x: &Share) -> Result<Share> {
    Ok(x.sub(&m.select(bits, x).await?.scale(2)))
}

/// `x` where the bit is 1, and `y` elsewhere.
pub async fn choose(m: &Machine, bits: &Share, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype());
    let (x, y) = both_as(m, x, y, dtype).await?;
    let gap = x.sub(&y);
    let step = if dtype == DType::Bool { m.and(bits, &gap).await? } else { m.select(bits, &gap).await? };
    Ok(Secret { dtype, share: y.add(&step) })
}

/// [`choose`] by a condition of any dtype. A public one costs nothing.
pub async fn choose_by(m: &Machine, condition: &Operand, x: &Operand, y: &Operand) -> Result<Secret> {
    let Operand::Public(condition) = condition else {
        return choose(m, &condition.truth(m).await?, x, y).await;
    };
    let dtype = x.dtype().max(y.dtype());
    let (x, y) = both_as(m, x, y, dtype).await?;
    let bits: Vec<i128> = condition.values.to_reals().iter().map(|&value| (value != 0.0).into()).collect();
    Ok(Secret { dtype, share: y.add(&scale(&x.sub(&y), &bits)) })
}
