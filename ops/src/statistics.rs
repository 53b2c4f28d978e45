//! Variances and softmax.

use privpy_core::plain::{nearest_integer, power_of_two, range_advice};
use privpy_core::{
    Bilinear, Check, Condition, DType, Int, Machine, MatrixProduct, Rescale, Result, Settings, Share, ensure,
    two_to,
};

use crate::axes::{Axes, Grouping, Reduced};
use crate::checks::scattered;
use crate::elementwise::{binary, unary};
use crate::matmul::matmul;
use crate::operand::{Operand, Secret};
use crate::outline::Planned;
use crate::reduce::{reduce, sum_over};
use crate::{Binary, Outline, Reduction, Tensor, Unary, arithmetic, maths};

pub fn plan_variance(
    settings: &Settings,
    x: Outline<'_>,
    axes: Option<&[isize]>,
    ddof: isize,
    keepdims: bool,
) -> Planned {
    let reduced = Reduced::new(x.shape(), axes)?;
    let count = reduced.count();
    ensure!(
        count > 0 && count as isize > ddof,
        Value,
        "the variance of {count} elements with ddof={ddof} is undefined"
    );
    x.check_as(settings, DType::Real)?;
    Ok((DType::Real, reduced.result_shape(keepdims)))
}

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
    let reduced = Axes::new(x, axes)?;
    let mean =
        Tensor::secret(Secret::real(sum_over(m, &reduced, count as f64).await?), &reduced.result_shape(true));
    let deviations = binary(m, Binary::Subtract, x, &mean).await?;
    let axes = Axes::new(&deviations, axes)?;
    let (grouped, Grouping { outer, inner, .. }) = axes.grouped();
    let deviations = grouped.share_as(m, DType::Real).await?;
    // Without a dealer a truncation costs hundreds of products, so there the sum itself must be in range.
    let is_costly = m.engine().stockpile().is_some_and(|stockpile| stockpile.is_self_made());
    let bits = if is_costly { 0 } else { count.min(freedom as usize).next_power_of_two().ilog2() };
    let groups = Grouping { outer, count, inner };
    let in_range =
        Box::pin(note_range(m, deviations.clone(), groups, if is_costly { None } else { Some(freedom) }));
    let high = m.truncate(&deviations, Rescale::wrap_free(bits)).await?;
    let low = deviations.sub(&high.shifted(bits));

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
    let ((coarse, fine), ()) = m.net().both(m.net().both(coarse, fine), in_range).await?;
    Ok(Tensor::secret(Secret::real(coarse.share.add(&fine)), &axes.result_shape(keepdims)))
}

/// Notes whether the sums of squares over `freedom` are in range, from deviations so coarse that theirs cannot wrap.
/// Without `freedom` it is the sums themselves, and a few sums with random signs stand in for the deviations.
async fn note_range(
    m: &Machine,
    mut deviations: Share,
    mut groups: Grouping,
    freedom: Option<f64>,
) -> Result<()> {
    const SKETCHES: usize = 32;
    /// By how much the sketches may fall short, at odds of 1 in 10^8.
    const SHORTFALL: f64 = 8.0;
    /// The bits that a deviation keeps at the end of the range.
    const LEAST_BITS: u32 = 8;
    let settings = m.settings();
    let check = Check::warning(format!("a variance is {}", range_advice(DType::Real, settings)));
    if !m.heeds(&check) || deviations.is_empty() {
        return Ok(());
    }
    let (mut width, mut most) = (settings.encoded_bits() + 1, freedom.unwrap_or(1.0));
    let Grouping { outer, count, inner } = groups;
    if freedom.is_none() && count > SKETCHES {
        let sign = |index: usize| Int::from(if scattered(index) < 0.5 { -1 } else { 1 });
        let signs = Vec::from_iter((0..SKETCHES * count).map(sign)).repeat(outer);
        let form = MatrixProduct {
            stack: outer,
            rows: SKETCHES,
            inner: count,
            columns: inner,
            column_major: [false; 2],
        };
        deviations =
            deviations.product_with_public(&Bilinear::Matrix(form), &signs, true, &|| m.net().go_on())?;
        (width, most) = (width + count.ilog2() + 1, SKETCHES as f64 / SHORTFALL);
        groups.count = SKETCHES;
    }
    // The root of the end of the range, as an encoding, is `2^end_bits`.
    let (count, end_bits) = (groups.count, settings.product_bits() / 2);
    let room = (settings.product_bits() - count.next_power_of_two().ilog2()) / 2;
    let dropped = width.saturating_sub(room).min(end_bits - LEAST_BITS);
    let coarse = m.truncate(&deviations, Rescale::wrap_free(dropped)).await?;
    let by_term = Tensor::secret(Secret::real(coarse), &[outer, count, inner]);
    let by_term = by_term.with_layout(by_term.layout().permuted(&[1, 0, 2])).share_as(m, DType::Real).await?;
    let sums = m
        .product(&Bilinear::Elementwise { len: outer * inner, terms: count }, &by_term, &by_term, None)
        .await?;
    let limit = nearest_integer(most * power_of_two(2 * (end_bits - dropped) as i32));
    let limit = limit.min(two_to(settings.product_bits()));
    let gaps = Share::concat([&m.add_constant(&sums, -limit), &m.add_constant(&sums.neg(), -1)]);
    m.note(&check, Condition::Negative(gaps)).await
}

/// The largest is taken off first, so that nothing overflows.
pub async fn softmax(m: &Machine, x: &Tensor, axes: Option<&[isize]>) -> Result<Tensor> {
    Axes::new(x, axes)?;
    let x = &Tensor::secret(Secret::real(x.share_as(m, DType::Real).await?), x.shape());
    if x.len() == 0 {
        return Ok(x.clone());
    }
    let largest = reduce(m, Reduction::Max, x, axes, true).await?;
    let largest = largest.with_layout(largest.layout().broadcast(x.shape()));
    // On shares, because a masked element is more than the range below the largest.
    let lowered = x.share_as(m, DType::Real).await?.sub(&largest.share_as(m, DType::Real).await?);
    let powers = Tensor::secret(Secret::real(maths::exp_of_difference(m, &lowered).await?), x.shape());
    let total = reduce(m, Reduction::Sum, &powers, axes, true).await?;
    let (sums, count) = (total.share_as(m, DType::Real).await?, x.len() / total.len());
    let Some((inverse, point)) = maths::inverse_of_total(m, &sums, count).await? else {
        return binary(m, Binary::Multiply, &powers, &unary(m, Unary::Reciprocal, &total).await?).await;
    };
    let inverse = Tensor::secret(Secret::real(inverse), total.shape());
    let inverse = inverse.with_layout(inverse.layout().broadcast(x.shape())).share_as(m, DType::Real).await?;
    let shares = m
        .multiply_rescaled(&powers.share_as(m, DType::Real).await?, &inverse, Rescale::wrap_free(point))
        .await?;
    Ok(Tensor::secret(Secret::real(shares), x.shape()))
}
