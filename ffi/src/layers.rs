//! Convolution, pooling and batch normalisation.

use privpy_core::{Result, ensure};
use privpy_ops::{Op, Reduction, Sliding};

use crate::boundary::privpy_status;
use crate::held::privpy_value;
use crate::memory::{self, variant};
use crate::operations::execute;
use crate::session::privpy_session;
use crate::value::return_value;

/// The cross-correlation of images `(batch, channels, height, width)` with `weights`
/// `(filters, channels / groups, height, width)`, plus `bias` `(filters)` unless that is NULL.
///
/// `stride` and `dilation` are `{down, across}`, or NULL for ones. `padding` is `{top, bottom, left, right}`, or
/// NULL for none. The traffic is that of the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_conv2d(
    session: *mut privpy_session,
    x: *const privpy_value,
    weights: *const privpy_value,
    bias: *const privpy_value,
    stride: *const usize,
    padding: *const usize,
    dilation: *const usize,
    groups: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let op = Op::Conv2d { sliding: sliding(stride, [1; 2], padding, dilation)?, groups };
            execute(session, &op, &[x, weights, bias][..if bias.is_null() { 2 } else { 3 }])
        })
    }
}

/// Pools windows of `size`, `{height, width}`. `kind` is `PRIVPY_REDUCTION_SUM`, `_MEAN` or `_MAX`.
///
/// The other arguments are as for `privpy_value_conv2d`, but a NULL `stride` is `size`. Padding counts as zeros,
/// except that it is never the largest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_pool2d(
    session: *mut privpy_session,
    kind: u32,
    x: *const privpy_value,
    size: *const usize,
    stride: *const usize,
    padding: *const usize,
    dilation: *const usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let kind = variant("REDUCTION", kind, Reduction::from_repr)?;
            ensure!(!size.is_null(), NullPointer, "the size of the window is NULL");
            let size = counts(size, [0; 2])?;
            execute(
                session,
                &Op::Pool2d { kind, size, sliding: sliding(stride, size, padding, dilation)? },
                &[x],
            )
        })
    }
}

/// `(x - mean) * scale / sqrt(variance + epsilon) + bias`, with a vector element for each channel along axis 1.
/// If `mean` and `variance` are both NULL, they are those of `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_batch_norm(
    session: *mut privpy_session,
    x: *const privpy_value,
    scale: *const privpy_value,
    bias: *const privpy_value,
    mean: *const privpy_value,
    variance: *const privpy_value,
    epsilon: f64,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            ensure!(mean.is_null() == variance.is_null(), Value, "give both mean and variance, or neither");
            let operands = &[x, scale, bias, mean, variance][..if mean.is_null() { 3 } else { 5 }];
            execute(session, &Op::BatchNorm { epsilon_bits: epsilon.to_bits() }, operands)
        })
    }
}

unsafe fn sliding(
    stride: *const usize,
    default_stride: [usize; 2],
    padding: *const usize,
    dilation: *const usize,
) -> Result<Sliding> {
    // SAFETY: by the contract of all exported functions.
    let (stride, [top, bottom, left, right], dilation) =
        unsafe { (counts(stride, default_stride)?, counts(padding, [0; 4])?, counts(dilation, [1; 2])?) };
    Ok(Sliding { stride, dilation, padding: [[top, bottom], [left, right]] })
}

unsafe fn counts<const N: usize>(items: *const usize, default: [usize; N]) -> Result<[usize; N]> {
    if items.is_null() {
        return Ok(default);
    }
    // SAFETY: by the contract of all exported functions.
    let items = unsafe { memory::list("a list of lengths", items, N, N) }?;
    Ok(std::array::from_fn(|index| items[index]))
}
