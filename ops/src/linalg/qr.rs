//! Householder's QR decomposition, with LAPACK's signs.

use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::matrices::{Along, Matrices, widest_bits};
use super::unit::InverseRoot;
use crate::compare::negate_if;
use crate::maths::reciprocal;

/// `I - weighted @ vector.T`, on the last rows.
struct Reflection {
    vector: Matrices,
    weighted: Matrices,
}

/// Everything has the widest bits.
pub struct Qr {
    /// As many rows as the shorter side.
    pub r: Matrices,
    /// Bits that are 1 where the determinant of Q is -1.
    pub is_mirrored: Share,
    reflections: Vec<Reflection>,
    rows: usize,
}

impl Qr {
    /// No column has a norm above 1.
    pub async fn of(m: &Machine, a: &Matrices) -> Result<Self> {
        let (mut rest, mut reflections, mut rows_of_r) = (a.clone(), Vec::new(), Vec::new());
        let mut is_mirrored = m.filled_bits(false, a.stack);
        for step in 0..a.rows.min(a.columns) {
            if rest.rows > 1 {
                let (reflection, is_used) =
                    Reflection::onto_first_axis(m, &rest.block(0..rest.rows, 0..1)).await?;
                (rest, is_mirrored) = (reflection.of(m, &rest).await?, is_mirrored.add(&is_used));
                reflections.push(reflection);
            }
            rows_of_r.push(rest.block(0..1, 0..rest.columns).padded(0, step));
            rest = rest.block(1..rest.rows, 1..rest.columns);
        }
        Ok(Self { r: Matrices::of_parts(&rows_of_r, Along::Rows), is_mirrored, reflections, rows: a.rows })
    }

    /// The first `columns` of Q.
    pub async fn q(&self, m: &Machine, columns: usize) -> Result<Matrices> {
        let (stack, one) = (self.r.stack, two_to(widest_bits(m.settings())));
        let shaped = |rows: usize, columns: usize| Matrices { share: m.filled(0, 0), stack, rows, columns };
        let done = self.reflections.len();
        let mut q = shaped(self.rows - done, columns - done).diagonal(m, one);
        for reflection in self.reflections.iter().rev() {
            let corner = shaped(1, 1)
                .diagonal(m, one)
                .picked(q.rows + 1, q.columns + 1, |row, column| (row + column == 0).then_some((0, 0)));
            q = reflection.of(m, &corner.with_share(corner.share.add(&q.padded(1, 1).share))).await?;
        }
        Ok(q)
    }
}

impl Reflection {
    /// The one that leaves only the first entry of a column, or none where it has no other, and bits that say which.
    async fn onto_first_axis(m: &Machine, x: &Matrices) -> Result<(Self, Share)> {
        let (bits, first) = (widest_bits(m.settings()), x.block(0..1, 0..1).share);
        let (rest, square) =
            m.net().both(x.block(1..x.rows, 0..1).squared_norms(m), m.multiply(&first, &first)).await?;
        let tests = m.net().both(m.is_zero(&rest, m.settings().product_bits()), m.bit(&first, bits + 1));
        let (root, (is_done, is_negative)) =
            m.net().both(InverseRoot::of(m, &rest.add(&square), bits), tests).await?;
        // The sign of the first entry is taken out, which changes no reflection.
        let signed = negate_if(m, &x.spread_whole(&is_negative), &x.share).await?;
        let unit = x.with_share(root.times(m, &signed, |factor| x.spread_whole(factor), 0).await?);
        let vector = x.with_share(unit.share.add(&x.diagonal(m, two_to(bits)).share));

        // The first entry is from 1 to 2, so with one bit more it is a mantissa.
        let (is_used, twice) =
            (m.not(&is_done), reciprocal(m, &vector.block(0..1, 0..1).share, bits, bits).await?);
        let twice = x.spread_whole(&m.select(&is_used, &twice).await?);
        let weighted = m.multiply_rescaled(&vector.share, &twice, Rescale::wrap_free(bits + 1)).await?;
        Ok((Self { weighted: x.with_share(weighted), vector }, is_used))
    }

    async fn of(&self, m: &Machine, a: &Matrices) -> Result<Matrices> {
        let bits = widest_bits(m.settings());
        let sums = self.vector.product(m, a, [true, false], bits).await?;
        Ok(a.with_share(a.share.sub(&self.weighted.times(m, &sums, bits).await?.share)))
    }
}
