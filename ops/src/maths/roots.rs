//! Division and square roots.

use std::sync::LazyLock;

use privpy_core::{Machine, Rescale, Result, Share};

use super::normalise::Normalised;
use super::power::Power;
use super::series::{Series, piecewise};
use super::{saturated, working_bits};
use crate::compare::negate_if;
use crate::operand::{Operand, Secret};

/// The sign of a difference of exponents is this bit.
const EXPONENT_SIGN: u32 = 8;

static RECIPROCAL: LazyLock<Series> = LazyLock::new(|| Series::new(0.5, 1.0, |x| 1.0 / x));

/// For an even exponent, and for an odd one that has been rounded down.
static SQRT: LazyLock<[Series; 2]> =
    LazyLock::new(|| [1.0, 2.0].map(|k| Series::new(0.5, 1.0, |x| libm::sqrt(k * x))));
static RSQRT: LazyLock<[Series; 2]> =
    LazyLock::new(|| [1.0, 2.0].map(|k| Series::new(0.5, 1.0, |x| 1.0 / libm::sqrt(k * x))));

/// `x / y`. A quotient past twice the range, and `x / 0`, is the largest real of its sign; `0 / 0` is 0.
pub async fn divide(m: &Machine, x: &Operand, y: &Operand) -> Result<Share> {
    let normalise = async |operand: &Operand| Normalised::new(m, &operand.to_number(m).await?).await;
    let (x, y) = m.net().both(normalise(x), normalise(y)).await?;
    let (exponent, negative) = (x.exponent.sub(&y.exponent), x.negative.add(&y.negative));

    let mantissa = async {
        let argument = y.argument(m);
        let (reciprocal, signed) =
            m.net().both(RECIPROCAL.at(m, &argument), negate_if(m, &negative, &x.mantissa)).await?;
        m.multiply_rescaled(&signed, &reciprocal, Rescale::wrap_free(working_bits(m.settings()))).await
    };
    let limits = async {
        let range = Power::exponents(m);
        let gaps = [m.add_constant(&exponent, -range.start()), m.add_constant(&exponent.neg(), *range.end())];
        let [vanishes, overflows] = m.bit(&Share::concat(&gaps), EXPONENT_SIGN).await?.split();
        let infinite = m.or(&overflows, &y.zero).await?;
        let nonzero = m.not(&x.zero);
        let (saturates, finite) =
            m.net().both(m.and(&infinite, &nonzero), m.and(&m.not(&infinite), &nonzero)).await?;
        let (live, sign) = m.net().both(m.and(&finite, &m.not(&vanishes)), m.inject(&negative)).await?;
        let largest = m.add_constant(&sign.scale(-2), 1).scale(saturated(m.settings()));
        Ok((live, m.select(&saturates, &largest).await?))
    };
    let (mantissa, (power, saturation)) = m.net().both(mantissa, Power::new(m, &exponent, limits)).await?;
    Ok(power.times(m, &mantissa).await?.add(&saturation))
}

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
    let x = Normalised::new(m, &Secret::real(x.clone())).await?;
    let (argument, positive) = (x.argument(m), x.positive(m));
    let power = async {
        // Even, so the halving is exact.
        let half = m.truncate(&x.exponent.sub(&x.odd).scale(direction), Rescale::wrap_free(1)).await?;
        Power::new(m, &half, async { Ok((positive.clone(), m.inject(&positive).await?)) }).await
    };
    let mantissa = piecewise(m, series, &x.odd, &argument, working_bits(m.settings()));
    let (mantissa, (power, positive)) = m.net().both(mantissa, power).await?;
    Ok((power.times(m, &mantissa).await?, positive))
}
