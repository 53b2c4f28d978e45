//! The quotient of two secret reals, for half the work of normalising both.
//!
//! With `|y| * 2^shift` as the mantissa, `x / y` is `±x * 2^shift` over that mantissa. The shift is a number of
//! *strides* and a rest. A real leaves enough of the ring free to take the rest as one exact product, and the
//! strides then pick one of a few public shifts of that. Integers can fill the ring, so they cannot go this way.

use privpy_core::{Bilinear, Machine, Rescale, Result, Share};

use super::normalise::{Digits, Shift, mantissa_of};
use super::power::{factors_of_power, product_of};
use super::precision::{certain_bits, saturated, working_bits};
use super::reciprocal::reciprocal;
use crate::logic::weighted_sum;

/// The extra fraction bits of the shifted `x`. Their rounding adds an eighth of a last place.
const GUARD_BITS: u32 = 4;

/// See [`super::divide`].
pub async fn divide(m: &Machine, x: &Share, y: &Share) -> Result<Share> {
    let (settings, len) = (m.settings(), x.len());
    let width = settings.encoded_bits();
    let rest_bits = (settings.fraction_bits + 1).ilog2();
    let stride = 1 << rest_bits;
    let strides = (1..width / stride + 1).map(|strides| strides * stride);

    let analysis = async {
        let digits = Digits::of(m, y, width).await?;
        Ok((digits.negative(), digits.shift(m).await?))
    };
    let ((negative, shift), past_ends) = m.net().both(analysis, past_ends(m, x, y)).await?;

    let at_least = |least: u32| shift.passes(|shift| shift >= least as usize);
    let planes: Vec<Share> = (0..rest_bits)
        .map(|bit| shift.bit(bit))
        .chain([negative.clone()])
        .chain(strides.clone().map(at_least))
        .collect();
    let injected = m.inject(&Share::concat(&planes)).await?;
    let (rest, steps) = (rest_bits as usize * len, (rest_bits as usize + 1) * len);
    let (sign, steps) = (injected.slice(rest..steps), injected.slice(steps..injected.len()));
    let mut factors = factors_of_power(m, &injected.slice(0..rest), rest_bits as usize);
    factors.push(m.add_constant(&sign.scale(-2), 1));

    // Both operands need the factors. In two halves, they cost the divisor no round more than one product tree.
    let upper = factors.split_off(factors.len() / 2 + 1);
    let growth = strides.map(|bits| (1 << bits) - (1 << (bits - stride)));
    let by_strides = m.add_constant(&weighted_sum(&steps, growth), 1);
    let halves = async {
        let (upper, strode) = m.net().both(product_of(m, upper), m.multiply(y, &by_strides)).await?;
        m.net().both(m.multiply(&upper, x), m.multiply(&upper, &strode)).await
    };
    let (lower, (x, y)) = m.net().both(product_of(m, factors), halves).await?;

    let point = working_bits(settings) + GUARD_BITS;
    let divisor =
        async { reciprocal(m, &mantissa_of(m, &m.multiply(&lower, &y).await?, width).await?).await };
    let dividend = async {
        let shifted = async { shift_by_strides(m, &m.multiply(&lower, &x).await?, &steps, stride).await };
        let (shifted, [above, below]) =
            m.net().both(shifted, saturation(m, &past_ends, &negative, &shift)).await?;
        let in_range = m.multiply(&shifted, &m.add_constant(&above.add(&below).neg(), 1)).await?;
        // Its product with the reciprocal would not fit the ring, so it is cut at that product's point.
        let high = m.truncate(&in_range, Rescale::wrap_free(point)).await?;
        Ok((in_range.sub(&high.scale(1 << point)), high, above.sub(&below)))
    };
    // Over zero the reciprocal is noise, but the dividend is then exactly zero.
    let (reciprocal, (low, high, saturation)) = m.net().both(divisor, dividend).await?;
    let low = m.multiply_rescaled(&low, &reciprocal, Rescale::wrap_free(point));
    let (low, high) = m.net().both(low, m.multiply(&high, &reciprocal)).await?;
    Ok(low.add(&high).add(&saturation.scale(saturated(settings))))
}

/// `x * 2^(strides * stride)` over the end of the range, with the guard bits. `steps` counts the strides in ones.
async fn shift_by_strides(m: &Machine, x: &Share, steps: &Share, stride: u32) -> Result<Share> {
    let (len, terms) = (x.len(), (m.settings().encoded_bits() / stride) as usize);
    let down = m.settings().whole_bits() - GUARD_BITS;
    let shifted = (0..=terms as u32).map(|strides| async move {
        match (strides * stride).checked_sub(down) {
            Some(up) => Ok(x.scale(1 << up)),
            None => m.truncate(x, Rescale::wrap_free(down - strides * stride)).await,
        }
    });
    let shifted = m.net().together(shifted).await?;
    let changes: Vec<Share> = shifted.windows(2).map(|pair| pair[1].sub(&pair[0])).collect();
    let change =
        m.product(&Bilinear::Elementwise { len, terms }, &Share::concat(&changes), steps, None).await?;
    Ok(shifted[0].add(&change))
}

/// The planes `x > y * end` and `x < -y * end`, where `end` is that of the range. They are noise from `|y| = 2` on.
async fn past_ends(m: &Machine, x: &Share, y: &Share) -> Result<Share> {
    let settings = m.settings();
    // The margin keeps the error of a quotient that does not saturate from taking it out of range.
    let end_bits = settings.encoded_bits() - 1;
    let end = (1 << end_bits) - (2 << (end_bits - certain_bits(settings)));
    let (x, y) = (x.scale(1 << (settings.fraction_bits - 1)), y.scale(end));
    m.bit(&Share::concat([&y.sub(&x), &y.add(&x)]), settings.ring_bits - 1).await
}

/// The ring element 1 where the quotient is above the range, and where it is below.
async fn saturation(m: &Machine, past_ends: &Share, negative: &Share, shift: &Shift) -> Result<[Share; 2]> {
    let is_large = shift.passes(|shift| shift + 1 < m.settings().whole_bits() as usize);
    let saturates = m.and(&past_ends.add(&negative.tile(2)), &m.not(&is_large).tile(2)).await?;
    Ok(m.inject(&saturates).await?.split())
}
