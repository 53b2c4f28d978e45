//! Exponentials and logarithms.

use std::f64::consts::{LN_2, LOG2_E, LOG10_2};
use std::sync::LazyLock;

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{DType, Machine, Rescale, Result, Share};

use super::normalise::Normalised;
use super::power::Power;
use super::series::Series;
use super::{saturated, working_bits};
use crate::operand::Secret;

static EXP2: LazyLock<Series> = LazyLock::new(|| Series::new(-1.0, 1.0, libm::exp2));
static LOG: LazyLock<[Series; 3]> =
    LazyLock::new(|| [libm::log, libm::log2, libm::log10].map(|log| Series::new(0.5, 1.0, log)));

/// The base of a logarithm.
#[derive(Clone, Copy)]
pub enum Base {
    E,
    Two,
    Ten,
}

/// `e^x`; the largest real where that is past the range.
pub async fn exp(m: &Machine, x: &Share) -> Result<Share> {
    exp2_of_multiple(m, x, LOG2_E).await
}

/// `2^x`, likewise.
pub async fn exp2(m: &Machine, x: &Share) -> Result<Share> {
    exp2_of_multiple(m, x, 1.0).await
}

/// `2^(factor * x)` as `2^whole * 2^rest`. Far from zero both are noise, and the power is switched off.
async fn exp2_of_multiple(m: &Machine, x: &Share, factor: f64) -> Result<Share> {
    let settings = m.settings();
    let (fraction, working) = (settings.fraction_bits, working_bits(settings));
    // An exponent that matters is below 2^7, which leaves these bits for the factor.
    let factor_bits = (settings.product_bits() - 7 - fraction).min(52);
    let (exponent, point) =
        (x.scale(nearest_integer(factor * power_of_two(factor_bits as i32))), fraction + factor_bits);
    let whole = m.truncate(&exponent, Rescale::wrap_free(point)).await?;

    let mantissa = async {
        let rest =
            m.truncate(&exponent.sub(&whole.scale(1 << point)), Rescale::wrap_free(point - working)).await?;
        EXP2.at(m, &rest).await
    };
    let limits = async {
        let x_at =
            |exponent: f64| nearest_integer((exponent / factor * power_of_two(fraction as i32)).ceil());
        let ends = [-1.0 - f64::from(fraction), settings.whole_bits().into()]
            .map(|end| m.add_constant(x, -x_at(end)));
        let [vanishes, in_range] = m.bit(&Share::concat(&ends), settings.encoded_bits() + 1).await?.split();
        Ok((in_range.add(&vanishes), m.inject(&m.not(&in_range)).await?))
    };
    let (mantissa, (power, overflows)) = m.net().both(mantissa, Power::new(m, &whole, limits)).await?;
    Ok(power.times(m, &mantissa).await?.add(&overflows.scale(saturated(settings))))
}

/// The logarithm of `x + offset`, for an offset of 0 or 1; the lowest real where that is not positive.
pub async fn log(m: &Machine, x: &Share, offset: i128, base: Base) -> Result<Share> {
    let settings = m.settings();
    let x = Secret { dtype: DType::Real, share: m.add_constant(x, offset << settings.fraction_bits) };
    let x = Normalised::of_width(m, &x, settings.encoded_bits() + offset as u32).await?;
    let (point, positive, argument) = (2 * working_bits(settings), x.positive(m), x.argument(m));
    let (of_mantissa, is_defined) =
        m.net().both(LOG[base as usize].unscaled(m, &argument), m.inject(&positive)).await?;
    let of_two = nearest_integer([LN_2, 1.0, LOG10_2][base as usize] * power_of_two(point as i32));
    let log = of_mantissa.add(&x.exponent.scale(of_two));
    let log = m.truncate(&log, Rescale::wrap_free(point - settings.fraction_bits)).await?;
    Ok(m.select(&positive, &log).await?.add(&m.add_constant(&is_defined, -1).scale(saturated(settings))))
}
