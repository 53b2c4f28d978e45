//! Quotients by a secret, to the last place.
//!
//! With `|y| * 2^shift` as the mantissa, `x / y` is `±x * 2^shift` over that mantissa. A reciprocal `r` gives the
//! upper half of its bits. The error `e = 1 - mantissa * r` is exact, and the factor `1 + e` gives the rest.

use privpy_core::{DType, Machine, Rescale, Result, Settings, Share, two_to};

use super::dividend::{Dividend, Pieces};
use super::normalise::{Digits, base_for, mantissa_of};
use super::power::product_of;
use super::precision::saturated;
use super::reciprocal::{LOST_BITS, reciprocal};
use crate::compare::negate_if;
use crate::exact::{floor_shift, nearest_quotient};
use crate::logic::weighted_sum;
use crate::operand::{Operand, magnitude_bits};

/// The bits of the steps of a quotient.
#[derive(Clone, Copy)]
struct Widths {
    /// Below the last place. The errors of all steps come to less than half a last place.
    guard: u32,
    /// Of the quotient with those.
    quotient: u32,
    /// After the point of the reciprocal, and how many of them are right.
    reciprocal: u32,
    right: u32,
    /// Where the dividend is cut, since its product with the reciprocal would not fit the ring.
    cut: u32,
}

impl Widths {
    fn of(settings: &Settings) -> Self {
        let guard = if settings.ring_bits > 64 && settings.fraction_bits >= 16 { 8 } else { 5 };
        let quotient = settings.encoded_bits() + guard;
        let reciprocal = (quotient.div_ceil(2) + LOST_BITS + 1).min(settings.product_bits() / 2 - 1);
        let right = reciprocal - LOST_BITS;
        let cut = reciprocal - LOST_BITS.min(settings.fraction_bits - guard);
        Self { guard, quotient, reciprocal, right, cut }
    }
}

/// `x / y`. A quotient past the range, and `x / 0`, is the largest real of its sign; `0 / 0` is 0.
///
/// It is exact if it is representable, and that of two integers is rounded to the nearest.
pub async fn divide(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    let (settings, are_integers) = (m.settings(), x.dtype().max(y.dtype()) < DType::Real);
    let (x, y) = m.net().both(Dividend::new(m, x, y.dtype()), y.to_number(m)).await?;
    let (width, y, widths) = (magnitude_bits(settings, y.dtype), y.share, Widths::of(settings));
    let (len, rest_bits) = (y.len(), x.rest_bits(m));
    if len == 0 {
        return Ok(y);
    }
    let stride = 1 << rest_bits;
    let strides = (1..width / stride + 1).map(|strides| strides * stride);

    let analysis = async {
        let digits = Digits::of(m, &y, width).await?;
        Ok((digits.negative(), digits.shift()))
    };
    let ((negative, shift), (past_ends, pieces)) =
        m.net().both(analysis, m.net().both(x.past_ends(m, &y), x.pieces(m))).await?;
    let at_least = |least: u32| shift.passes(|shift| shift >= least as usize);
    let steps = Share::concat(&Vec::from_iter(strides.clone().map(at_least)));
    let whole_x = if are_integers { x.share.clone() } else { y.zeros(0) };
    let operands = Share::concat([&y, &pieces.share, &whole_x]);
    let signs = negative.tile(operands.len() / len);
    let injected = m.net().both(shift.places(m, stride, base_for(len)), m.inject(&steps));
    let ((places, steps), signed) = m.net().both(injected, negate_if(m, &signs, &operands)).await?;
    let (size, end) = (signed.slice(0..len), len + pieces.share.len());
    let (signed_pieces, signed_x) = (signed.slice(len..end), signed.slice(end..signed.len()));

    let growth = strides.map(|bits| two_to(bits) - two_to(bits - stride));
    let by_strides = m.add_constant(&weighted_sum(&steps, growth), 1);
    let times = async |factor: &Share, x: &Share| m.multiply(&factor.tile(x.len() / len), x).await;
    let by_rest = product_of(m, places.iter().map(|place| place.map(m, two_to)).collect());
    let (by_rest, strode) = m.net().both(by_rest, m.multiply(&size, &by_strides)).await?;

    let divisor = async {
        let mantissa = m.multiply(&by_rest, &strode).await?;
        let exact_bits = width.min(settings.product_bits() - LOST_BITS);
        let (short, exact) = m
            .net()
            .both(
                mantissa_of(m, &mantissa, width, widths.reciprocal + 1),
                mantissa_of(m, &mantissa, width, exact_bits),
            )
            .await?;
        Ok((reciprocal(m, &short, widths.reciprocal, widths.reciprocal).await?, (exact, exact_bits)))
    };
    let dividend = async {
        let shifted = async {
            let pieces =
                Pieces { share: times(&by_rest, &signed_pieces).await?, exponents: pieces.exponents.clone() };
            pieces.shifted(m, &steps, stride, (x.point + widths.guard) as i32 - width as i32).await
        };
        let saturation = async {
            let is_harmless = shift.passes(|shift| shift as u32 + x.harmless_from(m) < width);
            m.inject(&m.and(&past_ends.add(&negative.tile(2)), &m.not(&is_harmless).tile(2)).await?).await
        };
        let (shifted, saturation) = m.net().both(shifted, saturation).await?;
        let [above, below] = saturation.split();
        let in_range = m.add_constant(&above.add(&below).neg(), 1);
        let (shifted, signed_x) =
            m.net().both(times(&in_range, &shifted), times(&in_range, &signed_x)).await?;
        let high = m.truncate(&shifted, Rescale::wrap_free(widths.cut)).await?;
        Ok(([shifted.sub(&high.shifted(widths.cut)), high], above.sub(&below), signed_x))
    };
    // Over zero the reciprocal is noise, but the dividend is then exactly zero.
    let ((reciprocal, mantissa), (halves, saturation, signed_x)) = m.net().both(divisor, dividend).await?;
    let near = Box::pin(over_mantissa(m, widths, &halves, &reciprocal, mantissa)).await?;

    let quotient = if are_integers {
        let is_odd = async { m.inject(&m.bit(&near, widths.guard).await?).await };
        let (low, is_odd) = m.net().both(floor_shift(m, &near, widths.guard), is_odd).await?;
        let remainder = signed_x.shifted(x.point).sub(&m.multiply(&low, &size).await?);
        nearest_quotient(m, &low, &remainder, &size, &is_odd, width).await?
    } else {
        floor_shift(m, &m.add_constant(&near, two_to(widths.guard - 1)), widths.guard).await?
    };
    Ok(quotient.add(&saturation.scale(saturated(settings))))
}

/// `(low + high * 2^cut) / mantissa`, within a few units. The mantissa comes with its number of bits.
async fn over_mantissa(
    m: &Machine,
    widths: Widths,
    [low, high]: &[Share; 2],
    reciprocal: &Share,
    (mantissa, mantissa_bits): (Share, u32),
) -> Result<Share> {
    let Widths { quotient, reciprocal: point, right, cut, .. } = widths;
    let of_high = async {
        let product = m.multiply(high, reciprocal).await?;
        m.net()
            .both(
                m.truncate(&product, Rescale::wrap_free(point - cut)),
                m.truncate(&product, Rescale::wrap_free(point)),
            )
            .await
    };
    let of_low = m.multiply_rescaled(low, reciprocal, Rescale::wrap_free(point));
    let error_bits = quotient - right;
    let error = async {
        // The product wraps, and its small distance from 1 does not.
        let error =
            m.add_constant(&m.multiply(&mantissa, reciprocal).await?.neg(), two_to(mantissa_bits + point));
        let error = m.truncate(&error, Rescale::wrap_free(mantissa_bits + point - quotient)).await?;
        if error_bits <= right {
            return Ok(error);
        }
        Ok(error.add(&long_product(m, &error, &error, error_bits, quotient).await?))
    };
    let (((of_high, coarse), of_low), error) = m.net().both(m.net().both(of_high, of_low), error).await?;
    Ok(of_high.add(&of_low).add(&long_product(m, &coarse, &error, error_bits, quotient - cut).await?))
}

/// `x * y / 2^dropped`, for factors below `2^width` whose product may be a little too long for the ring.
async fn long_product(m: &Machine, x: &Share, y: &Share, width: u32, dropped: u32) -> Result<Share> {
    let excess = (2 * width).saturating_sub(m.settings().product_bits());
    if excess == 0 {
        return m.multiply_rescaled(x, y, Rescale::wrap_free(dropped)).await;
    }
    let high = m.truncate(x, Rescale::wrap_free(excess)).await?;
    let low =
        m.truncate(&m.multiply(&x.sub(&high.shifted(excess)), y).await?, Rescale::wrap_free(excess)).await?;
    m.truncate(&m.multiply(&high, y).await?.add(&low), Rescale::wrap_free(dropped - excess)).await
}
