"""The layers of convolutional networks, on secrets or in the clear."""

import functools
import math
from collections.abc import Iterator, Sequence
from ctypes import c_size_t
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._binding.abi import REDUCTION, c_list, lib
from .._binding.plain import INTEGER, Plain
from .._errors import ArgumentError, OperandError
from .._precision.counterparts import PLAIN
from .._secrets.arguments import by_numpy, require_public
from .._secrets.operands import Operand, as_array, session_of, to_value, wrap
from .._secrets.secret import first_secret
from .._secrets.value import create

Pair = int | Sequence[int]
Padding = int | Sequence[int] | Sequence[Sequence[int]]

_MOST = 1 << 28
#: In the clear, images are unfolded this many elements at a time.
_UNFOLDED = 1 << 21


def conv2d(
    x: Operand,
    weights: Operand,
    bias: Operand | None = None,
    stride: Pair = 1,
    padding: Padding = 0,
    dilation: Pair = 1,
    groups: int = 1,
) -> Any:
    """The cross-correlation of images with filters, as in PyTorch. Its traffic is that of the result.

    `x` is (batch, channels, height, width), `weights` (filters, channels / groups, height, width) and `bias`
    (filters,). `stride` and `dilation` are a number or (down, across). `padding` is likewise, or else
    ((top, bottom), (left, right)).
    """
    sliding, (groups,) = _Sliding.of(stride, padding, dilation), _counts("groups", groups, (), least=1)
    operands = [None if each is None else as_array(each) for each in (x, weights, bias)]
    if first_secret(operands) is None:
        return _plain_conv2d(as_array(x), as_array(weights), operands[2], sliding, groups)
    return _call(lib.privpy_value_conv2d, [], operands, *sliding.c_lists(), groups)


def max_pool2d(x: Operand, size: Pair, stride: Pair | None = None, padding: Padding = 0) -> Any:
    """The largest of each window of images (batch, channels, height, width). Padding is never the largest.

    `stride` is `size` by default. The forms of the arguments are those of `conv2d`.
    """
    return pool2d("max", x, size, stride, padding)


def avg_pool2d(x: Operand, size: Pair, stride: Pair | None = None, padding: Padding = 0) -> Any:
    """The mean of each window, in which padding counts as zeros. The arguments are those of `max_pool2d`."""
    return pool2d("mean", x, size, stride, padding)


def sum_pool2d(x: Operand, size: Pair, stride: Pair | None = None, padding: Padding = 0) -> Any:
    """The sum of each window, which sends nothing. The arguments are those of `max_pool2d`."""
    return pool2d("sum", x, size, stride, padding)


def pool2d(
    kind: str, x: Operand, size: Pair, stride: Pair | None, padding: Padding, dilation: Pair = 1
) -> Any:
    """The "max", "mean" or "sum" of each window."""
    window, x = _counts("size", size, (2,), least=1), as_array(x)
    sliding = _Sliding.of(window if stride is None else stride, padding, dilation)
    if isinstance(x, np.ndarray):
        return _plain_pool2d(kind, x, window, sliding)
    return _call(
        lib.privpy_value_pool2d, [REDUCTION[kind]], [x], c_list(c_size_t, window), *sliding.c_lists()
    )


def batch_norm(
    x: Operand,
    scale: Operand,
    bias: Operand,
    mean: Operand | None = None,
    variance: Operand | None = None,
    eps: float = 1e-5,
) -> Any:
    """`(x - mean) * scale / sqrt(variance + eps) + bias`, for each channel along axis 1.

    Without `mean` and `variance`, they are those of `x` over its other axes; the variance is biased.
    """
    require_public("eps", eps)
    if not isinstance(eps, int | float | np.integer | np.floating) or not 0 <= eps < 2**1023:
        raise ArgumentError("eps is a finite number that is not negative")
    if (mean is None) != (variance is None):
        raise ArgumentError("give both mean and variance, or neither")
    operands = [as_array(each) for each in (x, scale, bias, *(() if mean is None else (mean, variance)))]
    if first_secret(operands) is None:
        return _plain_batch_norm(operands[0], operands[1:], float(eps))
    return _call(lib.privpy_value_batch_norm, [], [*operands, None, None][:5], float(eps))


def _call(function: Any, before: Sequence[int], operands: Sequence[Operand], *after: Any) -> Any:
    session = session_of(operands)
    values = [None if operand is None else to_value(session, operand) for operand in operands]
    return wrap(create(session, function, *before, *values, *after))


def _counts(what: str, given: Any, shape: tuple[int, ...], *, least: int) -> list[int]:
    """Whole numbers that fill `shape`. One that is given for a whole axis is repeated."""
    require_public(what, given)
    counts = by_numpy(np.asarray, given)
    if counts.dtype.kind not in "iu":
        raise OperandError(f"{what} takes whole numbers, not {given!r}")
    if counts.shape != shape[: counts.ndim] or not np.all((least <= counts) & (counts <= _MOST)):
        forms = " or ".join(["one number", "a pair", "a pair of pairs"][: len(shape) + 1])
        raise ArgumentError(f"{what} is {forms}, from {least} to {_MOST}; not {given!r}")
    return [int(count) for count in np.broadcast_to(counts.T, shape).T.flat]


@dataclass(frozen=True)
class _Sliding:
    stride: list[int]
    #: Top, bottom, left and right.
    padding: list[int]
    dilation: list[int]

    @classmethod
    def of(cls, stride: Pair, padding: Padding, dilation: Pair) -> "_Sliding":
        return cls(
            _counts("stride", stride, (2,), least=1),
            _counts("padding", padding, (2, 2), least=0),
            _counts("dilation", dilation, (2,), least=1),
        )

    def c_lists(self) -> Iterator[Any]:
        return (c_list(c_size_t, counts) for counts in (self.stride, self.padding, self.dilation))

    def windows(self, x: Plain, size: Sequence[int], filler: Any = 0) -> Plain:
        """A view (batch, channels, rows, columns, height, width) of the padded images."""
        if x.ndim != 4:
            raise ArgumentError(
                f"the images have shape {x.shape}; they need (batch, channels, height, width)"
            )
        if any(self.padding):
            widths = [(0, 0), (0, 0), self.padding[:2], self.padding[2:]]
            x = by_numpy(np.pad, x, widths, constant_values=filler)
        spans = [(length - 1) * step + 1 for length, step in zip(size, self.dilation, strict=True)]
        if not all(1 <= span <= length for span, length in zip(spans, x.shape[2:], strict=True)):
            raise ArgumentError(
                f"a window of {tuple(size)} with dilation {tuple(self.dilation)} does not fit padded images "
                f"of {x.shape[2:]}"
            )
        every = np.lib.stride_tricks.sliding_window_view(x, (spans[0], spans[1]), axis=(2, 3))
        (down, across), (row_step, column_step) = self.stride, self.dilation
        return every[..., ::down, ::across, ::row_step, ::column_step]


def _numbers(x: Plain) -> Plain:
    return x.astype(np.promote_types(x.dtype, INTEGER), copy=False)


def _plain_conv2d(x: Any, weights: Any, bias: Any, sliding: _Sliding, groups: int) -> Any:
    if weights.ndim != 4:
        raise ArgumentError(
            f"the weights have shape {weights.shape}; they need (filters, channels / groups, height, width)"
        )
    windows = sliding.windows(_numbers(x), weights.shape[2:])
    (batch, channels, rows, columns), (filters, depth) = windows.shape[:4], weights.shape[:2]
    if channels != depth * groups or filters % groups:
        raise ArgumentError(
            f"weights of shape {weights.shape} do not fit images of {channels} channels with "
            f"groups={groups}: the groups divide the channels and the filters, and a filter has the "
            "channels of one group"
        )
    if bias is not None and bias.shape != (filters,):
        raise ArgumentError(
            f"the bias has shape {bias.shape}; it needs one element for each of the {filters} filters"
        )
    terms = math.prod(weights.shape[1:])
    kernels = weights.reshape(groups, filters // groups, terms)
    result = np.empty((batch, filters, rows, columns), np.result_type(windows, weights))
    step = max(1, _UNFOLDED // max(1, groups * terms * rows * columns))
    for start in range(0, batch, step):
        part = windows[start : start + step].transpose(0, 1, 4, 5, 2, 3)
        products = kernels @ part.reshape(len(part), groups, terms, rows * columns)
        result[start : start + step] = products.reshape(len(part), filters, rows, columns)
    return result if bias is None else result + bias[:, None, None]


def _plain_pool2d(kind: str, x: Plain, size: Sequence[int], sliding: _Sliding) -> Any:
    x = _numbers(x)
    lowest = np.iinfo(INTEGER).min if x.dtype == INTEGER else -np.inf
    windows = sliding.windows(x, size, lowest if kind == "max" else 0)
    if kind == "max" and not sliding.windows(np.ones((1, 1, *x.shape[2:]), bool), size).any((4, 5)).all():
        raise ArgumentError("a window holds only padding, and so has no largest element; use less padding")
    # NumPy is slow along short axes, so there whole planes are combined.
    combine, count = np.maximum if kind == "max" else np.add, math.prod(size)
    if count > math.prod(windows.shape[:4]):
        result = combine.reduce(windows, axis=(4, 5))
    else:
        result = np.array(functools.reduce(combine, (windows[..., i, j] for i, j in np.ndindex(*size))))
    return result / count if kind == "mean" else result


def _plain_batch_norm(x: Any, vectors: Sequence[Any], eps: float) -> Any:
    if x.ndim < 2:
        raise ArgumentError(f"batch_norm needs shape (batch, channels, ...), not {x.shape}")
    for name, vector in zip(("scale", "bias", "mean", "variance"), vectors, strict=False):
        if vector.shape != x.shape[1:2]:
            raise ArgumentError(
                f"the {name} has shape {vector.shape}; it needs one element for each of the "
                f"{x.shape[1]} channels"
            )
    if len(vectors) == 2:
        others = (0, *range(2, x.ndim))
        if not math.prod(x.shape[axis] for axis in others):
            raise ArgumentError("the mean of no elements is undefined")
        vectors = [*vectors, x.mean(others), x.var(others)]
    scale, bias, mean, variance = (1.0 * each.reshape(len(each), *[1] * (x.ndim - 2)) for each in vectors)
    if not np.all(variance + eps > 0):
        raise ArgumentError("variance + eps must be above zero")
    return (x - mean) * (scale / np.sqrt(variance + eps)) + bias


def _conv2d_of_call(arrays: Sequence[Plain], *settings: Any) -> Any:
    x, weights, bias = (*arrays, None)[:3]
    return _plain_conv2d(x, weights, bias, _Sliding(*map(list, settings[:3])), settings[3])


def _pool2d_of_call(arrays: Sequence[Plain], kind: str, size: Any, *sliding: Any) -> Any:
    return _plain_pool2d(kind, arrays[0], list(size), _Sliding(*map(list, sliding)))


def _batch_norm_of_call(arrays: Sequence[Plain], eps: float) -> Any:
    try:
        return _plain_batch_norm(arrays[0], arrays[1:], eps)
    except ArgumentError:
        # A variance that has lost its digits may be zero.
        return np.nan


PLAIN.update(conv2d=_conv2d_of_call, pool2d=_pool2d_of_call, batch_norm=_batch_norm_of_call)
