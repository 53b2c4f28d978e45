//! Singular values and vectors, from the eigenvectors of the symmetric polar factor.
//!
//! Those of `A.T @ A` would be the same, but its small singular values would lose half of their bits.

use privpy_core::{Machine, Result, Share};

use super::eigen::eigen;
use super::matrices::{Along, Matrices, widest_bits};
use super::polar::orthogonal;
use super::qr::Qr;
use crate::compare::negate_if;

/// Smaller singular values, in last places, are rounding.
const NOISE_BITS: u32 = 8;
/// Above this many entries, a tall matrix is first made square, which takes more rounds and far fewer bytes.
const MOST_TALL: usize = 1 << 12;

/// The singular values as a row, in descending order, and the right vectors as columns. `a` is no wider than tall. All
/// have the widest bits, and the entries of `a` a norm of at most 1/2.
pub async fn right(m: &Machine, a: &Matrices) -> Result<(Matrices, Matrices)> {
    let (bits, size) = (widest_bits(m.settings()), a.columns);
    let is_tall = a.rows > 2 * size && a.rows * size > MOST_TALL;
    let core = if is_tall { Qr::of(m, a).await?.r } else { a.clone() };
    let turned = orthogonal(m, core.clone(), bits - NOISE_BITS).await?;
    let (values, vectors) =
        eigen(m, &turned.product(m, &core, [true, false], bits).await?.symmetric()).await?;
    let values =
        values.with_share(m.select(&m.not(&m.bit(&values.share, bits + 1).await?), &values.share).await?);
    let reversed = |x: &Matrices| x.picked(x.rows, size, |row, column| Some((row, size - 1 - column)));
    Ok((reversed(&values), reversed(&vectors)))
}

/// The first `columns` left vectors. They are orthogonal also where the singular values are zero.
pub async fn left(m: &Machine, a: &Matrices, right: &Matrices, columns: usize) -> Result<Share> {
    let bits = widest_bits(m.settings());
    let qr = Qr::of(m, &a.times(m, right, bits).await?).await?;
    let signs = qr.r.picked(1, columns, |_, place| (place < a.columns).then_some((place, place))).share;
    let (q, is_negative) = m.net().both(qr.q(m, columns), m.bit(&signs, bits + 1)).await?;
    negate_if(m, &q.spread(&is_negative, Along::Columns), &q.share).await
}
