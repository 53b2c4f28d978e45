//! What an operation will give, and whether it is refused, from public facts alone.
//!
//! Each operation has its rules in a `plan` function beside it, and takes for granted that they hold.

use privpy_core::plain::element_count;
use privpy_core::{DType, Result, Settings, error};

use crate::fusion::Stage;
use crate::layout::{Layout, Shape, axis_index};
use crate::outline::Planned;
use crate::{
    Op, Outline, arrange, axes, batch_norm, elementwise, guards, linalg, matmul, oblivious, random, reduce,
    scan, statistics, table, window,
};

/// The dtype and the shape of the result of [`execute`](crate::execute()). It sends nothing.
///
/// # Errors
/// Whatever a private engine refuses, except for what depends on the run so far: a write to a view, and one check
/// too many.
pub fn plan(settings: &Settings, op: &Op, operands: &[Outline<'_>]) -> Result<(DType, Shape)> {
    let Some(moved) = guards::moved(settings, op, operands) else {
        return with_guards_moved(settings, op, operands);
    };
    let operands =
        operands.iter().zip(&moved).map(|(&own, moved)| moved.as_ref().map_or(own, Outline::Public));
    with_guards_moved(settings, op, &operands.collect::<Vec<_>>())
}

/// [`plan`] for the operands that [`guards::moved`] gives.
pub fn with_guards_moved(settings: &Settings, op: &Op, operands: &[Outline<'_>]) -> Planned {
    let of = |x: Outline<'_>, dtype, shape: &[usize]| x.check(settings).map(|()| (dtype, shape.into()));
    match (op, operands) {
        (Op::Unary(kind), &[x]) => elementwise::plan_unary(settings, *kind, x),
        (Op::Binary(kind), &[x, y]) => elementwise::plan_binary(settings, *kind, x, y),
        (Op::Where, &[condition, x, y]) => elementwise::plan_choose(settings, condition, x, y),
        (Op::Cast(dtype), &[x]) => x.check_as(settings, *dtype).map(|()| (*dtype, x.shape().into())),
        (Op::Matmul, &[x, y]) => matmul::plan(settings, x, y),
        (Op::Outer, &[x, y]) => matmul::plan_outer(settings, x, y),
        (Op::Reduce { kind, axes, keepdims }, &[x]) => {
            reduce::plan(settings, *kind, x, axes.as_deref(), *keepdims)
        }
        (Op::Copy, &[x]) => of(x, x.dtype(), x.shape()),
        (Op::Reshape(shape), &[x]) => of(x, x.dtype(), &arrange::reshaped(x.len(), shape)?),
        (Op::Transpose(axes), &[x]) => {
            let order = arrange::axis_order(x.shape().len(), axes.as_deref())?;
            of(x, x.dtype(), &order.iter().map(|&axis| x.shape()[axis]).collect::<Shape>())
        }
        (Op::View { shape, strides, offset }, &[x]) => {
            of(x, x.dtype(), Layout::within(x.len(), shape, strides, *offset)?.shape())
        }
        (Op::Take { positions, shape }, &[x]) => arrange::plan_take(settings, x, positions, shape),
        (Op::Put(positions), &[target, values]) => arrange::plan_put(settings, target, positions, values),
        (Op::Concatenate(axis), parts) => arrange::plan_concatenate(settings, parts, *axis),
        (Op::Scan(kind, axis), &[x]) => scan::plan(settings, *kind, x, *axis),
        (Op::Variance { axes, ddof, keepdims }, &[x]) => {
            statistics::plan_variance(settings, x, axes.as_deref(), *ddof, *keepdims)
        }
        (Op::Softmax(listed), &[x]) => {
            axes::Reduced::new(x.shape(), listed.as_deref())?;
            x.check_as(settings, DType::Real).map(|()| (DType::Real, x.shape().into()))
        }
        (Op::SigmoidEuler(steps), &[x]) => elementwise::plan_sigmoid_euler(settings, x, *steps),
        (Op::Sort(axis), &[x]) => {
            axis_index(*axis, x.shape().len()).and_then(|_| of(x, x.dtype(), x.shape()))
        }
        (Op::Argsort(axis), &[x]) => {
            axis_index(*axis, x.shape().len()).and_then(|_| of(x, DType::Integer, x.shape()))
        }
        (Op::SearchSorted { .. }, &[sorted, values]) => oblivious::plan_search(settings, sorted, values),
        (Op::TakeSecret, &[x, indices]) => oblivious::plan_take(settings, x, indices),
        (Op::PutSecret, &[x, indices, values]) => oblivious::plan_put(settings, x, indices, values),
        (Op::Fused(Stage::Compare(_, kind)), &[x, y]) => elementwise::plan_binary(settings, *kind, x, y),
        (Op::Fused(Stage::Encoding), &[x]) => of(x, DType::Integer, x.shape()),
        (Op::Fused(Stage::Rescale(_) | Stage::EarlyRescale(_)), &[x]) => of(x, DType::Real, x.shape()),
        (Op::Table(step), operands) => table::plan(settings, step, operands),
        (Op::Require(_), [_]) => Ok((DType::Bool, Shape::from_slice(&[0]))),
        (Op::Solve, &[a, b]) => Ok((DType::Real, linalg::solve::plan(settings, a, b)?)),
        (Op::Decompose(kind), &[a]) => linalg::plan(settings, *kind, a),
        (Op::Random(_, shape), []) => element_count(shape).map(|_| (DType::Real, shape[..].into())),
        (Op::Permutation, &[x]) => random::plan_permutation(settings, x),
        (Op::Conv2d { sliding, groups }, [x, weights, bias @ ..]) if bias.len() <= 1 => {
            window::plan_convolve(settings, *x, *weights, bias.first().copied(), sliding, *groups)
        }
        (Op::Pool2d { kind, size, sliding }, &[x]) => window::plan_pool(settings, *kind, x, *size, sliding),
        (Op::BatchNorm { epsilon_bits }, [x, scale, bias, moments @ ..])
            if matches!(moments.len(), 0 | 2) =>
        {
            let epsilon = f64::from_bits(*epsilon_bits);
            batch_norm::plan(settings, *x, [*scale, *bias], moments.try_into().ok(), epsilon)
        }
        _ => Err(error!(Value, "the operation does not take {} operands", operands.len())),
    }
}
