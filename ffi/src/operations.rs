//! Operations on values. Shapes, axes and dtypes follow NumPy.

use std::sync::Arc;

use privpy_core::plain::{MAX_AXES, MAX_ELEMENTS, element_count};
use privpy_core::{DType, Result};
use privpy_ops::{Binary, Op, Reduction, Unary};
use privpy_runtime::{Session, Value};

use crate::boundary::{guard, privpy_status};
use crate::held::{VALUES, privpy_value};
use crate::memory::{self, Out, variant};
use crate::naming::{Named, Names, names_after};
use crate::session::{privpy_session, with_session};
use crate::value::return_value;

/// The most values in one list of operands.
pub const PRIVPY_MAX_OPERANDS: usize = 1 << 20;

/// An element-wise function of `x`. `kind` is one of `PRIVPY_UNARY_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_unary(
    session: *mut privpy_session,
    kind: u32,
    x: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Unary(variant("UNARY", kind, Unary::from_repr)?), &[x])
        })
    }
}

/// An element-wise function of `x` and `y`, which broadcast. `kind` is one of `PRIVPY_BINARY_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_binary(
    session: *mut privpy_session,
    kind: u32,
    x: *const privpy_value,
    y: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Binary(variant("BINARY", kind, Binary::from_repr)?), &[x, y])
        })
    }
}

/// `privpy_value_binary` on `count` pairs of any shapes. `out` has room for `count`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_binary_many(
    session: *mut privpy_session,
    kind: u32,
    x: *const *const privpy_value,
    y: *const *const privpy_value,
    count: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let (out, x, y) = unsafe { (Out::new(out)?, operand_list(x, count)?, operand_list(y, count)?) };
        let op = Op::Binary(variant("BINARY", kind, Binary::from_repr)?);
        with_session(session, |session| {
            let (x, y) = (values_of(&x)?, values_of(&y)?);
            let pairs: Vec<_> = x.into_iter().zip(y).map(<[_; 2]>::from).collect();
            let names = pairs.iter().map(|pair| names_after(&op, pair)).collect::<Result<Vec<_>>>()?;
            let results = pairs.iter().map(|[x, y]| session.execute(&op, &[x, y]));
            let results = results.collect::<Result<Vec<_>>>()?.into_iter().zip(names);
            out.set_all(results.map(|(value, names)| VALUES.insert(with_names(value, names))));
            Ok(())
        })
    })
}

/// `x` where `condition` holds, and `y` elsewhere. All three broadcast.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_where(
    session: *mut privpy_session,
    condition: *const privpy_value,
    x: *const privpy_value,
    y: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Where, &[condition, x, y])) }
}

/// `x` converted to one of `PRIVPY_DTYPE_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_cast(
    session: *mut privpy_session,
    x: *const privpy_value,
    dtype: u32,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Cast(variant("DTYPE", dtype, DType::from_repr)?), &[x])
        })
    }
}

/// The product of vectors, matrices or stacks of matrices, as NumPy's `x @ y`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_matmul(
    session: *mut privpy_session,
    x: *const privpy_value,
    y: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Matmul, &[x, y])) }
}

/// The outer product of the flattened `x` and `y`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_outer(
    session: *mut privpy_session,
    x: *const privpy_value,
    y: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Outer, &[x, y])) }
}

/// Reduces `x` along `axes`, or along all axes if that is NULL. `kind` is one of `PRIVPY_REDUCTION_*`.
/// A negative axis counts from the last. With `keepdims` the axes stay, with length 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_reduce(
    session: *mut privpy_session,
    kind: u32,
    x: *const privpy_value,
    axes: *const isize,
    axis_count: usize,
    keepdims: bool,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let kind = variant("REDUCTION", kind, Reduction::from_repr)?;
            execute(session, &Op::Reduce { kind, axes: optional_axes(axes, axis_count)?, keepdims }, &[x])
        })
    }
}

/// The elements of `x` as a secret that `privpy_value_put` can write to.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_copy(
    session: *mut privpy_session,
    x: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Copy, &[x])) }
}

/// The elements of `x` in another shape. One length may be -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_reshape(
    session: *mut privpy_session,
    x: *const privpy_value,
    shape: *const isize,
    ndim: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Reshape(memory::list("the shape", shape, ndim, MAX_AXES)?), &[x])
        })
    }
}

/// `x` with its axes in the order of `axes`, or reversed if that is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_transpose(
    session: *mut privpy_session,
    x: *const privpy_value,
    axes: *const isize,
    ndim: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Transpose(optional_axes(axes, ndim)?), &[x])
        })
    }
}

/// A strided selection of the row-major elements of `x`. `strides` and `offset` count elements.
/// Later writes to `x` do not change it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_view(
    session: *mut privpy_session,
    x: *const privpy_value,
    shape: *const usize,
    strides: *const isize,
    ndim: usize,
    offset: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let shape = memory::list("the shape", shape, ndim, MAX_AXES)?;
            let strides = memory::list("the list of strides", strides, ndim, MAX_AXES)?;
            execute(session, &Op::View { shape, strides, offset }, &[x])
        })
    }
}

/// The row-major elements of `x` at public `positions`, one for each element of `shape`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_take(
    session: *mut privpy_session,
    x: *const privpy_value,
    positions: *const usize,
    shape: *const usize,
    ndim: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let shape = memory::list("the shape", shape, ndim, MAX_AXES)?;
            let positions = position_list(positions, element_count(&shape)?)?;
            execute(session, &Op::Take { positions, shape }, &[x])
        })
    }
}

/// Writes the elements of `values`, or its single element, to row-major `positions` of `target`, in place.
/// `target` is a secret that is no view or transpose. Values made from it earlier do not change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_put(
    session: *mut privpy_session,
    target: *mut privpy_value,
    positions: *const usize,
    count: usize,
    values: *const privpy_value,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let op = Op::Put(unsafe { position_list(positions, count) }?);
        with_session(session, |session| execute(session, &op, &[target, values]).map(drop))
    })
}

/// `count` values joined along `axis`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_concatenate(
    session: *mut privpy_session,
    parts: *const *const privpy_value,
    count: usize,
    axis: isize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Concatenate(axis), &operand_list(parts, count)?)
        })
    }
}

pub(crate) fn execute(
    session: &mut Session,
    op: &Op,
    operands: &[*const privpy_value],
) -> Result<Named<Value>> {
    let held = values_of(operands)?;
    let names = names_after(op, &held)?;
    let operands: Vec<&Value> = held.iter().map(|operand| &***operand).collect();
    Ok(with_names(session.execute(op, &operands)?, names))
}

fn with_names(value: Value, names: Option<Names>) -> Named<Value> {
    let names = names.and_then(|names| names.fitting(value.shape()));
    Named::new(value, names)
}

fn values_of(handles: &[*const privpy_value]) -> Result<Vec<Arc<Named<Value>>>> {
    handles.iter().map(|&handle| VALUES.get(handle)).collect()
}

unsafe fn operand_list(
    handles: *const *const privpy_value,
    count: usize,
) -> Result<Vec<*const privpy_value>> {
    // SAFETY: by the contract of all exported functions.
    unsafe { memory::list("the list of operands", handles, count, PRIVPY_MAX_OPERANDS) }
}

unsafe fn position_list(positions: *const usize, count: usize) -> Result<Vec<usize>> {
    // SAFETY: by the contract of all exported functions.
    unsafe { memory::list("the list of positions", positions, count, MAX_ELEMENTS) }
}

pub unsafe fn optional_axes(axes: *const isize, count: usize) -> Result<Option<Vec<isize>>> {
    // SAFETY: by the contract of all exported functions.
    (!axes.is_null()).then(|| unsafe { memory::list("the list of axes", axes, count, MAX_AXES) }).transpose()
}
