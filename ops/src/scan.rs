//! Running sums, products, minima and maxima along an axis.

use privpy_core::{DType, Machine, Result, error, sklansky_levels};

use crate::layout::axis_index;
use crate::operand::Secret;
use crate::{Binary, Reduction, Tensor, elementwise};

pub async fn scan(m: &Machine, kind: Reduction, x: &Tensor, axis: isize) -> Result<Tensor> {
    let axis = axis_index(axis, x.shape().len())?;
    let (count, inner): (usize, usize) = (x.shape()[axis], x.shape()[axis + 1..].iter().product());
    let number = x.dtype().max(DType::Integer);
    let (join, dtype) = match kind {
        Reduction::Sum => {
            let share = x.share_as(m, number).await?.running_sum(count, inner);
            return Ok(Tensor::secret(Secret { dtype: number, share }, x.shape()));
        }
        Reduction::Prod => (Binary::Multiply, number),
        Reduction::Min => (Binary::Minimum, x.dtype()),
        Reduction::Max => (Binary::Maximum, x.dtype()),
        _ => return Err(error!(Value, "there is no running {kind}; use sum, prod, min or max")),
    };

    let mut running = Secret { dtype, share: x.share_as(m, dtype).await? };
    for (_, joins) in sklansky_levels(count).take_while(|_| x.len() > 0) {
        let positions = |pick: fn(&(usize, usize)) -> usize| -> Vec<usize> {
            let blocks = (0..x.len()).step_by(count * inner);
            let starts = blocks.flat_map(|block| joins.iter().map(move |join| block + pick(join) * inner));
            starts.flat_map(|start| start..start + inner).collect()
        };
        let (low, high) = (positions(|join| join.0), positions(|join| join.1));
        let [left, right] =
            [&low, &high].map(|positions| running.with_share(running.share.gather(positions)));
        running.share.scatter(&high, &elementwise::binary_of_secrets(m, join, left, right).await?);
    }
    Ok(Tensor::secret(running, x.shape()))
}
