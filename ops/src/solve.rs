//! Linear systems, by Gauss-Jordan elimination with partial pivoting. The pivots stay secret.

use std::ops::Range;

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{DType, Machine, Plain, Result, Values, ensure};

use crate::arrange::{concatenate, flattened_as};
use crate::elementwise::{binary, cast, unary};
use crate::layout::broadcast_shapes;
use crate::matmul::matmul;
use crate::reduce::reduce;
use crate::{Binary, Reduction, Tensor, Unary};

/// `np.linalg.solve(a, b)`, with stacks. An unknown that a singular matrix leaves free is set to zero.
pub async fn solve(m: &Machine, a: &Tensor, b: &Tensor) -> Result<Tensor> {
    let is_vector = b.shape().len() == 1;
    let b = &if is_vector { b.with_layout(b.layout().expanded(1)) } else { b.clone() };
    let ([a_stack @ .., size, width], [b_stack @ .., height, sides]) = (a.shape(), b.shape()) else {
        return Err(privpy_core::error!(Value, "solve needs a matrix, and a vector or a matrix"));
    };
    ensure!(
        size == width && size == height,
        Value,
        "solve needs a square matrix and as many rows on the right, not shapes {} and {}",
        show_shape(a.shape()),
        show_shape(b.shape())
    );
    let stack = broadcast_shapes(&[a_stack, b_stack])?;
    element_count(&[&stack[..], &[*size, size + sides]].concat())?;
    let stacked =
        |x: &Tensor, columns| x.with_layout(x.layout().broadcast(&[&stack[..], &[*size, columns]].concat()));
    a.check_range(m, DType::Real, [true; 2]).and(b.check_range(m, DType::Real, [true; 2]))?;
    let joined = concatenate(m, &[&stacked(a, *size), &stacked(b, *sides)], -1).await?;

    let mut system = cast(m, &joined, DType::Real).await?;
    for step in 0..*size {
        system = Box::pin(eliminate(m, &system, step)).await?;
    }
    let shape = &system.shape()[..system.shape().len() - usize::from(is_vector)];
    flattened_as(m, &system, shape).await
}

/// Clears the first column by a pivot from row `step` on, which moves to row `step`, and drops the column.
async fn eliminate(m: &Machine, system: &Tensor, step: usize) -> Result<Tensor> {
    let axes = system.shape().len();
    let (size, width) = (system.shape()[axes - 2], system.shape()[axes - 1]);
    let rows = |x: &Tensor, range: Range<usize>| x.with_layout(x.layout().narrowed(axes - 2, range));
    let columns = |x: &Tensor, range: Range<usize>| x.with_layout(x.layout().narrowed(axes - 1, range));

    let candidates = rows(system, step..size);
    let sizes = unary(m, Unary::Absolute, &columns(&candidates, 0..1)).await?;
    let best = reduce(m, Reduction::Argmax, &sizes, Some(&[-2]), true).await?;
    let numbers =
        Tensor::public(Plain::new(vec![size - step], Values::Integer((0..(size - step) as i64).collect()))?);
    let is_best = cast(m, &binary(m, Binary::Equal, &best, &numbers).await?, DType::Integer).await?;
    let pivot_row = matmul(m, &is_best, &candidates).await?;

    // The row at `step` takes the place of the pivot's.
    let mut swapped_axes = Vec::from_iter(0..axes);
    swapped_axes.swap(axes - 2, axes - 1);
    let is_best = is_best.with_layout(is_best.layout().permuted(&swapped_axes));
    let change = binary(m, Binary::Subtract, &rows(system, step..step + 1), &pivot_row).await?;
    let swapped = binary(m, Binary::Add, &candidates, &matmul(m, &is_best, &change).await?).await?;
    let others = concatenate(m, &[&rows(system, 0..step), &rows(&swapped, 1..size - step)], -2).await?;

    // Over a zero pivot the row becomes zero: 0 / 0 is 0.
    let pivot = columns(&pivot_row, 0..1);
    let rest =
        binary(m, Binary::Multiply, &columns(&pivot_row, 1..width), &cast(m, &pivot, DType::Bool).await?)
            .await?;
    let scaled = binary(m, Binary::Divide, &rest, &pivot).await?;
    let cleared = matmul(m, &columns(&others, 0..1), &scaled).await?;
    let others = binary(m, Binary::Subtract, &columns(&others, 1..width), &cleared).await?;
    concatenate(m, &[&rows(&others, 0..step), &scaled, &rows(&others, step..size - 1)], -2).await
}
