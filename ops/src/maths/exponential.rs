//! Exponentials and logarithms.

use std::sync::LazyLock;

use privpy_core::plain::power_of_two;
use privpy_core::{DType, Machine, Rescale, Result, Share, Task, two_to};

use super::chunk::{CHUNK, FOOTPRINT};
use super::normalise::{Normalised, argument, base_for};
use super::power::Power;
use super::precise::{LN_2, LN_10, Precise};
use super::precision::{certain_bits, exponent_bits, saturated, working_bits};
use super::promise::Promise;
use super::series::{Series, unscaled_bits};
use crate::compare::clamp;
use crate::operand::Secret;

static LOG2_E: LazyLock<Precise> = LazyLock::new(|| LN_2.recip());
/// By [`Base`], what turns a natural logarithm into that one.
static UNITS: LazyLock<[Precise; 3]> = LazyLock::new(|| [1.0.into(), *LOG2_E, LN_10.recip()]);
static EXP2: LazyLock<Series> = LazyLock::new(|| Series::new(-1.0, 1.0, |x| (x * *LN_2).exp()).neglecting(1));
static LOG: LazyLock<[Series; 3]> =
    LazyLock::new(|| UNITS.map(|unit| Series::new(0.5, 1.0, |x| x.ln() * unit)));
static LOG_SLOPE: LazyLock<Series> = LazyLock::new(|| Series::new(0.5, 2.0, Precise::ln_slope));

/// The base of a logarithm.
#[derive(Clone, Copy)]
pub enum Base {
    E,
    Two,
    Ten,
}

/// `e^x`; the largest real where that is past the range.
pub async fn exp(m: &Machine, x: &Share) -> Result<Share> {
    exp2_of_multiple(m, x, *LOG2_E, m.settings().encoded_bits()).await
}

/// Likewise, of a difference of two reals, which may be past the range.
pub async fn exp_of_difference(m: &Machine, x: &Share) -> Result<Share> {
    let width = m.settings().encoded_bits() + 1;
    let chunk = |part| {
        Box::pin(async move { exp2_of_multiple(m, &x.slice(part), *LOG2_E, width).await }) as Task<'_, _>
    };
    m.net().stream_by(CHUNK, FOOTPRINT, x.len(), &chunk).await
}

/// `2^x`, likewise.
pub async fn exp2(m: &Machine, x: &Share) -> Result<Share> {
    exp2_of_multiple(m, x, 1.0.into(), m.settings().encoded_bits()).await
}

/// `2^(factor * x)` as `2^whole * 2^rest`. Far from zero both are noise, and the power is switched off.
/// The encoding of `x` is below `2^width` in magnitude.
async fn exp2_of_multiple(m: &Machine, x: &Share, factor: Precise, width: u32) -> Result<Share> {
    let settings = m.settings();
    let (fraction, working) = (settings.fraction_bits, working_bits(settings));
    let whole_bits = exponent_bits(settings);
    let factor_bits = (settings.product_bits() - whole_bits - fraction).min(working + whole_bits);
    let (exponent, point) = (x.scale(factor.encoded(factor_bits)), fraction + factor_bits);
    let live = Promise::new();

    let limits = async {
        let x_at = |exponent: Precise| (exponent / factor).encoded(fraction);
        // The margin keeps the error of a result that does not saturate from taking it out of range.
        let highest =
            Precise::from(f64::from(settings.whole_bits())) - power_of_two(1 - certain_bits(settings) as i32);
        let ends = [(-1.0 - f64::from(fraction)).into(), highest].map(|end| m.add_constant(x, -x_at(end)));
        let [vanishes, in_range] = m.bit(&Share::concat(&ends), width + 1).await?.split();
        live.keep(in_range.add(&vanishes));
        m.inject(&m.not(&in_range)).await
    };
    let value = async {
        let cut = |bits: u32| m.truncate(&exponent, Rescale::wrap_free(bits));
        let (whole, fine) = m.net().both(cut(point), cut(point - working)).await?;
        let (rest, live) = (fine.sub(&whole.shifted(working)), async { live.get(m).await.cloned() });
        let (mantissa, power) = m.net().both(EXP2.at(m, &rest, working), Power::new(m, &whole, live)).await?;
        power.times(m, &mantissa).await
    };
    let (overflows, value) = m.net().both(limits, value).await?;
    Ok(value.add(&overflows.scale(saturated(settings))))
}

/// The logarithm of `x + offset`, for an offset of 0 or 1; the lowest real where that is not positive.
pub async fn log(m: &Machine, x: &Share, offset: i128, base: Base) -> Result<Share> {
    let settings = m.settings();
    let x = Secret { dtype: DType::Real, share: m.add_constant(x, two_to(settings.fraction_bits) * offset) };
    let (x, _) =
        Normalised::of_positive(m, &x, settings.encoded_bits() + offset as u32, base_for(x.share.len()))
            .await?;
    let positive = x.positive(m);
    let log = log_of_normalised(m, &x, base, settings.fraction_bits);
    let (log, is_defined) = m.net().both(log, m.inject(&positive)).await?;
    Ok(m.select(&positive, &log).await?.add(&m.add_constant(&is_defined, -1).scale(saturated(settings))))
}

/// The logarithm of the magnitude, with `fraction` fraction bits.
async fn log_of_normalised(m: &Machine, x: &Normalised, base: Base, fraction: u32) -> Result<Share> {
    let point = 2 * working_bits(m.settings());
    let of_two = (*LN_2 * UNITS[base as usize]).encoded(point);
    // The whole last places of the exponent's part stay out of the sum, which has no room for them.
    let of_exponent = x.exponent.scale(of_two);
    let whole = async {
        let whole = m.truncate(&of_exponent, Rescale::wrap_free(point - fraction)).await?;
        Ok((of_exponent.sub(&whole.shifted(point - fraction)), whole))
    };
    let argument = argument(m, &x.mantissa);
    let (of_mantissa, (rest, whole)) = m.net().both(LOG[base as usize].unscaled(m, &argument), whole).await?;
    let sum = of_mantissa.add(&rest.shifted(unscaled_bits(m) - point));
    Ok(whole.add(&m.truncate(&sum, Rescale::wrap_free(unscaled_bits(m) - fraction)).await?))
}

/// `x^y = exp(y * log(x))` for a positive `x`; the largest real where that is past the range.
///
/// Near 1 a large `y` would magnify the rounding of the logarithm. So the logarithm is `factor * slope`: there
/// the factor is `x - 1`, which is exact, and elsewhere it is 1. The slope is never below `log(2)` in magnitude.
pub async fn power_of_positive(m: &Machine, x: &Share, y: &Share) -> Result<Share> {
    let settings = m.settings();
    let (fraction, working, width) =
        (settings.fraction_bits, working_bits(settings), settings.encoded_bits());
    // No slope reaches `2^size_bits`, and an exponent that does makes the result vanish or saturate.
    let size_bits = (fraction.max(settings.whole_bits()) + 2).next_power_of_two().ilog2();
    let slope_bits = working.min(settings.product_bits() - 2 * size_bits - fraction);
    let one = two_to(fraction);

    let far_slope = async {
        let (x, _) = Normalised::of_positive(m, &Secret::real(x.clone()), width, base_for(x.len())).await?;
        log_of_normalised(m, &x, Base::E, slope_bits).await
    };
    let near_slope = async {
        let argument = m.add_constant(&x.scale(4), -5 * one).scale(two_to(working) / 3);
        LOG_SLOPE.at(m, &m.truncate(&argument, Rescale::wrap_free(fraction)).await?, slope_bits).await
    };
    let scaled_exponent = async {
        let ends = Share::concat(&[one / 2, 2 * one].map(|end| m.add_constant(x, -end)));
        let [below_half, below_two] = m.bit(&ends, width + 1).await?.split();
        let is_near = below_half.add(&below_two);
        let factor = m.add_constant(&m.select(&is_near, &m.add_constant(x, -2 * one)).await?, one);
        let scaled = m.multiply_rescaled(y, &factor, Rescale::wrap_free(fraction)).await?;
        Ok((is_near, clamp(m, &scaled, one << size_bits, width).await?))
    };
    let ((far, near), (is_near, scaled)) =
        m.net().both(m.net().both(far_slope, near_slope), scaled_exponent).await?;

    let slope = far.add(&m.select(&is_near, &near.sub(&far)).await?);
    let exponent = m.multiply_rescaled(&scaled, &slope, Rescale::wrap_free(slope_bits)).await?;
    exp2_of_multiple(m, &exponent, *LOG2_E, width.max(fraction + 2 * size_bits)).await
}
