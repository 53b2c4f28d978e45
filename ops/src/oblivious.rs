//! Reading, writing and searching at secret positions. A short array has every element touched for every
//! position, and a long one is sorted with the positions.

use privpy_core::plain::{MAX_ELEMENTS, element_count, show_shape};
use privpy_core::{Bilinear, DType, Machine, MatrixProduct, Result, Run, Settings, Share, Values, ensure};

use crate::layout::{Shape, broadcast_shapes};
use crate::operand::{Operand, Public, Secret};
use crate::outline::Planned;
use crate::sort;
use crate::{
    Binary, Outline, Reduction, Tensor, arithmetic, arrange, audit, compare, elementwise, reduce, table,
};

/// About how many pairs of a position and an element are worked on at once.
const PAIRS_AT_ONCE: usize = 1 << 16;
/// The bytes of this many pairs take less time between organisations than the rounds of a sort.
const FEW_PAIRS: usize = 1 << 18;

pub fn plan_take(settings: &Settings, x: Outline<'_>, indices: Outline<'_>) -> Planned {
    ensure!(
        indices.dtype() == DType::Integer,
        Index,
        "indices must be integers; use astype(int), or where for a mask"
    );
    ensure!(!x.shape().is_empty(), Index, "a scalar cannot be indexed");
    ensure!(x.shape()[0] > 0 || indices.len() == 0, Index, "cannot index an axis of length 0");
    let shape = taken_shape(x.shape(), indices.shape());
    element_count(&shape)?;
    x.check(settings).and(indices.check(settings))?;
    Ok((x.dtype(), shape))
}

/// `x[indices]`. A negative index counts from the end, and one out of bounds reads zeros.
pub async fn take(m: &Machine, x: &Tensor, indices: &Tensor) -> Result<Tensor> {
    let (rows, columns, shape) = indexed(m, x, indices).await?;
    if indices.is_permutation() && indices.len() == rows {
        return moved(m, &sort::inverse(m, indices).await?, x).await;
    }
    if columns > 0 && sorting_pays(m, rows, indices.len(), columns) {
        return Tensor::of_numbers(m, Box::pin(take_by_sorting(m, x, indices)).await?, x.dtype(), &shape)
            .await;
    }
    let table = &x.numbers(m).await?;
    let indices = &indices.share_as(m, DType::Integer).await?;
    let read = async |indices: Share| {
        let choices = m.inject(&one_hot(m, &indices, rows).await?).await?;
        let product = MatrixProduct {
            stack: 1,
            rows: indices.len(),
            inner: rows,
            columns,
            column_major: [true, false],
        };
        m.product(&Bilinear::Matrix(product), &choices, table, None).await
    };
    let chunk = (PAIRS_AT_ONCE / rows.max(1)).max(1);
    let share = m
        .net()
        .stream_by(chunk, rows.max(1), indices.len(), &|part| Box::pin(read(indices.slice(part))))
        .await?;
    Tensor::of_numbers(m, share, x.dtype(), &shape).await
}

/// `x` with its row `i` at `places[i]`.
async fn moved(m: &Machine, places: &Tensor, x: &Tensor) -> Result<Tensor> {
    arrange::copy(m, &Box::pin(table::permute(m, places, &x.transposed())).await?.transposed()).await
}

pub fn plan_put(settings: &Settings, x: Outline<'_>, indices: Outline<'_>, values: Outline<'_>) -> Planned {
    let (dtype, shape) = plan_take(settings, x, indices)?;
    ensure!(
        broadcast_shapes(&[&shape, values.shape()]).is_ok_and(|common| common == shape),
        Value,
        "values of shape {} do not broadcast to the shape {} that is written",
        show_shape(values.shape()),
        show_shape(&shape)
    );
    element_count(&[x.shape()[0], indices.len()])?;
    values.check_as(settings, dtype)?;
    Ok((dtype, x.shape().into()))
}

/// `x` after `x[indices] = values`. The last of equal indices wins, and one out of bounds writes nothing.
pub async fn put(m: &Machine, x: &Tensor, indices: &Tensor, values: &Tensor) -> Result<Tensor> {
    let (rows, columns, shape) = indexed(m, x, indices).await?;
    let (count, number) = (indices.len(), x.dtype().max(DType::Integer));
    let table = x.share_as(m, number).await?;
    if count == 0 || table.is_empty() {
        return Tensor::of_numbers(m, table, x.dtype(), x.shape()).await;
    }
    let values = values.with_layout(values.layout().broadcast(&shape)).elements();
    let values = Secret { dtype: x.dtype(), share: arithmetic::convert(m, &values, x.dtype()).await? };

    // A plane for each index, the last first: an index wins where the running OR turns to 1.
    let hits = one_hot(m, &indices.share_as(m, DType::Integer).await?, rows).await?;
    let by_index: Vec<usize> =
        (0..count).rev().flat_map(|index| (0..rows).map(move |row| row * count + index)).collect();
    let seen = m.prefix_or(hits.gather(&by_index), count).await?;
    let wins = seen.add(&Share::concat([&seen.zeros(rows), &seen.slice(0..(count - 1) * rows)]));
    let wins = m.inject(&wins.blocks(rows, (0..count).rev())).await?;

    let product = MatrixProduct { stack: 1, rows, inner: count, columns, column_major: [true, false] };
    let written =
        m.product(&Bilinear::Matrix(product), &wins, &values.share_as(m, number).await?, None).await?;
    let stays =
        m.not(&seen.block(rows, count - 1)).gather(&Vec::from_iter((0..table.len()).map(|at| at / columns)));
    Tensor::of_numbers(m, m.select(&stays, &table).await?.add(&written), x.dtype(), x.shape()).await
}

pub fn plan_search(settings: &Settings, sorted: Outline<'_>, values: Outline<'_>) -> Planned {
    ensure!(sorted.shape().len() == 1, Value, "searchsorted needs a one-dimensional array to search in");
    elementwise::check_binary(settings, Binary::Less, sorted, values)?;
    Ok((DType::Integer, values.shape().into()))
}

/// `np.searchsorted`: how many of the sorted elements are below each value, or if `right` not above it.
pub async fn search_sorted(m: &Machine, sorted: &Tensor, values: &Tensor, right: bool) -> Result<Tensor> {
    if sorted.len() * values.len() > MAX_ELEMENTS || sorting_pays(m, sorted.len(), values.len(), 1) {
        return Box::pin(search_by_sorting(m, sorted, values, right)).await;
    }
    let values = values.with_layout(values.layout().expanded(values.shape().len()));
    let before =
        elementwise::binary(m, if right { Binary::LessEqual } else { Binary::Less }, sorted, &values).await?;
    reduce::reduce(m, Reduction::Sum, &before, Some(&[-1]), false).await
}

async fn search_by_sorting(m: &Machine, sorted: &Tensor, values: &Tensor, right: bool) -> Result<Tensor> {
    // The sort is stable, so those that come second go after their equals.
    let (first, second) = if right { (sorted, values) } else { (values, sorted) };
    let (seconds, firsts, bits) = compare::comparable(m, &below_end(m, second), &below_end(m, first)).await?;
    let counted = Share::concat(&[m.filled(right, first.len()), m.filled(!right, second.len())]);
    let bits = bits.min(m.settings().product_bits());
    let counts = sort::running_sums(m, Share::concat([&firsts, &seconds]), bits, &counted).await?;
    let start = if right { first.len() } else { 0 };
    Tensor::of_numbers(m, counts.slice(start..start + values.len()), DType::Integer, values.shape()).await
}

/// A public real past the range is compared as its very end, for which a key has no room in the 64-bit ring.
fn below_end(m: &Machine, x: &Tensor) -> Operand {
    let mut elements = x.elements();
    if let Operand::Public(Public { values: Values::Real(values), .. }) = &mut elements {
        let most = f64::from(m.settings().product_bits()).exp2().next_down();
        values.iter_mut().for_each(|value| *value = value.min(most));
    }
    elements
}

/// The length of the first axis, the elements in one row, and the shape of `x[indices]`.
async fn indexed(m: &Machine, x: &Tensor, indices: &Tensor) -> Result<(usize, usize, Shape)> {
    let (rows, row_shape) = (x.shape()[0], &x.shape()[1..]);
    audit::indices(m, indices, rows).await?;
    Ok((rows, row_shape.iter().product(), taken_shape(x.shape(), indices.shape())))
}

fn taken_shape(x: &[usize], indices: &[usize]) -> Shape {
    indices.iter().chain(&x[1..]).copied().collect()
}

/// Whether touching each of `rows` for each of `count` positions costs more than sorting both, with their columns.
fn sorting_pays(m: &Machine, rows: usize, count: usize, columns: usize) -> bool {
    let network_factor = if m.engine().shuffling().is_some() { 1 } else { 4 };
    rows * count > FEW_PAIRS.max(((rows + count) * network_factor).saturating_mul(64 + 4 * columns))
}

/// `x[indices]` by a sort. Each row of `x` has its difference from the one before, and comes before the indices that
/// name it, so a running sum has the row at each of them.
async fn take_by_sorting(m: &Machine, x: &Tensor, indices: &Tensor) -> Result<Share> {
    let (rows, count) = (x.shape()[0], indices.len());
    let (named, is_inside) = normalised(m, &indices.numbers(m).await?, rows).await?;
    // A last row of zeros is for those out of bounds.
    let named =
        m.add_constant(&m.select(&is_inside, &m.add_constant(&named, -(rows as i128))).await?, rows as i128);
    let (len, columns) = (rows + 1 + count, x.len() / rows);
    let keys = Share::concat([&sort::positions(m, sort::whole(rows + 1)), &named]);

    let table = arrange::flattened_as(m, x, &[rows, columns]).await?.transposed().numbers(m).await?;
    let padding = table::zeros_at(table.len(), 1 + count);
    let padded = (0..columns).flat_map(|column| [(column * rows..(column + 1) * rows).into(), padding]);
    let padded = Share::concat([&table, &table.zeros(1)]).gather_runs(columns * len, padded);
    let steps = table::differences(&padded, len);
    let sums = sort::running_sums(m, keys, sort::position_bits(rows + 1), &steps).await?;
    let row = |index| Run { start: rows + 1 + index, step: len as isize, count: columns };
    Ok(sums.gather_runs(count * columns, (0..count).map(row)))
}

/// The indices counted from the start, and whether each is within `rows`.
async fn normalised(m: &Machine, indices: &Share, rows: usize) -> Result<(Share, Share)> {
    let (end, sign_bit) = (rows as i128, m.settings().integer_bits() + 1);
    let gaps = Share::concat(&[end, 0, -end].map(|offset| m.add_constant(indices, offset)));
    let [too_low, negative, below_end] = m.bit(&gaps, sign_bit).await?.split();
    Ok((indices.add(&m.inject(&negative).await?.scale(end)), below_end.add(&too_low)))
}

/// For each of `rows` positions, a plane of bits that are 1 where the index names it.
async fn one_hot(m: &Machine, indices: &Share, rows: usize) -> Result<Share> {
    let (len, (positions, mut planes)) = (indices.len(), normalised(m, indices, rows).await?);
    let levels = rows.next_power_of_two().ilog2();
    let bits = m.bits(&positions, &Vec::from_iter(0..levels.max(1))).await?;

    // Each bit splits every plane in two.
    for level in 0..levels as usize {
        let set = m.and(&planes, &bits.block(len, level).tile(1 << level)).await?;
        planes = Share::concat([&planes.add(&set), &set]);
    }
    Ok(planes.slice(0..rows * len))
}
