//! Square roots.

use std::sync::LazyLock;

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::normalise::{Normalised, argument};
use super::power::product_of;
use super::precision::{saturated, working_bits};
use super::series::{Series, piecewise};
use crate::operand::Secret;

/// For an even exponent, and for an odd one that has been rounded down.
static SQRT: LazyLock<[Series; 2]> =
    LazyLock::new(|| [1.0, 2.0].map(|k| Series::new(0.5, 1.0, |x| (x * k).sqrt())));
static RSQRT: LazyLock<[Series; 2]> =
    LazyLock::new(|| [1.0, 2.0].map(|k| Series::new(0.5, 1.0, |x| (x * k).sqrt().recip()).neglecting(-1)));

/// The square root; 0 for a negative number.
pub async fn sqrt(m: &Machine, x: &Share) -> Result<Share> {
    Ok(root(m, x, &*SQRT, 1).await?.0)
}

/// `1 / sqrt(x)`; the largest real for zero and for a negative number.
pub async fn rsqrt(m: &Machine, x: &Share) -> Result<Share> {
    let (root, positive) = root(m, x, &*RSQRT, -1).await?;
    Ok(root.add(&m.add_constant(&positive.neg(), 1).scale(saturated(m.settings()))))
}

/// `x^(direction / 2)` where `x` is positive and 0 elsewhere, and the ring element 1 where it is positive.
async fn root(m: &Machine, x: &Share, series: &[Series], direction: i32) -> Result<(Share, Share)> {
    let settings = m.settings();
    // Here the digits are applied twice, so base 4 costs no more than base 2.
    let (x, places) =
        Normalised::of_positive(m, &Secret::real(x.clone()), settings.encoded_bits(), 4).await?;
    let (argument, working) = (argument(m, &x.mantissa), working_bits(settings));

    // Each part of the shift gives a term of half the exponent. Only the lowest can be odd, and is rounded down.
    let term = |index: usize, part: u32| {
        let highest = if index == 0 { settings.whole_bits() as i32 } else { 0 };
        direction * ((highest - part as i32) >> 1)
    };
    let least = |index: usize| term(index, 0).min(term(index, places[index].largest()));
    // Roots span half the range, so one product holds the mantissa times any power above the least.
    let power = async {
        let positive = m.inject(&x.positive(m)).await?;
        let factors = places.iter().enumerate();
        let factors = factors
            .map(|(index, place)| place.map(m, |part| two_to((term(index, part) - least(index)) as u32)));
        Ok((product_of(m, factors.chain([positive.clone()]).collect()).await?, positive))
    };
    let mantissa = piecewise(m, series, &x.odd, None, &argument, working);
    let (mantissa, (power, positive)) = m.net().both(mantissa, power).await?;
    let dropped = (working - settings.fraction_bits) as i32 - (0..places.len()).map(least).sum::<i32>();
    Ok((m.multiply_rescaled(&mantissa, &power, Rescale::wrap_free(dropped as u32)).await?, positive))
}
