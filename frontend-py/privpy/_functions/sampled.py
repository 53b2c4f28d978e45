"""Functions that are known by their samples: interpolation, slopes, areas and convolutions."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.plain import INTEGER, REAL, secret_dtype
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_axes, checked_axis, require_public
from .._secrets.operands import Operand, as_array, as_secret, check_size, converted, unboxed
from .._secrets.registry import implements
from .composed import as_one, bits_in, is_secret
from .contraction import dot_along
from .reductions import Axes
from .scaling import range_of_reals
from .statistics import expect

_UNSORTED = "the xp of interp must not fall; sort xp, and fp with it"
_TOO_STEEP = "a slope of interp is past the range of reals, so it is wrong; scale xp up, or fp down"


@implements(np.interp)
def interp(
    x: Operand, xp: Operand, fp: Operand, left: Operand = None, right: Operand = None, period: Operand = None
) -> Any:
    """The broken line through the points `(xp, fp)`, at `x`. Any of them may be secret."""
    require_public("the period of interp", period)
    x, xp, fp = (converted(each, REAL) for each in (x, xp, fp))
    if xp.ndim != 1 or xp.shape != fp.shape or not xp.size or period == 0:
        raise ArgumentError("interp needs xp and fp of one length, at least 1, and a period that is not 0")
    like = as_secret(0.0, x, xp, fp, left, right)
    if period is not None:
        period, left, right = abs(period), None, None
        x, xp = x % period, xp % period
        order = np.argsort(xp)
        xp, fp = xp[order], as_secret(fp, like)[order]
        xp, fp = np.hstack([xp[-1] - period, xp, xp[0] + period]), np.hstack([fp[-1], fp, fp[0]])
    if is_secret(xp):
        expect(xp, lambda: xp[1:] >= xp[:-1], _UNSORTED)
    elif not np.all(xp[1:] >= xp[:-1]):
        raise ArgumentError(_UNSORTED)
    result = as_one("interp", np.interp, [x, xp, fp], _on_line(x, xp, fp, like))
    result = result if left is None else np.where(x < xp[0], left, result)
    return unboxed(result if right is None else np.where(x > xp[-1], right, result))


def _on_line(x: Any, xp: Any, fp: Any, like: Any) -> Any:
    one = 2.0 ** bits_in(like)[0]

    def encoded(values: Any) -> Any:
        return values if is_secret(values) else np.rint(values * one) / one

    x, xp = encoded(x), encoded(xp)
    rises, widths = np.diff(fp), np.diff(xp) + (xp[1:] == xp[:-1])
    slopes = encoded(rises / widths)
    if is_secret(slopes):
        expect(like, lambda: abs(slopes) < range_of_reals(like), _TOO_STEEP)
    # A long stretch magnifies the rounding of its slope, so what that left out is kept too, in last places.
    tails = (rises - slopes * widths) * one / widths
    columns = [np.hstack([xp[:1], xp]), np.hstack([fp[:1], fp]), np.pad(slopes, 1), np.pad(tails, 1)]
    rows = as_secret(np.stack(columns, axis=1), like)[np.searchsorted(xp, x, "right")]
    start, height, slope, tail = np.moveaxis(rows, -1, 0)
    return height + slope * (x - start) + tail * (x - start) * (1 / one)


@implements(np.gradient)
def gradient(f: Operand, *varargs: Operand, axis: Axes = None, edge_order: int = 1) -> Any:
    """Central differences along each axis. A spacing is a number or the coordinates, and may be secret."""
    f = converted(as_secret(f, *varargs), REAL)
    axes = tuple(range(f.ndim)) if axis is None else checked_axes(axis, f.ndim)
    spacings = [converted(spacing, REAL) for spacing in varargs or [1.0]]
    spacings *= len(axes) if len(spacings) == 1 and not spacings[0].ndim else 1
    if len(spacings) != len(axes) or edge_order not in (1, 2):
        raise ArgumentError("gradient takes one spacing, or one for each axis, and an edge_order of 1 or 2")
    results = tuple(
        np.moveaxis(_derivative(np.moveaxis(f, each, -1), spacing, edge_order), -1, each)
        for each, spacing in zip(axes, spacings, strict=True)
    )
    return results[0] if len(results) == 1 else results


def _derivative(f: Any, spacing: Any, edge_order: int) -> Any:
    if f.shape[-1] <= edge_order or spacing.shape not in ((), f.shape[-1:]):
        raise ArgumentError(
            "along each axis, gradient needs over edge_order values, and a coordinate for each"
        )
    widths = np.diff(spacing) if spacing.ndim else spacing
    slopes = np.diff(f) / widths
    # Each point lies this far from the middle of the stretch before it to that of the next.
    parts = widths[:-1] / (widths[:-1] + widths[1:]) if spacing.ndim else 0.5
    bends = np.diff(slopes)
    before, first, last = bends * parts, slopes[..., :1], slopes[..., -1:]
    if edge_order == 2:
        first, last = first - before[..., :1], last + (bends - before)[..., -1:]
    return np.concatenate([first, slopes[..., :-1] + before, last], axis=-1)


@implements(np.trapezoid)
def trapezoid(y: Operand, x: Operand = None, dx: Operand = 1.0, axis: int = -1) -> Any:
    """The area under the broken line through the points."""
    y = converted(as_secret(y, x, dx), REAL)
    axis = checked_axis(axis, y.ndim)
    if x is None:
        widths = converted(dx, REAL)
    elif (x := converted(x, REAL)).ndim == 1:
        widths = np.diff(x).reshape(-1, *[1] * (y.ndim - axis - 1))
    else:
        widths = np.diff(x, axis=axis - y.ndim)
    before = (slice(None),) * axis
    sums = y[(*before, slice(1, None))] + y[(*before, slice(-1))]
    by_numpy(np.broadcast_to, np.broadcast_to(False, widths.shape), sums.shape)
    return dot_along(sums, widths.reshape((1,) * (y.ndim - widths.ndim) + widths.shape), (axis,)) * 0.5


@implements(np.ediff1d)
def ediff1d(ary: Operand, to_end: Operand = None, to_begin: Operand = None) -> Any:
    """The differences of neighbours in the flattened array, between what is to begin and end them."""
    flat = np.ravel(as_secret(ary, to_end, to_begin))
    parts = [as_array(part) for part in (to_begin, flat[1:] - flat[:-1], to_end) if part is not None]
    return np.concatenate(parts, axis=None, dtype=flat.dtype)


@implements(np.linspace)
def linspace(
    start: Operand,
    stop: Operand,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: DTypeLike | None = None,
    axis: int = 0,
) -> Any:
    """A public number of evenly spaced values, between ends that may be secret."""
    require_public("the number of values", num)
    start, stop = converted(start, REAL), converted(stop, REAL)
    span = stop - start
    check_size([by_numpy(operator.index, num), *span.shape], span)
    parts, step = by_numpy(np.linspace, 0, 1, num, endpoint, retstep=True)
    values = start + span * parts.reshape(-1, *[1] * span.ndim)
    if dtype is not None and secret_dtype(dtype) == INTEGER:
        values = np.floor(values)
    values = converted(np.moveaxis(values, 0, axis) if axis else values, dtype)
    return (values, span * step if math.isfinite(step) else step) if retstep else values


@implements(np.convolve)
def convolve(a: Operand, v: Operand, mode: str = "full") -> Any:
    """The convolution of two vectors. The traffic is that of the result, and each sum is rounded once."""
    a, v = _vectors(a, v, mode)
    return _convolved(a, v, mode, (min(len(a), len(v)) - 1) // 2)


@implements(np.correlate)
def correlate(a: Operand, v: Operand, mode: str = "valid") -> Any:
    """`convolve` with `v` reversed."""
    a, v = _vectors(a, v, mode)
    return _convolved(a, v[::-1], mode, (len(v) - 1) // 2 if len(a) >= len(v) else len(a) // 2)


def _vectors(a: Operand, v: Operand, mode: str) -> tuple[Any, Any]:
    a, v = np.atleast_1d(as_array(a), as_array(v))
    if a.ndim != 1 or v.ndim != 1 or not a.size or not v.size:
        raise ArgumentError(f"expected two vectors that are not empty, not shapes {a.shape} and {v.shape}")
    if mode not in ("full", "same", "valid"):
        raise ArgumentError(f"the mode is 'full', 'same' or 'valid', not {mode!r}")
    return a, v


def _convolved(a: Any, v: Any, mode: str, start_of_same: int) -> Any:
    a, v = (a, v) if len(a) >= len(v) else (v, a)
    n, m = len(a), len(v)
    start, count = {"full": (0, n + m - 1), "same": (start_of_same, n), "valid": (m - 1, n - m + 1)}[mode]
    # Blocks of results share a window, so that neither factor has an entry for every pair.
    block = min(m, math.isqrt(count))
    firsts, window = np.arange(start, start + count, block)[:, None], np.arange(m + block - 1)
    check_size([len(firsts), len(window)], a, v)
    windows = np.pad(a, (m - 1, m + block))[firsts + window]
    shifts = np.pad(v[::-1], block - 1)[window[:, None] + np.arange(block)[::-1]]
    return (windows @ shifts).reshape(-1)[:count]
