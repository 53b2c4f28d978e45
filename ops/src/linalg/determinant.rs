//! Determinants in floating point, from the diagonal of a QR decomposition.

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::floats::Floats;
use super::matrices::{Along, Matrices, widest_bits};
use super::qr::Qr;
use super::scaling::in_range;
use crate::compare::{clamp, negate_if};

/// Each determinant as `mantissa * 2^exponent`.
pub struct Determinants {
    /// From 1/2 to 1 in magnitude, or zero, with the widest bits.
    pub mantissas: Share,
    /// Integers.
    pub exponents: Share,
}

impl Determinants {
    /// Of encoded reals.
    pub async fn of(m: &Machine, a: &Matrices) -> Result<Self> {
        let (settings, size) = (m.settings(), a.rows);
        let (bits, width) = (widest_bits(settings), i128::from(settings.product_bits()));
        let floats = Floats::of(m, a).await?;
        let rows = floats.exponents.largest(m, Along::Rows).await?;
        let scaled = floats.scaled(m, &rows).await?;
        let qr = Qr::of(m, &scaled.entries).await?;
        // The scaled entries are over a power of two that is at least the size.
        let each = i128::from(settings.encoded_bits() + size.next_power_of_two().ilog2());
        let mut exponents = m.add_constant(&rows.add(&scaled.exponents), each).sum_axis(a.stack, size, 1);

        let mut factors = Matrices::new(qr.r.diagonals(), a.stack, 1);
        loop {
            let (floats, count) = (Floats::of(m, &factors).await?, factors.columns);
            let taken_out = m.add_constant(&floats.exponents.share, width - i128::from(bits));
            exponents = exponents.add(&taken_out.sum_axis(a.stack, count, 1));
            if count == 1 {
                return Ok(Self {
                    mantissas: negate_if(m, &qr.is_mirrored, &floats.mantissas).await?,
                    exponents,
                });
            }
            // An odd one out is paired with 1.
            let (mantissas, half) = (factors.with_share(floats.mantissas), count.div_ceil(2));
            let ones = m.filled(two_to(bits), a.stack * (count % 2));
            let pad =
                Matrices { share: ones, stack: a.stack, rows: 1, columns: count % 2 }.padded(0, count / 2);
            let others =
                mantissas.picked(1, half, |_, place| (half + place < count).then_some((0, half + place)));
            let firsts = mantissas.block(0..1, 0..half).share;
            let products =
                m.multiply_rescaled(&firsts, &others.share.add(&pad.share), Rescale::wrap_free(bits)).await?;
            factors = others.with_share(products);
        }
    }

    /// As encoded reals.
    pub async fn reals(self, m: &Machine) -> Result<Share> {
        let (settings, stack) = (m.settings(), self.mantissas.len());
        let exponents = clamp(m, &self.exponents, settings.ring_bits.into(), 40).await?;
        let floats = Floats { mantissas: self.mantissas, exponents: Matrices::new(exponents, stack, 1) };
        in_range(m, floats.shifted(m, &m.filled(settings.fraction_bits, stack)).await?).await
    }
}
