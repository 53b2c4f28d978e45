//! Running sums, products, minima and maxima along an axis.

use privpy_core::{Machine, Result, Settings, error, sklansky_levels};

use crate::layout::axis_index;
use crate::operand::Secret;
use crate::outline::Planned;
use crate::reduce::result_dtype;
use crate::{Binary, Outline, Reduction, Tensor, elementwise};

pub fn plan(settings: &Settings, kind: Reduction, x: Outline<'_>, axis: isize) -> Planned {
    axis_index(axis, x.shape().len())?;
    join_of(kind)?;
    x.check(settings)?;
    Ok((result_dtype(kind, x.dtype()), x.shape().into()))
}

fn join_of(kind: Reduction) -> Result<Binary> {
    match kind {
        Reduction::Sum => Ok(Binary::Add),
        Reduction::Prod => Ok(Binary::Multiply),
        Reduction::Min => Ok(Binary::Minimum),
        Reduction::Max => Ok(Binary::Maximum),
        _ => Err(error!(Value, "there is no running {kind}; use sum, prod, min or max")),
    }
}

pub async fn scan(m: &Machine, kind: Reduction, x: &Tensor, axis: isize) -> Result<Tensor> {
    let axis = axis_index(axis, x.shape().len())?;
    let (count, inner): (usize, usize) = (x.shape()[axis], x.shape()[axis + 1..].iter().product());
    let (join, dtype) = (join_of(kind)?, result_dtype(kind, x.dtype()));
    if join == Binary::Add {
        let share = x.share_as(m, dtype).await?.running_sum(count, inner);
        return Ok(Tensor::secret(Secret { dtype, share }, x.shape()));
    }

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
