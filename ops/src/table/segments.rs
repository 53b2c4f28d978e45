//! Running sums, minima and maxima that begin anew at secret rows.

use privpy_core::{DType, Machine, Result, sklansky_levels};

use crate::operand::{Secret, magnitude_bits};
use crate::sort::in_each_vector;
use crate::{Reduction, Tensor};

/// Up to this many rows, rounds cost more than bytes.
const SHORT: usize = 4096;

pub async fn scan(m: &Machine, kind: Reduction, starts: &Tensor, columns: &Tensor) -> Result<Tensor> {
    let (len, dtype) = (starts.len(), columns.dtype().max(DType::Integer));
    // Whether no segment starts among the rows that an entry covers so far.
    let mut goes_back = m.not(&starts.share_as(m, DType::Bool).await?);
    let (mut running, count) = (columns.numbers(m).await?, columns.len() / len.max(1));
    for joins in levels(len).into_iter().filter(|joins| count > 0 && !joins.is_empty()) {
        let (low, high): (Vec<usize>, Vec<usize>) = joins.into_iter().unzip();
        let [low_at, high_at] = [&low, &high].map(|rows| in_each_vector(rows, len, count));
        let (earlier, own, is_open) =
            (running.gather(&low_at), running.gather(&high_at), goes_back.gather(&high));
        let step = async {
            if kind == Reduction::Sum {
                return m.select(&is_open.tile(count), &earlier).await;
            }
            let gap = earlier.sub(&own);
            let loss = if kind == Reduction::Min { gap.clone() } else { gap.neg() };
            let sign = m.bit(&loss, magnitude_bits(m.settings(), dtype) + 1);
            let (is_better, gap) = m.net().both(sign, m.select(&is_open.tile(count), &gap)).await?;
            m.select(&is_better, &gap).await
        };
        let (step, stays_open) = m.net().both(step, m.and(&is_open, &goes_back.gather(&low))).await?;
        running.scatter(&high_at, &own.add(&step));
        goes_back.scatter(&high, &stays_open);
    }
    Ok(Tensor::secret(Secret { dtype, share: running }, columns.shape()))
}

/// The joins of each level of Ladner and Fischer's prefix network. For many rows, Sklansky's network runs on every
/// fourth, which takes two more levels and under half of the joins.
fn levels(len: usize) -> Vec<Vec<(usize, usize)>> {
    let spans: &[usize] = if len > SHORT { &[1, 2] } else { &[] };
    let stride = 1 << spans.len();
    let joins =
        |first: usize, span: usize| (first..len).step_by(2 * span).map(|high| (high - span, high)).collect();
    let row = |item: usize| (item + 1) * stride - 1;
    let middle = sklansky_levels(len / stride)
        .map(|(_, joins)| joins.iter().map(|&(low, high)| (row(low), row(high))).collect());
    let up = spans.iter().map(|&span| joins(2 * span - 1, span));
    up.chain(middle).chain(spans.iter().rev().map(|&span| joins(3 * span - 1, span))).collect()
}
