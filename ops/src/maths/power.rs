//! Scaling by a secret power of two.

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::precision::working_bits;

/// The factors of `2^n`, where `planes` holds the `count` bits of `n` as ring elements, lowest first.
pub fn factors_of_power(m: &Machine, planes: &Share, count: usize) -> Vec<Share> {
    let len = planes.len() / count;
    (0..count).map(|bit| m.add_constant(&planes.block(len, bit).scale(two_to(1 << bit) - 1), 1)).collect()
}

/// The exact product of at least one factor.
pub async fn product_of(m: &Machine, mut factors: Vec<Share>) -> Result<Share> {
    while factors.len() > 1 {
        let pairs = factors.chunks(2).map(|pair| async move {
            match pair {
                [x, y] => m.multiply(x, y).await,
                _ => Ok(pair[0].clone()),
            }
        });
        factors = m.net().together(pairs).await?;
    }
    Ok(factors.remove(0))
}

/// A secret power of two that takes a mantissa anywhere in the range of reals, with all its working bits.
///
/// No one product can: mantissa and power would overflow the ring. So the power is one of two factors, and the
/// other is zero. The product with the first is scaled back by half the ring; that with the second is exact.
pub struct Power {
    scaled: Share,
    exact: Share,
}

impl Power {
    /// The exponents that it takes. At the lowest, every mantissa up to 2 is below the last place.
    pub fn exponents(m: &Machine) -> std::ops::RangeInclusive<i128> {
        -2 - i128::from(m.settings().fraction_bits)..=m.settings().whole_bits().into()
    }

    /// `2^exponent` where `live` gives the bit 1, and zero elsewhere, where the exponent may be anything.
    /// `live` runs in the same rounds, and what it gives beside its bits is passed on.
    pub async fn new<T>(
        m: &Machine,
        exponent: &Share,
        live: impl Future<Output = Result<(Share, T)>>,
    ) -> Result<(Self, T)> {
        let (settings, len) = (m.settings(), exponent.len());
        let half = settings.ring_bits / 2;
        let biased = m.add_constant(exponent, settings.fraction_bits + half - working_bits(settings));
        let low_bits = half.ilog2() as usize;
        let low_power = async {
            let planes = m.bits(&biased, &(0..=half.ilog2()).collect::<Vec<_>>()).await?;
            let low = m.inject(&planes.slice(0..low_bits * len)).await?;
            Ok((product_of(m, factors_of_power(m, &low, low_bits)).await?, planes.block(len, low_bits)))
        };
        let ((power, is_high), (live, passed_on)) = m.net().both(low_power, live).await?;
        let exact = m.and(&live, &is_high).await?;
        let (scaled, exact) =
            m.net().both(m.select(&live.add(&exact), &power), m.select(&exact, &power)).await?;
        Ok((Self { scaled, exact }, passed_on))
    }

    /// The real `mantissa * 2^exponent`, for a mantissa up to 2 in magnitude with the working bits.
    pub async fn times(&self, m: &Machine, mantissa: &Share) -> Result<Share> {
        let rescale = Rescale::wrap_free(m.settings().ring_bits / 2);
        let scaled = m.multiply_rescaled(&self.scaled, mantissa, rescale);
        let (scaled, exact) = m.net().both(scaled, m.multiply(&self.exact, mantissa)).await?;
        Ok(scaled.add(&exact))
    }
}
