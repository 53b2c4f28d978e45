//! Linear systems, by Gauss-Jordan elimination with partial pivoting. The pivots stay secret.

use std::ops::Range;

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Check, Condition, DType, Machine, Plain, Result, Share, Values, ensure, two_to};

use crate::arrange::{concatenate, flattened_as};
use crate::checks::scattered;
use crate::elementwise::{binary, cast, unary};
use crate::layout::broadcast_shapes;
use crate::matmul::matmul;
use crate::reduce::reduce;
use crate::{Binary, Reduction, Tensor, Unary};

/// How many right sides with a known solution are solved too. A singular matrix gives some other.
const PROBES: usize = 2;
/// The bits of those solutions that must be right.
const TOLERANCE_BITS: u32 = 7;

/// `np.linalg.solve(a, b)`, with stacks. An unknown that a singular matrix leaves free is set to zero, and a check
/// fails.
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
    element_count(&[&stack[..], &[*size, size + sides + PROBES]].concat())?;
    let stacked =
        |x: &Tensor, columns| x.with_layout(x.layout().broadcast(&[&stack[..], &[*size, columns]].concat()));
    a.check_range(m, DType::Real, [true; 2]).and(b.check_range(m, DType::Real, [true; 2]))?;
    let (a, b) = (stacked(a, *size), stacked(b, *sides));
    let advice = format!("drop dependent columns, scale them or {}", m.settings().finer());
    let check = Check::warning(format!(
        "the matrix of solve or inv is singular, or too nearly so for this precision; {advice}"
    ));
    let known = known_solutions(*size, if m.heeds(&check) { PROBES } else { 0 })?;
    let probes = matmul(m, &a, &known).await?;
    let mut system = cast(m, &concatenate(m, &[&a, &b, &probes], -1).await?, DType::Real).await?;
    for step in 0..*size {
        system = Box::pin(eliminate(m, &system, step)).await?;
    }
    let (last, width) = (stack.len() + 1, sides + known.shape()[1]);
    let [solution, found] =
        [0..*sides, *sides..width].map(|range| system.with_layout(system.layout().narrowed(last, range)));
    let errors = binary(m, Binary::Subtract, &found, &known).await?.share_as(m, DType::Real).await?;
    let tolerance = two_to(m.settings().fraction_bits - TOLERANCE_BITS);
    m.note(&check, Condition::Negative(m.add_constant(&Share::concat([&errors, &errors.neg()]), -tolerance)))
        .await?;
    flattened_as(m, &solution, &solution.shape()[..last + 1 - usize::from(is_vector)]).await
}

/// Columns of public numbers from 1/2 to 1 in magnitude, with no pattern that a matrix could share.
fn known_solutions(size: usize, count: usize) -> Result<Tensor> {
    let entry = |index| scattered(index) - if scattered(index) < 0.5 { 1.0 } else { 0.0 };
    Ok(Tensor::public(Plain::new(vec![size, count], Values::Real((0..size * count).map(entry).collect()))?))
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
