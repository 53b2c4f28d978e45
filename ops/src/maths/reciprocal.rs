//! The reciprocal of a mantissa, from which quotients start, and that of a sum with known bounds.
//!
//! For a mantissa, with `T = 3 - 4 * mantissa` and `c = 3` it is `4 / (c - T)`. That is `2 * (c + T)` times the
//! same form of `2 * c^2 - 1` and `2 * T^2 - 1`. `T` stays within `-1..=1`, so each step doubles the bits of `c` that
//! are right.

use privpy_core::{Int, Machine, Rescale, Result, Share, two_to};

/// How many of its last bits rounding may spoil.
pub const LOST_BITS: u32 = 4;

/// From 1 to 2, with `bits` fraction bits, of which at least `wanted` are right but for rounding. The mantissa has
/// one bit more.
pub async fn reciprocal(m: &Machine, mantissa: &Share, bits: u32, wanted: u32) -> Result<Share> {
    let mut centres = vec![Int::new(3)];
    while let Some(&last) = centres.last().filter(|&&last| last < two_to(wanted)) {
        centres.push(2 * last * last - 1);
    }
    let last = centres.pop().expect("there is a centre");
    // Each factor is read as a number from 1 to 2, so a larger `c` leaves `T` fewer fraction bits.
    let exponent = |centre: Int| Int::BITS - 1 - centre.leading_zeros();
    let point = |step: usize| bits - exponent(centres[step]);
    let factor = |step: usize, t: &Share| m.add_constant(t, centres[step] << point(step));
    let scale = 2 + bits + centres.iter().map(|&centre| 1 + exponent(centre)).sum::<u32>();

    let (mut t, mut product) = (m.add_constant(&mantissa.neg(), 3 * two_to(point(0))), None);
    for step in 0..centres.len() {
        let multiplied = async {
            match &product {
                None => {
                    m.truncate(&factor(0, &t).scale(power_over(scale, last)), Rescale::wrap_free(bits)).await
                }
                Some(product) => {
                    m.multiply_rescaled(product, &factor(step, &t), Rescale::wrap_free(bits)).await
                }
            }
        };
        let squared = async {
            if step + 1 == centres.len() {
                return Ok(t.clone());
            }
            let rescale = Rescale::wrap_free(2 * point(step) - 1 - point(step + 1));
            Ok(m.add_constant(&m.multiply_rescaled(&t, &t, rescale).await?, -two_to(point(step + 1))))
        };
        let (multiplied, squared) = m.net().both(multiplied, squared).await?;
        (product, t) = (Some(multiplied), squared);
    }
    Ok(product.expect("there is a step"))
}

/// `2^exponent / divisor`, to the nearest. The power itself may be too large for an integer.
fn power_over(exponent: u32, divisor: Int) -> Int {
    let (mut quotient, mut rest) = (Int::ZERO, Int::ONE);
    for done in (0..exponent).step_by(64) {
        let bits = (exponent - done).min(64);
        let digit = (rest << bits) / divisor;
        (quotient, rest) = ((quotient << bits) + digit, (rest << bits) - digit * divisor);
    }
    quotient + Int::from(2 * rest > divisor)
}

/// `1 / total` and its fraction bits, for a real from about 1 to about `count`. `None` if the ring has too few
/// bits for so wide a range.
///
/// It needs no mantissa. For `d` in `low..=high`, the factor `low + high - d` takes `d` into a narrower range.
/// In the end that is one public number, and the product of the factors over it is the inverse.
pub async fn inverse_of_total(m: &Machine, total: &Share, count: usize) -> Result<Option<(Share, u32)>> {
    let (settings, count_bits) = (m.settings(), count.next_power_of_two().ilog2());
    let (fraction, point) = (settings.fraction_bits, settings.fraction_bits + count_bits + LOST_BITS);
    if 2 * point + 3 > settings.product_bits() {
        return Ok(None);
    }
    let one = two_to(point - count_bits);
    let (mut low, mut high, mut steps): (Int, Int, Vec<(Int, u32)>) =
        (3 * one / 4, 5 * Int::from(count as u64) * one / 4, Vec::new());
    while (high - low) << fraction > low {
        let (sum, peak): (Int, Int) = (low + high, ((low + high) * (low + high)) >> 2);
        // Each range is scaled to end at a number of `point` bits.
        let dropped = Int::BITS - peak.leading_zeros() - point;
        (low, high) = ((low * high) >> dropped, peak >> dropped);
        steps.push((sum, dropped));
    }
    let (len, first) = (total.len(), (one << (point + 1)) / (low + high));
    let mut both = Share::concat([&total.shifted(LOST_BITS), &m.filled(first, len)]);
    for (sum, dropped) in steps {
        let factor = m.add_constant(&both.block(len, 0).neg(), sum);
        both = m.multiply_rescaled(&both, &factor.tile(2), Rescale::wrap_free(dropped)).await?;
    }
    Ok(Some((both.block(len, 1), point)))
}
