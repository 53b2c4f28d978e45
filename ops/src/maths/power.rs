//! Scaling by a secret power of two.

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::precision::working_bits;
use super::promise::Promise;

/// The bits of an exponent that lie in its lowest digit, and so are known a round before the others.
const EARLY_BITS: u32 = 3;

/// `x`, times `2^(2^position)` where the bit is 1.
async fn raised(m: &Machine, x: &Share, bits: &Share, position: u32) -> Result<Share> {
    Ok(x.add(&m.select(bits, x).await?.scale(two_to(1 << position) - 1)))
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
    /// `2^exponent` where `live` gives the bit 1, and zero elsewhere, where the exponent may be anything.
    /// `live` runs in the same rounds. A live exponent is from `-2 - fraction_bits` to `whole_bits`.
    pub async fn new(
        m: &Machine,
        exponent: &Share,
        live: impl Future<Output = Result<Share>>,
    ) -> Result<Self> {
        let (settings, len) = (m.settings(), exponent.len());
        let (half, quarter) = (settings.ring_bits / 2, settings.ring_bits / 4);
        let biased = &m.add_constant(exponent, settings.fraction_bits + half - working_bits(settings));
        let first = Promise::new();

        // The power of the exponent modulo a quarter of the ring is `first * second`. Each bit joins when it is known.
        let within_quarter = async {
            let early = async {
                let bits = m.inject(&m.bits(biased, &Vec::from_iter(0..EARLY_BITS)).await?).await?;
                let factor = |bit: u32| bits.block(len, bit as usize).scale(two_to(1 << bit) - 1);
                Ok([0, 1, 2].map(|bit| m.add_constant(&factor(bit), 1)))
            };
            let positions = Vec::from_iter(EARLY_BITS..quarter.ilog2());
            let (([lowest, others @ ..], late), live) =
                m.net().both(m.net().both(early, m.bits(biased, &positions)), live).await?;
            let (late, positions) = (&late, &positions);
            let others = others.into_iter().enumerate().map(|(index, mut factor)| async move {
                for (plane, &position) in positions.iter().enumerate().skip(index).step_by(2) {
                    factor = raised(m, &factor, &late.block(len, plane), position).await?;
                }
                Ok(factor)
            });
            let switched = async { m.select(&live, &lowest).await.map(|lowest| first.keep(lowest)) };
            Ok(m.net()
                .both(switched, async { product_of(m, m.net().together(others).await?).await })
                .await?
                .1)
        };
        let by_quarter = async {
            let ends =
                Share::concat(&[1, 2, 3].map(|end| m.add_constant(biased, -i128::from(end * quarter))));
            let is_below = m.bit(&ends, settings.ring_bits.ilog2()).await?;
            let first = first.get(m).await?;
            let [one, two, three] = m.select(&is_below, &first.tile(3)).await?.split();
            let of_half = |lower: &Share, both: &Share| lower.add(&both.sub(lower).shifted(quarter));
            Ok(Share::concat([&of_half(&one, &two), &of_half(&three.sub(&two), &first.sub(&two))]))
        };
        let (second, halves) = m.net().both(within_quarter, by_quarter).await?;
        let [scaled, exact] = m.multiply(&halves, &second.tile(2)).await?.split();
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
