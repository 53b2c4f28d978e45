//! Statistics, sorting, secret indices, linear systems, random values and checks.

use std::ffi::c_char;

use privpy_core::plain::MAX_AXES;
use privpy_core::{Check, Result};
use privpy_ops::{Decomposition, Distribution, Op, Reduction, decomposed_shapes};

use crate::boundary::{guard, privpy_status};
use crate::held::{VALUES, privpy_value};
use crate::memory::{self, Out, variant};
use crate::operations::{execute, optional_axes};
use crate::session::{privpy_session, with_session};
use crate::value::return_value;

/// The running result along `axis`. `kind` is `PRIVPY_REDUCTION_SUM`, `_PROD`, `_MIN` or `_MAX`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_scan(
    session: *mut privpy_session,
    kind: u32,
    x: *const privpy_value,
    axis: isize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Scan(variant("REDUCTION", kind, Reduction::from_repr)?, axis), &[x])
        })
    }
}

/// The variance along `axes`, or along all axes if that is NULL. The divisor is the count less `ddof`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_variance(
    session: *mut privpy_session,
    x: *const privpy_value,
    axes: *const isize,
    axis_count: usize,
    ddof: isize,
    keepdims: bool,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Variance { axes: optional_axes(axes, axis_count)?, ddof, keepdims }, &[x])
        })
    }
}

/// `exp(x) / sum(exp(x))` along `axes`, or along all axes if that is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_softmax(
    session: *mut privpy_session,
    x: *const privpy_value,
    axes: *const isize,
    axis_count: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Softmax(optional_axes(axes, axis_count)?), &[x])
        })
    }
}

/// The sigmoid by Euler's method in `steps` steps, as in the PrivPy paper. `PRIVPY_UNARY_SIGMOID` is more accurate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_sigmoid_euler(
    session: *mut privpy_session,
    x: *const privpy_value,
    steps: u32,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::SigmoidEuler(steps), &[x])) }
}

/// `x` sorted along `axis`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_sort(
    session: *mut privpy_session,
    x: *const privpy_value,
    axis: isize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Sort(axis), &[x])) }
}

/// The secret positions that sort `x` along `axis`. Equal elements keep their order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_argsort(
    session: *mut privpy_session,
    x: *const privpy_value,
    axis: isize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Argsort(axis), &[x])) }
}

/// How many elements of the vector `sorted` are below each of `values`, or if `right` not above it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_search_sorted(
    session: *mut privpy_session,
    sorted: *const privpy_value,
    values: *const privpy_value,
    right: bool,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| execute(session, &Op::SearchSorted { right }, &[sorted, values]))
    }
}

/// `x[indices]` along the first axis, for secret integers. A negative index counts from the end, and one out
/// of bounds reads zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_take_secret(
    session: *mut privpy_session,
    x: *const privpy_value,
    indices: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::TakeSecret, &[x, indices])) }
}

/// A new value: `x` after `x[indices] = values` along the first axis, for secret integers. The last of equal
/// indices wins, and one out of bounds writes nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_put_secret(
    session: *mut privpy_session,
    x: *const privpy_value,
    indices: *const privpy_value,
    values: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::PutSecret, &[x, indices, values])) }
}

/// The solution of `a @ x = b`, as NumPy's `linalg.solve`. If `a` is singular, later results come with a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_solve(
    session: *mut privpy_session,
    a: *const privpy_value,
    b: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Solve, &[a, b])) }
}

/// Reals that no party knows. `distribution` is one of `PRIVPY_DISTRIBUTION_*`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_random(
    session: *mut privpy_session,
    distribution: u32,
    shape: *const usize,
    ndim: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let distribution = variant("DISTRIBUTION", distribution, Distribution::from_repr)?;
            execute(
                session,
                &Op::Random(distribution, memory::list("the shape", shape, ndim, MAX_AXES)?),
                &[],
            )
        })
    }
}

/// `x` with its first axis in an order that no party knows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_permutation(
    session: *mut privpy_session,
    x: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Permutation, &[x])) }
}

/// Notes that every element of `condition` must be true. No server learns whether it is. If not, each later result
/// of the run is zeroed, and revealing or fetching it gives `PRIVPY_ERROR_CHECK_FAILED` with `message`. With `warn`
/// the results are delivered, with a `PRIVPY_WARNING_CHECK`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_require(
    session: *mut privpy_session,
    condition: *const privpy_value,
    message: *const c_char,
    warn: bool,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let check = Check::new(unsafe { memory::text("the message of the check", message) }?, !warn)?;
        with_session(session, |session| execute(session, &Op::Require(check), &[condition]).map(drop))
    })
}

/// A decomposition of a matrix or a stack of them, as in NumPy's `linalg`. `kind` is one of `PRIVPY_DECOMPOSITION_*`,
/// and `parts` has room for a handle for each part of it. If it fails on the values, later results come with a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_decompose(
    session: *mut privpy_session,
    kind: u32,
    a: *const privpy_value,
    parts: *mut *mut privpy_value,
) -> privpy_status {
    guard(|| {
        let kind = variant("DECOMPOSITION", kind, Decomposition::from_repr)?;
        let shapes = decomposed_shapes(kind, VALUES.get(a)?.shape())?;
        // SAFETY: by the contract of all exported functions. The first part refuses NULL before any is added to it.
        let outs =
            (0..shapes.len()).map(|part| unsafe { Out::new(parts.add(part)) }).collect::<Result<Vec<_>>>()?;
        with_session(session, |session| {
            let (all, mut start, mut values) = (execute(session, &Op::Decompose(kind), &[a])?, 0, Vec::new());
            for shape in shapes {
                let positions = Vec::from_iter(start..start + shape.iter().product::<usize>());
                start += positions.len();
                values.push(session.execute(&Op::Take { positions, shape }, &[&all])?);
            }
            outs.into_iter().zip(values).for_each(|(out, value)| out.set(VALUES.insert(value.into())));
            Ok(())
        })
    })
}
