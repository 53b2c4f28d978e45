//! Reading, writing and searching at secret positions. Every element is touched for every position.

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Bilinear, DType, Machine, MatrixProduct, Result, Settings, Share, ensure};

use crate::layout::{Shape, broadcast_shapes};
use crate::operand::Secret;
use crate::outline::Planned;
use crate::{Binary, Outline, Reduction, Tensor, arithmetic, audit, elementwise, reduce};

/// About how many pairs of a position and an element are worked on at once.
const PAIRS_AT_ONCE: usize = 1 << 16;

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
    let table = &x.share_as(m, x.dtype().max(DType::Integer)).await?;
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
    from_numbers(m, share, x.dtype(), &shape).await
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
        return from_numbers(m, table, x.dtype(), x.shape()).await;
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
    from_numbers(m, m.select(&stays, &table).await?.add(&written), x.dtype(), x.shape()).await
}

pub fn plan_search(settings: &Settings, sorted: Outline<'_>, values: Outline<'_>) -> Planned {
    ensure!(sorted.shape().len() == 1, Value, "searchsorted needs a one-dimensional array to search in");
    elementwise::check_binary(settings, Binary::Less, sorted, values)?;
    element_count(&[values.shape(), sorted.shape()].concat())?;
    Ok((DType::Integer, values.shape().into()))
}

/// `np.searchsorted`: how many of the sorted elements are below each value, or if `right` not above it.
pub async fn search_sorted(m: &Machine, sorted: &Tensor, values: &Tensor, right: bool) -> Result<Tensor> {
    let values = values.with_layout(values.layout().expanded(values.shape().len()));
    let before =
        elementwise::binary(m, if right { Binary::LessEqual } else { Binary::Less }, sorted, &values).await?;
    reduce::reduce(m, Reduction::Sum, &before, Some(&[-1]), false).await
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

async fn from_numbers(m: &Machine, numbers: Share, dtype: DType, shape: &[usize]) -> Result<Tensor> {
    let share = if dtype == DType::Bool { m.bit(&numbers, 0).await? } else { numbers };
    Ok(Tensor::secret(Secret { dtype, share }, shape))
}

/// For each of `rows` positions, a plane of bits that are 1 where the index names it.
async fn one_hot(m: &Machine, indices: &Share, rows: usize) -> Result<Share> {
    let (len, end, sign_bit) = (indices.len(), rows as i128, m.settings().integer_bits() + 1);
    let gaps = Share::concat(&[end, 0, -end].map(|offset| m.add_constant(indices, offset)));
    let [too_low, negative, below_end] = m.bit(&gaps, sign_bit).await?.split();
    let positions = indices.add(&m.inject(&negative).await?.scale(end));
    let levels = rows.next_power_of_two().ilog2();
    let bits = m.bits(&positions, &Vec::from_iter(0..levels.max(1))).await?;

    // Each bit splits every plane in two.
    let mut planes = below_end.add(&too_low);
    for level in 0..levels as usize {
        let set = m.and(&planes, &bits.block(len, level).tile(1 << level)).await?;
        planes = Share::concat([&planes.add(&set), &set]);
    }
    Ok(planes.slice(0..rows * len))
}
