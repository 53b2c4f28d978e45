//! Quotients of normalised numbers.

use privpy_core::{DType, Machine, Rescale, Result, Share};

use super::normalise::Normalised;
use super::power::{EXPONENT_SIGN, Power};
use super::precision::{certain_bits, saturated, working_bits};
use super::real_quotient;
use super::reciprocal::reciprocal;
use crate::compare::negate_if;
use crate::operand::Operand;

/// `x / y`. A quotient past the range, and `x / 0`, is the largest real of its sign; `0 / 0` is 0.
pub async fn divide(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    if let (Operand::Secret(x), Operand::Secret(y)) = (x, y)
        && (x.dtype, y.dtype) == (DType::Real, DType::Real)
    {
        return Box::pin(real_quotient::divide(m, &x.share, &y.share)).await;
    }
    let (x, y) = m.net().both(Normalised::of_operand(m, x), Normalised::of_operand(m, y)).await?;
    let (exponent, negative) = (x.exponent.sub(&y.exponent), x.negative.add(&y.negative));

    let mantissa = async {
        let (reciprocal, signed) =
            m.net().both(reciprocal(m, &y.mantissa), negate_if(m, &negative, &x.mantissa)).await?;
        mantissa_product(m, &signed, &reciprocal).await
    };
    let limits = async {
        let range = Power::exponents(m);
        let (working, above_lowest) = (working_bits(m.settings()), m.add_constant(&exponent, -range.start()));
        // Near the highest exponent the mantissas decide. The margin keeps the error of a quotient that does not
        // saturate from taking it out of range.
        let margin = 2 << (working - certain_bits(m.settings()));
        let spare_exponent = m.add_constant(&exponent.neg(), *range.end()).scale(1 << working);
        let room = m.add_constant(&spare_exponent.add(&y.mantissa.sub(&x.mantissa).scale(2)), -margin);
        let (vanishes, overflows) = m
            .net()
            .both(m.bit(&above_lowest, EXPONENT_SIGN), m.bit(&room, working + EXPONENT_SIGN + 3))
            .await?;
        let (infinite, sign) = m.net().both(m.or(&overflows, &y.zero), m.inject(&negative)).await?;
        let nonzero = m.not(&x.zero);
        let saturates = m.and(&infinite, &nonzero).await?;
        let largest = m.add_constant(&sign.scale(-2), 1).scale(saturated(m.settings()));
        m.net().both(m.and(&nonzero.add(&saturates), &m.not(&vanishes)), m.select(&saturates, &largest)).await
    };
    let (mantissa, (power, saturation)) = m.net().both(mantissa, Power::new(m, &exponent, limits)).await?;
    Ok(power.times(m, &mantissa).await?.add(&saturation))
}

/// An integer within 2 of `x / y`, for integers below `2^width` in magnitude and a positive `y`.
///
/// It is long division, in digits as wide as a quotient of mantissas is accurate.
pub async fn nearly_floor_divide(m: &Machine, x: &Share, y: &Share, width: u32) -> Result<Share> {
    let settings = m.settings();
    let digit_bits = certain_bits(settings);
    let (divisor, mut rest) =
        m.net().both(Normalised::of_integer(m, y, width), Normalised::of_integer(m, x, width)).await?;
    let reciprocal = reciprocal(m, &divisor.mantissa).await?;

    // The quotient of what is left is below 2^bound.
    let (mut quotient, mut bound) = (x.zeros(x.len()), width);
    loop {
        // A digit is computed as the encoding of a real, so it can be no wider than one.
        let shift = bound.saturating_sub(settings.encoded_bits());
        let exponent = m.add_constant(&rest.exponent.sub(&divisor.exponent), -i128::from(shift));
        // A digit below 1 is left out, so that what is left never grows.
        let live = async {
            let is_large = m.bit(&exponent.neg(), EXPONENT_SIGN).await?;
            Ok((m.and(&is_large, &m.not(&rest.zero)).await?, ()))
        };
        let mantissa = async {
            mantissa_product(m, &negate_if(m, &rest.negative, &rest.mantissa).await?, &reciprocal).await
        };
        let as_real = m.add_constant(&exponent, -i128::from(settings.fraction_bits));
        let (mantissa, (power, ())) = m.net().both(mantissa, Power::new(m, &as_real, live)).await?;
        quotient = quotient.add(&power.times(m, &mantissa).await?.scale(1 << shift));
        if shift == 0 && bound <= digit_bits {
            return Ok(quotient);
        }
        bound = (bound + 1).saturating_sub(digit_bits).max(shift + 2);
        rest = Normalised::of_integer(m, &x.sub(&m.multiply(&quotient, y).await?), width).await?;
    }
}

async fn mantissa_product(m: &Machine, x: &Share, y: &Share) -> Result<Share> {
    m.multiply_rescaled(x, y, Rescale::wrap_free(working_bits(m.settings()))).await
}
