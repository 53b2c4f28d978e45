//! Square roots.

use std::sync::LazyLock;

use privpy_core::{Machine, Rescale, Result, Share};

use super::normalise::{Normalised, argument};
use super::power::Power;
use super::precision::{exponent_bits, saturated, working_bits};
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
async fn root(m: &Machine, x: &Share, series: &[Series], direction: i128) -> Result<(Share, Share)> {
    let x = Normalised::of_width(m, &Secret::real(x.clone()), m.settings().encoded_bits()).await?;
    let (argument, positive) = (argument(m, &x.mantissa), x.positive(m));
    let power = async {
        // Even, so the halving is exact.
        let half = m.truncate(&x.exponent.sub(&x.odd).scale(direction), Rescale::wrap_free(1)).await?;
        let live = async {
            // With few fraction bits, the inverse root of a large number is far below the last place.
            let lowest = *Power::exponents(m).start();
            if direction * i128::from(m.settings().whole_bits() / 2) >= lowest {
                return Ok(positive.clone());
            }
            m.and(
                &positive,
                &m.not(&m.bit(&m.add_constant(&half, -lowest), exponent_bits(m.settings()) + 1).await?),
            )
            .await
        };
        m.net().both(Power::new(m, &half, live), m.inject(&positive)).await
    };
    let mantissa = piecewise(m, series, &x.odd, None, &argument, working_bits(m.settings()));
    let (mantissa, (power, positive)) = m.net().both(mantissa, power).await?;
    Ok((power.times(m, &mantissa).await?, positive))
}
