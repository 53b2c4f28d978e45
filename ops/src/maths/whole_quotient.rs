//! Quotients of integers that may fill the ring.

use privpy_core::{Machine, Rescale, Result, Share};

use super::normalise::Normalised;
use super::power::Power;
use super::precision::{certain_bits, exponent_bits, working_bits};
use super::reciprocal::reciprocal;
use crate::compare::negate_if;

/// An integer within 2 of `x / y`, for integers below `2^width` in magnitude and a positive `y`.
///
/// It is long division, in digits as wide as a quotient of mantissas is accurate.
pub async fn nearly_floor_divide(m: &Machine, x: &Share, y: &Share, width: u32) -> Result<Share> {
    let settings = m.settings();
    let digit_bits = certain_bits(settings);
    let (divisor, mut rest) =
        m.net().both(Normalised::of_integer(m, y, width), Normalised::of_integer(m, x, width)).await?;
    let reciprocal =
        reciprocal(m, &divisor.mantissa.scale(2), working_bits(settings), digit_bits + 2).await?;

    // The quotient of what is left is below 2^bound.
    let (mut quotient, mut bound) = (x.zeros(x.len()), width);
    loop {
        // A digit is computed as the encoding of a real, so it can be no wider than one.
        let shift = bound.saturating_sub(settings.encoded_bits());
        let exponent = m.add_constant(&rest.exponent.sub(&divisor.exponent), -i128::from(shift));
        // A digit below 1 is left out, so that what is left never grows.
        let live = async {
            let is_large = m.bit(&exponent.neg(), exponent_bits(settings) + 1).await?;
            m.and(&is_large, &m.not(&rest.zero)).await
        };
        let mantissa = async {
            mantissa_product(m, &negate_if(m, &rest.negative, &rest.mantissa).await?, &reciprocal).await
        };
        let as_real = m.add_constant(&exponent, -i128::from(settings.fraction_bits));
        let (mantissa, power) = m.net().both(mantissa, Power::new(m, &as_real, live)).await?;
        quotient = quotient.add(&power.times(m, &mantissa).await?.shifted(shift));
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
