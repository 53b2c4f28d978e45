//! Variances and softmax.

use privpy_core::{DType, Machine, Rescale, Result, ensure};

use crate::axes::{Axes, Grouping};
use crate::elementwise::{binary, unary};
use crate::matmul::matmul;
use crate::operand::{Operand, Secret};
use crate::reduce::{reduce, sum_over};
use crate::{Binary, Reduction, Tensor, Unary, arithmetic};

/// In two passes. The variance and each deviation must be in range, but no square need be.
///
/// One factor of each square is scaled down by a power of two near the divisor. What that rounds away is
/// small, and is multiplied on its own.
pub async fn variance(
    m: &Machine,
    x: &Tensor,
    axes: Option<&[isize]>,
    ddof: isize,
    keepdims: bool,
) -> Result<Tensor> {
    let count = Axes::new(x, axes)?.grouped().1.count;
    let freedom = count as f64 - ddof as f64;
    ensure!(
        count > 0 && freedom > 0.0,
        Value,
        "the variance of {count} elements with ddof={ddof} is undefined"
    );
    let deviations =
        binary(m, Binary::Subtract, x, &reduce(m, Reduction::Mean, x, axes, true).await?).await?;
    let axes = Axes::new(&deviations, axes)?;
    let (grouped, Grouping { outer, inner, .. }) = axes.grouped();
    let deviations = grouped.share_as(m, DType::Real).await?;
    // Without a dealer a truncation costs hundreds of products, so there the sum itself must be in range.
    let is_costly = m.engine().stockpile().is_some_and(|stockpile| stockpile.is_self_made());
    let bits = if is_costly { 0 } else { count.min(freedom as usize).next_power_of_two().ilog2() };
    let high = m.truncate(&deviations, Rescale::wrap_free(bits)).await?;
    let low = deviations.sub(&high.scale(1 << bits));

    let [rows, high, low] = [deviations, high, low].map(|share| {
        let grouped = Tensor::secret(Secret::real(share), &[outer, count, inner]);
        grouped.with_layout(grouped.layout().permuted(&[0, 2, 1]))
    });
    let coarse = async {
        let [left, right] =
            [(&high, 2), (&rows, 3)].map(|(x, axis)| x.with_layout(x.layout().expanded(axis)));
        let divisor = Operand::real(freedom / (1u64 << bits) as f64, outer * inner);
        arithmetic::divide(m, &matmul(m, &left, &right).await?.elements(), &divisor).await
    };
    let fine = async {
        if bits == 0 {
            return Ok(m.filled(0, outer * inner));
        }
        let products = binary(m, Binary::Multiply, &low, &rows).await?;
        sum_over(m, &Axes::new(&products, Some(&[-1]))?, freedom).await
    };
    let (coarse, fine) = m.net().both(coarse, fine).await?;
    Ok(Tensor::secret(Secret::real(coarse.share.add(&fine)), &axes.result_shape(keepdims)))
}

/// The largest is taken off first, so that nothing overflows.
pub async fn softmax(m: &Machine, x: &Tensor, axes: Option<&[isize]>) -> Result<Tensor> {
    Axes::new(x, axes)?;
    let x = &Tensor::secret(Secret::real(x.share_as(m, DType::Real).await?), x.shape());
    if x.len() == 0 {
        return Ok(x.clone());
    }
    let lowered = binary(m, Binary::Subtract, x, &reduce(m, Reduction::Max, x, axes, true).await?).await?;
    let powers = unary(m, Unary::Exp, &lowered).await?;
    let total = reduce(m, Reduction::Sum, &powers, axes, true).await?;
    binary(m, Binary::Multiply, &powers, &unary(m, Unary::Reciprocal, &total).await?).await
}
