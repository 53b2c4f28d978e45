//! Scaling by a secret power of two.

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::precision::working_bits;

/// The bits of an exponent that lie in its lowest digit, and so are known a round before the others.
const EARLY_BITS: u32 = 4;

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
    /// `2^exponent` where `live` gives the bit 1, and zero elsewhere, where the exponent may be anything.
    /// `live` runs in the same rounds. A live exponent is from `-2 - fraction_bits` to `whole_bits`.
    pub async fn new(
        m: &Machine,
        exponent: &Share,
        live: impl Future<Output = Result<Share>>,
    ) -> Result<Self> {
        let (settings, len) = (m.settings(), exponent.len());
        let half = settings.ring_bits / 2;
        let biased = &m.add_constant(exponent, settings.fraction_bits + half - working_bits(settings));
        let early = async { m.inject(&m.bits(biased, &Vec::from_iter(0..EARLY_BITS)).await?).await };
        let positions = Vec::from_iter(EARLY_BITS..=half.ilog2());
        let ((early, late), live) =
            m.net().both(m.net().both(early, m.bits(biased, &positions)), live).await?;
        let factor = |bit: usize| m.add_constant(&early.block(len, bit).scale(two_to(1 << bit) - 1), 1);
        let (high, late) = (positions.len() - 1, &late);

        // The power is the product of two parts, each of two rounds. The first is switched, and the late bits join
        // the second.
        let first = async {
            let is_high = late.block(len, high);
            let (power, exact) =
                m.net().both(product_of(m, vec![factor(0), factor(1)]), m.and(&live, &is_high)).await?;
            m.select(&Share::concat([&live.add(&exact), &exact]), &power.tile(2)).await
        };
        let joined = async |index: usize| {
            let mut power = factor(2 + index);
            for plane in (index..high).step_by(2) {
                let growth = two_to(1 << positions[plane]) - 1;
                power = power.add(&m.select(&late.block(len, plane), &power).await?.scale(growth));
            }
            Ok(power)
        };
        let second = async { product_of(m, m.net().together([joined(0), joined(1)]).await?).await };
        let (first, second) = m.net().both(first, second).await?;
        let [scaled, exact] = m.multiply(&first, &second.tile(2)).await?.split();
        Ok(Self { scaled, exact })
    }

    /// The real `mantissa * 2^exponent`, for a mantissa up to 2 in magnitude with the working bits.
    pub async fn times(&self, m: &Machine, mantissa: &Share) -> Result<Share> {
        let rescale = Rescale::wrap_free(m.settings().ring_bits / 2);
        let scaled = m.multiply_rescaled(&self.scaled, mantissa, rescale);
        let (scaled, exact) = m.net().both(scaled, m.multiply(&self.exact, mantissa)).await?;
        Ok(scaled.add(&exact))
    }
}
