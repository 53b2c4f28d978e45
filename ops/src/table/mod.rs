//! The steps of sorts, group-bys and joins. None shows how many rows match, or how many groups there are.

mod keys;
mod segments;

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{DType, Machine, Result, Run, Settings, Share, Task, ensure, error};

use crate::layout::Shape;
use crate::outline::Planned;
use crate::sort::{inverse, permuted, positions, whole};
use crate::tensor::result_shape;
use crate::{Outline, Reduction, TableOp, Tensor};

pub fn plan(settings: &Settings, step: &TableOp, operands: &[Outline<'_>]) -> Planned {
    operands.iter().try_for_each(|operand| operand.check(settings))?;
    let summed = |columns: Outline<'_>| (columns.dtype().max(DType::Integer), columns.shape().into());
    match (step, operands) {
        (TableOp::Order { keys, .. }, _) => keys::plan_order(keys, operands),
        (TableOp::Equal(keys), _) => keys::plan_equal(settings, keys, operands),
        (TableOp::Compact, &[mask]) => Ok((DType::Integer, Shape::from_slice(&[vector(mask, DType::Bool)?]))),
        (TableOp::Invert, &[order]) => {
            Ok((DType::Integer, Shape::from_slice(&[vector(order, DType::Integer)?])))
        }
        (TableOp::Permute, &[places, columns]) => check_rows(columns, vector(places, DType::Integer)?)
            .map(|()| (columns.dtype(), columns.shape().into())),
        (TableOp::RunSums, &[places, columns]) => {
            check_rows(columns, vector(places, DType::Integer)?).map(|()| summed(columns))
        }
        (TableOp::Scan(kind), &[starts, columns]) => {
            let is_known = matches!(kind, Reduction::Sum | Reduction::Min | Reduction::Max);
            ensure!(is_known, Value, "there is no running {kind} in segments; use sum, min or max");
            check_rows(columns, vector(starts, DType::Bool)?).map(|()| summed(columns))
        }
        (&TableOp::MatchSums { of_first }, &[order, places, columns]) => {
            let len = vector(order, DType::Integer)?;
            ensure!(
                vector(places, DType::Integer)? == len,
                Value,
                "an order and its inverse differ in length"
            );
            let (dtype, mut shape): (_, Shape) = summed(columns);
            let [first, second] =
                shape.last().and_then(|&rows| sides(len, rows, of_first)).ok_or_else(|| {
                    error!(Value, "columns of shape {} do not fit an order of {len} rows", show_shape(&shape))
                })?;
            let last = shape.len() - 1;
            shape[last] = len;
            element_count(&shape)?;
            shape[last] = if of_first { first + second } else { first };
            Ok((dtype, shape))
        }
        (TableOp::Recode(dtype), &[x]) => Ok((*dtype, x.shape().into())),
        _ => Err(error!(Value, "the operation does not take {} operands", operands.len())),
    }
}

/// The length of a mask or a permutation.
fn vector(x: Outline<'_>, dtype: DType) -> Result<usize> {
    let what = if dtype == DType::Bool {
        "a mask is a vector of booleans"
    } else {
        "a permutation is a vector of integers"
    };
    ensure!(
        x.dtype() == dtype && x.shape().len() == 1,
        Value,
        "{what}, not {}s of shape {}",
        x.dtype(),
        show_shape(x.shape())
    );
    Ok(x.len())
}

fn check_rows(columns: Outline<'_>, rows: usize) -> Result<()> {
    let shape = columns.shape();
    ensure!(
        shape.last() == Some(&rows),
        Value,
        "columns of shape {} do not have {rows} rows",
        show_shape(shape)
    );
    Ok(())
}

/// The rows of both tables of a join, from the length of its order and the rows of one.
fn sides(len: usize, rows: usize, of_first: bool) -> Option<[usize; 2]> {
    if of_first {
        return Some([rows, len.checked_sub(2 * rows)?]);
    }
    len.checked_sub(rows).filter(|twice| twice % 2 == 0).map(|twice| [twice / 2, rows])
}

/// See [`work`](crate::work).
pub fn work(step: &TableOp, operands: &[&Tensor]) -> u64 {
    let total: u64 = operands.iter().map(|operand| operand.len() as u64).sum();
    match step {
        TableOp::Order { .. } | TableOp::Scan(_) => 500 * total,
        TableOp::Equal(keys) => {
            30 * keys.len() as u64
                * result_shape(operands).map_or(0, |shape| shape.iter().product::<usize>() as u64)
        }
        TableOp::Recode(dtype) if (*dtype).min(operands[0].dtype()) != DType::Bool => total,
        _ => 30 * total,
    }
}

pub fn run<'a>(m: &'a Machine, step: &'a TableOp, operands: &'a [&'a Tensor]) -> Task<'a, Tensor> {
    match (step, operands) {
        (TableOp::Order { keys, wanted }, _) => Box::pin(keys::order(m, keys, operands, *wanted)),
        (TableOp::Equal(keys), _) => Box::pin(keys::equal(m, keys, operands)),
        (TableOp::Compact, [mask]) => Box::pin(compact(m, mask)),
        (TableOp::Invert, [order]) => Box::pin(inverse(m, order)),
        (TableOp::Permute, [places, columns]) => Box::pin(permute(m, places, columns)),
        (TableOp::RunSums, [places, columns]) => Box::pin(run_sums(m, places, columns)),
        (TableOp::Scan(kind), [starts, columns]) => Box::pin(segments::scan(m, *kind, starts, columns)),
        (TableOp::MatchSums { of_first }, [order, places, columns]) => {
            Box::pin(match_sums(m, order, places, columns, *of_first))
        }
        // Copies that have drifted apart would no longer count as rounding.
        (TableOp::Recode(dtype), [x]) => Box::pin(async move {
            Tensor::of_numbers(m, m.realign(&x.numbers(m).await?).await?, *dtype, x.shape()).await
        }),
        _ => unreachable!("the plan has counted the operands"),
    }
}

async fn compact(m: &Machine, mask: &Tensor) -> Result<Tensor> {
    let (bits, len) = (mask.share_as(m, DType::Bool).await?, mask.len());
    let counts = m.inject(&bits).await?.running_sum(len, 1);
    let total = counts.slice(len.saturating_sub(1)..len).tile(len);
    let behind = total.add(&positions(m, whole(len))).sub(&counts);
    let step = m.select(&bits, &m.add_constant(&counts, -1).sub(&behind)).await?;
    Ok(Tensor::permutation(behind.add(&step)))
}

pub async fn permute(m: &Machine, places: &Tensor, columns: &Tensor) -> Result<Tensor> {
    let moved = permuted(m, places, &columns.numbers(m).await?).await?;
    Tensor::of_numbers(m, moved, columns.dtype(), columns.shape()).await
}

async fn run_sums(m: &Machine, places: &Tensor, columns: &Tensor) -> Result<Tensor> {
    let len = places.len();
    let totals = permuted(m, places, &columns.numbers(m).await?.running_sum(len, 1)).await?;
    Tensor::of_numbers(m, differences(&totals, len), columns.dtype().max(DType::Integer), columns.shape())
        .await
}

/// In each of the vectors of `len` elements, each element less the one before it.
pub fn differences(vectors: &Share, len: usize) -> Share {
    if vectors.is_empty() {
        return vectors.clone();
    }
    let (zero, starts) = (zeros_at(vectors.len(), 1), (0..vectors.len()).step_by(len));
    let earlier = starts.flat_map(|start| [zero, (start..start + len - 1).into()]);
    vectors.sub(&Share::concat([vectors, &vectors.zeros(1)]).gather_runs(vectors.len(), earlier))
}

/// `count` copies of the zero that lies at `start`.
pub fn zeros_at(start: usize, count: usize) -> Run {
    Run { start, step: 0, count }
}

/// A row of the first table opens its matches and closes them, since the sort is stable. So a running sum of
/// `[+v, 0, -v]` has at each row of the second the sum over its matches, and no keys are compared for equality.
async fn match_sums(
    m: &Machine,
    order: &Tensor,
    places: &Tensor,
    columns: &Tensor,
    of_first: bool,
) -> Result<Tensor> {
    let (len, mut shape) = (order.len(), Shape::from_slice(columns.shape()));
    let rows = shape.pop().unwrap_or(0);
    let [first, second] = sides(len, rows, of_first).expect("the plan has counted the rows");
    let (count, numbers) = (if len == 0 { 0 } else { shape.iter().product() }, columns.numbers(m).await?);
    let gap = zeros_at(2 * numbers.len(), if of_first { second } else { first });
    let own = |column: usize, start: usize| Run::from(start + column * rows..start + (column + 1) * rows);
    let parts = (0..count).flat_map(|column| match of_first {
        true => [own(column, 0), gap, own(column, numbers.len())],
        false => [gap, own(column, 0), gap],
    });
    let payload =
        Share::concat([&numbers, &numbers.neg(), &numbers.zeros(1)]).gather_runs(count * len, parts);
    let sums = permuted(m, places, &payload).await?.running_sum(len, 1);
    drop(payload);
    let sums = permuted(m, order, &sums).await?;
    let part = |start: usize, rows: usize| {
        let runs = (0..count).map(|column| Run::from(column * len + start..column * len + start + rows));
        sums.gather_runs(count * rows, runs)
    };
    let sums =
        if of_first { part(0, first + second) } else { part(first + second, first).sub(&part(0, first)) };
    shape.push(if of_first { first + second } else { first });
    Tensor::of_numbers(m, sums, columns.dtype().max(DType::Integer), &shape).await
}
