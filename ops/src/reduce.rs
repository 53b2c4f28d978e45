//! Reductions along axes.

use privpy_core::{DType, Machine, Rescale, Result, Share, Values, ensure};

use crate::layout::{Shape, axis_indices};
use crate::operand::{Operand, Public, Secret};
use crate::{Reduction, Tensor, arithmetic};

/// An array read as `(outer, count, inner)`, of which the middle axis is reduced.
#[derive(Clone, Copy)]
pub struct Grouping {
    pub outer: usize,
    pub count: usize,
    pub inner: usize,
}

pub async fn reduce(
    m: &Machine,
    kind: Reduction,
    x: &Tensor,
    axes: Option<&[isize]>,
    keepdims: bool,
) -> Result<Tensor> {
    let all = 0..x.shape().len();
    let mut reduced = axes.map_or_else(|| Ok(all.clone().collect()), |axes| axis_indices(axes, all.len()))?;
    reduced.sort_unstable();
    let length =
        |axis: usize| if reduced.contains(&axis) { keepdims.then_some(1) } else { Some(x.shape()[axis]) };
    let shape: Shape = all.filter_map(length).collect();

    let (x, groups) = group(x, &reduced);
    let number = x.dtype().max(DType::Integer);
    let result = match kind {
        Reduction::Sum => {
            let share = x.share_as(m, number).await?.sum_axis(groups.outer, groups.count, groups.inner);
            Secret { dtype: number, share }
        }
        Reduction::Mean => {
            ensure!(groups.count > 0, Value, "the mean of no elements is undefined");
            Secret::real(sum_over(m, x.share_as(m, DType::Real).await?, groups, groups.count as f64).await?)
        }
    };
    Ok(Tensor::secret(result, &shape))
}

/// Makes the reduced axes neighbours, which takes no copy if they are already.
fn group(x: &Tensor, reduced: &[usize]) -> (Tensor, Grouping) {
    let first = reduced.first().copied().unwrap_or(0);
    let after = (first..x.shape().len()).filter(|axis| !reduced.contains(axis));
    let order: Shape = (0..first).chain(reduced.iter().copied()).chain(after).collect();
    let layout = x.layout().permuted(&order);
    let (outer, rest) = layout.shape().split_at(first);
    let (count, inner) = rest.split_at(reduced.len());
    let [outer, count, inner] = [outer, count, inner].map(|axes| axes.iter().product());
    (x.with_layout(layout), Grouping { outer, count, inner })
}

/// The sum of reals over `divisor`, which is near their count. The sum itself may be past the range of reals,
/// so it is first scaled down by a power of two, in stages if it would not fit the ring either.
pub async fn sum_over(m: &Machine, mut x: Share, mut groups: Grouping, mut divisor: f64) -> Result<Share> {
    let settings = m.settings();
    let mut is_summed = false;
    while !is_summed {
        let Grouping { outer, count, inner } = groups;
        let bits = count.next_power_of_two().ilog2().min(settings.fraction_bits);
        let blocks = count.div_ceil(1 << bits).max(1);
        is_summed = blocks == 1;
        let sums = if is_summed {
            x.sum_axis(outer, count, inner)
        } else {
            let block_sum = |index: usize| {
                let (row, start) = (index / blocks, (index % blocks) << bits);
                let len = (count - start).min(1 << bits);
                x.slice((row * count + start) * inner..(row * count + start + len) * inner)
                    .sum_axis(1, len, inner)
            };
            Share::concat(&(0..outer * blocks).map(block_sum).chain([x.zeros(0)]).collect::<Vec<_>>())
        };
        // The sum fills the ring, where one-round truncation would fail.
        x = m.truncate(&sums, Rescale::wrap_free(bits)).await?;
        (groups.count, divisor) = (blocks, divisor / f64::from(bits).exp2());
    }
    let divisor = Operand::Public(Public { values: Values::Real(vec![divisor]), len: x.len() });
    Ok(arithmetic::divide(m, &Secret::real(x).into(), &divisor).await?.share)
}
