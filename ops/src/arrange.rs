//! Rearranging by public positions. None of it sends a message, except to change a dtype.

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{DType, Machine, Result, Settings, ShareBuilder, ensure, error};

use crate::layout::{Layout, Shape, axis_index, axis_indices};
use crate::operand::Secret;
use crate::outline::Planned;
use crate::{Outline, Tensor, arithmetic};

/// The elements in row-major order, as a secret of this shape. Writing to either leaves the other as it is.
pub async fn flattened_as(m: &Machine, x: &Tensor, shape: &[usize]) -> Result<Tensor> {
    Ok(Tensor::secret(Secret { dtype: x.dtype(), share: x.share_as(m, x.dtype()).await? }, shape))
}

pub async fn copy(m: &Machine, x: &Tensor) -> Result<Tensor> {
    flattened_as(m, x, x.shape()).await
}

pub async fn reshape(m: &Machine, x: &Tensor, requested: &[isize]) -> Result<Tensor> {
    flattened_as(m, x, &reshaped(x.len(), requested)?).await
}

/// The shape of `len` elements, with the length that -1 stands for.
pub fn reshaped(len: usize, requested: &[isize]) -> Result<Shape> {
    let refuse = || error!(Value, "cannot reshape an array of size {} into shape {requested:?}", len);
    let known: Shape = requested.iter().filter_map(|&axis| axis.try_into().ok()).collect();
    let known_count = element_count(&known).map_err(|_| refuse())?;
    let missing = match requested.iter().filter(|&&axis| axis < 0).collect::<Vec<_>>()[..] {
        [] if known_count == len => 1,
        [-1] if known_count > 0 && len.is_multiple_of(known_count) => len / known_count,
        _ => return Err(refuse()),
    };
    let shape: Shape = requested.iter().map(|&axis| axis.try_into().unwrap_or(missing)).collect();
    element_count(&shape)?;
    Ok(shape)
}

pub async fn transpose(m: &Machine, x: &Tensor, axes: Option<&[isize]>) -> Result<Tensor> {
    let order = axis_order(x.shape().len(), axes)?;
    let x = if x.is_secret() { x } else { &copy(m, x).await? };
    Ok(x.with_layout(x.layout().permuted(&order)))
}

/// The order in which a transposition puts `count` axes.
pub fn axis_order(count: usize, axes: Option<&[isize]>) -> Result<Shape> {
    let order = axes.map_or_else(|| Ok((0..count).rev().collect()), |axes| axis_indices(axes, count))?;
    ensure!(order.len() == count, Value, "transpose needs all {count} axes, not {}", order.len());
    Ok(order)
}

pub async fn view(
    m: &Machine,
    x: &Tensor,
    shape: &[usize],
    strides: &[isize],
    offset: usize,
) -> Result<Tensor> {
    let layout = Layout::within(x.len(), shape, strides, offset)?;
    Ok(copy(m, x).await?.with_layout(layout))
}

pub fn plan_take(settings: &Settings, x: Outline<'_>, positions: &[usize], shape: &[usize]) -> Planned {
    let count = positions.len();
    ensure!(
        element_count(shape)? == count,
        Value,
        "{count} positions do not fill shape {}",
        show_shape(shape)
    );
    check_positions(positions, x)?;
    x.check(settings)?;
    Ok((x.dtype(), shape.into()))
}

pub async fn take(m: &Machine, x: &Tensor, positions: &[usize], shape: &[usize]) -> Result<Tensor> {
    let share = x.share_as(m, x.dtype()).await?.gather(positions);
    Ok(Tensor::secret(Secret { dtype: x.dtype(), share }, shape))
}

pub fn plan_put(
    settings: &Settings,
    target: Outline<'_>,
    positions: &[usize],
    values: Outline<'_>,
) -> Planned {
    check_writable(target.is_secret())?;
    let (count, dtype) = (positions.len(), target.dtype());
    ensure!(
        [1, count].contains(&values.len()),
        Value,
        "{} values do not fit {count} positions",
        values.len()
    );
    check_positions(positions, target)?;
    values.check_as(settings, dtype)?;
    Ok((dtype, Shape::from_slice(&[0])))
}

/// Refuses a write to anything but the whole buffer of a secret.
pub fn check_writable(is_whole_buffer: bool) -> Result<()> {
    ensure!(is_whole_buffer, Value, "a constant or a view cannot be written to; copy it first");
    Ok(())
}

pub async fn put(m: &Machine, target: &Tensor, positions: &[usize], values: &Tensor) -> Result<Tensor> {
    let is_whole_buffer =
        target.buffer().is_some_and(|share| target.layout().as_range() == Some(0..share.len()));
    check_writable(is_whole_buffer)?;
    let (count, dtype) = (positions.len(), target.dtype());
    let share = arithmetic::convert(m, &values.elements(), dtype).await?;
    let share = if share.len() == count { share } else { share.tile(count) };
    target.write(positions, &share);
    Ok(Tensor::secret(Secret { dtype, share: share.zeros(0) }, &[0]))
}

fn check_positions(positions: &[usize], x: Outline<'_>) -> Result<()> {
    let len = x.len();
    match positions.iter().find(|&&position| position >= len) {
        Some(position) => Err(error!(Index, "index {position} is out of bounds for an array of size {len}")),
        None => Ok(()),
    }
}

pub fn plan_concatenate(settings: &Settings, parts: &[Outline<'_>], axis: isize) -> Planned {
    let (dtype, shape) = joined(parts, axis)?;
    parts.iter().try_for_each(|part| part.check_as(settings, dtype))?;
    Ok((dtype, shape))
}

fn joined(parts: &[Outline<'_>], axis: isize) -> Planned {
    let first = parts.first().ok_or_else(|| error!(Value, "need at least one array to concatenate"))?;
    ensure!(!first.shape().is_empty(), Value, "zero-dimensional arrays cannot be concatenated; use stack");
    let axis = axis_index(axis, first.shape().len())?;
    let dtype = parts.iter().map(|part| part.dtype()).max().unwrap_or(DType::Bool);
    let (before, after) = (&first.shape()[..axis], &first.shape()[axis + 1..]);
    for part in parts {
        let shape = part.shape();
        ensure!(
            shape.len() == first.shape().len() && shape[..axis] == *before && shape[axis + 1..] == *after,
            Value,
            "shapes {} and {} cannot be concatenated: they may differ along axis {axis} only",
            show_shape(first.shape()),
            show_shape(shape)
        );
    }
    let shape = [before, &[parts.iter().map(|part| part.shape()[axis]).sum()], after].concat();
    element_count(&shape)?;
    Ok((dtype, shape.into()))
}

pub async fn concatenate(m: &Machine, parts: &[&Tensor], axis: isize) -> Result<Tensor> {
    let (dtype, shape) = joined(&parts.iter().map(|&part| part.into()).collect::<Vec<_>>(), axis)?;
    let (before, len) = (&shape[..axis_index(axis, shape.len())?], shape.iter().product());
    let shares =
        m.net().together(parts.iter().map(|part| async move { part.share_as(m, dtype).await })).await?;
    let rows: usize = before.iter().product();
    let mut result = ShareBuilder::like(&shares[0], len);
    for row in 0..rows {
        for share in &shares {
            let width = share.len() / rows;
            result.push_run(share, (row * width..(row + 1) * width).into());
        }
    }
    Ok(Tensor::secret(Secret { dtype, share: result.finish() }, &shape))
}
