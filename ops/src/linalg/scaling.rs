//! Into the widest bits by one secret power of two for many entries, and back.

use privpy_core::{Check, Condition, Int, Machine, Rescale, Result, Share, two_to};

use super::floats::Floats;
use super::matrices::{Along, Matrices, widest_bits};
use crate::compare::absolute;
use crate::maths::normalise::Digits;
use crate::maths::product_of;
use crate::operand::Secret;

/// Encoded reals with each column brought to a norm of at most 1/2, and the exponent that [`restored`] needs for each.
pub async fn by_columns(m: &Machine, a: &Matrices) -> Result<(Matrices, Share)> {
    let (settings, width) = (m.settings(), m.settings().encoded_bits());
    let sizes = absolute(m, &Secret::real(a.share.clone())).await?.share;
    let largest = a.with_share(sizes).largest_by(m, Along::Columns, width + 1).await?;
    let places = Digits::of(m, &largest, width).await?.shift().places(m, width + 1, 4).await?;
    let power = product_of(m, places.iter().map(|place| place.map(m, two_to)).collect()).await?;
    let dropped = width + 1 + a.rows.next_power_of_two().ilog2().div_ceil(2) - widest_bits(settings);
    let entries =
        m.multiply_rescaled(&a.share, &a.spread(&power, Along::Columns), Rescale::wrap_free(dropped)).await?;
    let start = m.filled(dropped, largest.len());
    Ok((
        a.with_share(entries),
        places.iter().fold(start, |exponent, place| exponent.sub(&place.map(m, Int::from))),
    ))
}

/// Likewise for the norm of each whole matrix.
pub async fn whole(m: &Machine, a: &Matrices) -> Result<(Matrices, Share)> {
    let column = Matrices::new(a.share.clone(), a.stack, a.rows * a.columns);
    let (column, exponents) = by_columns(m, &column).await?;
    Ok((a.with_share(column.share), exponents))
}

/// `x * 2^exponents`, as encoded reals. One that is out of range fails a check.
pub async fn restored(m: &Machine, x: &Matrices, exponents: &Share) -> Result<Share> {
    let shifts = m.add_constant(exponents, m.settings().product_bits());
    in_range(m, Floats::of(m, x).await?.shifted(m, &shifts).await?).await
}

/// The result of [`Floats::shifted`].
pub async fn in_range(m: &Machine, (x, is_in_range): (Matrices, Share)) -> Result<Share> {
    let check = Check::warning(
        "a determinant or a factor of a matrix is out of range; scale the matrix down, or use slogdet".into(),
    );
    m.note(&check, Condition::Bits(is_in_range)).await?;
    Ok(x.share)
}
