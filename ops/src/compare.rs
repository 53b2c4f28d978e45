//! Comparisons, and the choices that follow from them. All are exact.

use privpy_core::plain::{nearest_integer, parts_of, power_of_two};
use privpy_core::{DType, Int, Machine, Result, Share, two_to};

use crate::operand::{Operand, Public, Secret, both_as, magnitude_bits, scale};

/// Bits that are 1 where `x < y`.
pub async fn less(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    if x.dtype().max(y.dtype()) == DType::Bool {
        let (x, y) = both_as(m, x, y, DType::Bool).await?;
        return m.and(&m.not(&x), &y).await;
    }
    let (x, y, bits) = comparable(m, x, y).await?;
    m.bit(&x.sub(&y), bits).await
}

/// Numbers of which the first is below the second just where `x < y`, and the power of two that their difference is
/// below in magnitude.
pub async fn comparable(m: &Machine, x: &Operand, y: &Operand) -> Result<(Share, Share, u32)> {
    let (x, y, dtype) = match (x, y) {
        (Operand::Secret(x), Operand::Public(y)) => {
            let dtype = x.dtype.max(DType::Integer);
            (x.share_as(m, dtype).await?, bound(m, y, dtype, f64::ceil, -1), dtype)
        }
        (Operand::Public(x), Operand::Secret(y)) => {
            let dtype = y.dtype.max(DType::Integer);
            (bound(m, x, dtype, f64::floor, 1), y.share_as(m, dtype).await?, dtype)
        }
        _ => return on_one_grid(m, x, y).await,
    };
    Ok((x, y, magnitude_bits(m.settings(), dtype) + 1))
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
            if dtype == DType::Real && public.values.to_reals().iter().any(|&value| slack(m, value) > 0) {
                let (below, above) = m.net().both(less(m, x, y), less(m, y, x)).await?;
                return Ok(m.not(&below.add(&above)));
            }
            // No secret is infinite, as none lies between two points of its grid.
            let other =
                bound(m, public, dtype, |value| if value.fract() == 0.0 { value } else { f64::INFINITY }, 0);
            m.is_zero(&secret.share_as(m, dtype).await?.sub(&other), magnitude_bits(m.settings(), dtype) + 1)
                .await
        }
        _ => {
            let (x, y, bits) = on_one_grid(m, x, y).await?;
            m.is_zero(&x.sub(&y), bits).await
        }
    }
}

/// [`comparable`], for operands that are both secret or both public.
async fn on_one_grid(m: &Machine, x: &Operand, y: &Operand) -> Result<(Share, Share, u32)> {
    let (settings, dtype) = (m.settings(), x.dtype().max(y.dtype()).max(DType::Integer));
    let is_mixed = (x.dtype().min(y.dtype()), dtype) == (DType::Integer, DType::Real);
    if !is_mixed || settings.integer_bits() + settings.fraction_bits <= settings.product_bits() {
        let (x, y) = both_as(m, x, y, dtype).await?;
        // An integer may be past the range of reals.
        return Ok((
            x,
            y,
            if is_mixed { settings.ring_bits - 1 } else { magnitude_bits(settings, dtype) + 1 },
        ));
    }
    // Here it may not even fit the ring as a real. One past the range is moved to the end of it.
    let (integer, real) = if x.dtype() == dtype { (y, x) } else { (x, y) };
    let clamped = integer_within_reals(m, &integer.share_as(m, DType::Integer).await?).await?;
    let (clamped, real) = (clamped.shifted(settings.fraction_bits), real.share_as(m, dtype).await?);
    let (x, y) = if x.dtype() == dtype { (real, clamped) } else { (clamped, real) };
    Ok((x, y, settings.encoded_bits() + 1))
}

/// An integer, or the end of the range of reals if it is past that.
pub async fn integer_within_reals(m: &Machine, x: &Share) -> Result<Share> {
    let settings = m.settings();
    clamp(m, x, two_to(settings.whole_bits()), settings.integer_bits().max(settings.whole_bits())).await
}

/// `clip(x, -end, end)` on encodings, none of which is past `2^width` in magnitude.
pub async fn clamp(m: &Machine, x: &Share, end: Int, width: u32) -> Result<Share> {
    let margins = Share::concat(&[m.add_constant(&x.neg(), end), m.add_constant(x, end)]);
    let [above, below] = m.select(&m.bit(&margins, width + 1).await?, &margins).await?.split();
    Ok(x.add(&above).sub(&below))
}

/// A public number on the grid of `dtype`, to compare a secret with.
///
/// Beside a real it is encoded as an input would be, so that a shared 0.1 equals 0.1. But where that would change
/// an answer for certain, `round` picks the grid point: for a fraction beside an integer, and for a number so
/// small that it would become zero. It then moves by its [`slack`] in `direction`.
fn bound(m: &Machine, public: &Public, dtype: DType, round: fn(f64) -> f64, direction: i128) -> Share {
    let settings = m.settings();
    let bounds = if public.values.dtype() == DType::Real {
        let end = power_of_two(magnitude_bits(settings, dtype) as i32);
        let direction = if dtype == DType::Real { direction } else { 0 };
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
            .map(|value| nearest_integer(on_grid(value).clamp(-end, end)) + direction * slack(m, value))
            .collect()
    } else {
        public.values.encode_as(dtype, settings)
    };
    scale(&m.filled(1, public.len), &bounds)
}

/// A double with many digits, such as 0.8, stands for every real that rounds to it. This is how many last places
/// that is to either side: none, unless the last place is finer than the double's.
fn slack(m: &Machine, value: f64) -> Int {
    const LEAST_DIGITS: u32 = 40;
    let (mantissa, exponent) = parts_of(value);
    let is_rounded =
        value.is_finite() && value.fract() != 0.0 && mantissa.trailing_zeros() <= 53 - LEAST_DIGITS;
    u32::try_from(exponent - 1 + m.settings().fraction_bits as i32)
        .ok()
        .filter(|_| is_rounded)
        .map_or(Int::ZERO, two_to)
}

/// Bits that are 1 where the number is negative.
pub async fn is_negative(m: &Machine, x: &Secret) -> Result<Share> {
    match x.dtype {
        DType::Bool => Ok(m.filled_bits(false, x.share.len())),
        dtype => m.bit(&x.share, magnitude_bits(m.settings(), dtype) + 1).await,
    }
}

/// The integer -1, 0 or 1.
pub async fn sign(m: &Machine, x: &Secret) -> Result<Share> {
    let both_ways = Secret { dtype: x.dtype, share: Share::concat([&x.share, &x.share.neg()]) };
    let [negative, positive] = m.inject(&is_negative(m, &both_ways).await?).await?.split();
    Ok(positive.sub(&negative))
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
    let bits: Vec<Int> = condition.values.to_reals().iter().map(|&value| (value != 0.0).into()).collect();
    Ok(Secret { dtype, share: y.add(&scale(&x.sub(&y), &bits)) })
}
