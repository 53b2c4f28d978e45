//! Cholesky's decomposition, of a matrix that is scaled to a diagonal near 1.

use privpy_core::{Check, Condition, Machine, Result, Share};

use super::floats::Floats;
use super::matrices::{Along, Matrices, at_most, widest_bits};
use super::scaling::restored;
use super::unit::InverseRoot;
use crate::exact::floor_shift;

/// A pivot of up to this many last places is rounding.
const NOISE: i128 = 64;

/// The lower factor of the matrices that the lower triangles stand for. Both are encoded reals.
pub async fn cholesky(m: &Machine, a: &Matrices) -> Result<Share> {
    let settings = m.settings();
    let (bits, fraction) = (widest_bits(settings), settings.fraction_bits);
    let floats = Floats::of(m, &a.symmetric()).await?;
    // The root of each diagonal entry is at most 2 to this power.
    let roots =
        floor_shift(m, &m.add_constant(&floats.exponents.diagonals(), settings.encoded_bits() + 1), 1)
            .await?;
    let (of_rows, of_columns) = (a.spread(&roots, Along::Rows), a.spread(&roots, Along::Columns));
    let shifts = m.add_constant(&of_rows.add(&of_columns).neg(), settings.encoded_bits() + bits);
    let (scaled, is_in_range) = floats.shifted(m, &shifts).await?;

    let check = Check::warning("the matrix of cholesky is not positive definite; add to its diagonal".into());
    m.note(&check, Condition::Bits(is_in_range)).await?;
    let (mut rest, mut columns) = (scaled.clone(), Vec::new());
    for step in 0..a.rows {
        let (column, pivot) = (rest.block(0..rest.rows, 0..1), rest.block(0..1, 0..1).share);
        m.note(&check, Condition::Negative(m.add_constant(&pivot.neg(), NOISE))).await?;
        let root = InverseRoot::of(m, &pivot.shifted(bits), bits).await?;
        let column =
            column.with_share(root.times(m, &column.share, |factor| column.spread_whole(factor), 0).await?);
        columns.push(column.padded(step, 0));
        let (below, others) = (column.block(1..rest.rows, 0..1), rest.block(1..rest.rows, 1..rest.rows));
        rest =
            others.with_share(others.share.sub(&below.product(m, &below, [false, true], bits).await?.share));
    }
    // After a pivot that is too small for its column, the rest has overflowed, and later pivots say nothing.
    let lower = Matrices::of_parts(&columns, Along::Columns);
    let residual = scaled.share.sub(&lower.product(m, &lower, [false, true], bits).await?.share);
    m.note(&check, at_most(m, &residual, bits / 2)).await?;
    let exponents = m.add_constant(&of_rows, i128::from(fraction) - i128::from(bits));
    restored(m, &lower, &exponents).await
}
