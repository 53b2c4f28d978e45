"""Means, spreads, covariances and histograms. No sum on the way has to be in range, except as `var` says."""

import math
from collections.abc import Callable
from ctypes import c_ssize_t
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.abi import c_list, lib
from .._binding.plain import INTEGER, REAL, as_plain, secret_dtype
from .._errors import ArgumentError, OperandError, SecrecyError
from .._secrets.arguments import by_numpy, require_public
from .._secrets.array import SArr
from .._secrets.operands import Operand, apply_with, as_array, as_secret, converted, session_of, unboxed
from .._secrets.registry import implements, unsupported
from .._secrets.secret import Secret
from .._secrets.structure import deliver
from .checks import require
from .contraction import dot_along
from .elementwise import bits_of_reals
from .reductions import Axes, as_mask, count_along, reduce, reduced_axes, reduced_shape
from .scaling import Scale, normalised

#: A histogram compares about this many pairs of a value and an edge at once.
_PAIRS_AT_ONCE = 1 << 20

_VARIANCE_RANGE = (
    "a variance is past the range of reals, so it is wrong; use std, scale the data down, "
    "or use a larger ring_bits"
)
_COVARIANCE_RANGE = (
    "a covariance is past the range of reals, so it is wrong; use corrcoef, scale the data down, "
    "or use a larger ring_bits"
)
NORM_RANGE = (
    "a norm is past the range of reals, so it is wrong; scale the data down, or use a larger ring_bits"
)
_CONSTANT = (
    "a variable of corrcoef is constant, so its correlations are undefined, and given as 0; leave it out"
)
_TOO_FEW = (
    "where= selects no elements, or no more than ddof, so a mean, var or std is undefined; "
    "widen the selection"
)
_NO_WEIGHT = "the weights of an average sum to zero, or nearly, so it is undefined; use weights of one sign"
PUBLIC_EDGES = "edges chosen from the data would reveal it; give bins=edges, or bins=n and range="
NO_DENSITY = "the counts of a histogram sum to zero, so its density is undefined; widen the bins"


@implements(np.mean)
def mean(
    a: Operand,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    keepdims: bool = False,
    *,
    where: Operand = True,
) -> Any:
    """The mean along the axes, by default all. The sum may be past the range of reals."""
    _require_real("mean", dtype)
    if where is True:
        return deliver(reduce("mean", a, axis, keepdims), out)
    a = as_secret(a, out, where)
    axes, mask = reduced_axes(axis, a.ndim), as_mask(where, a.shape)
    result = _mean_where(converted(a, REAL), mask, _count(mask, axes, 0), axes)
    return deliver(_finished(result, a, axes, keepdims), out)


@implements(np.average)
def average(
    a: Operand, axis: Axes = None, weights: Operand = None, returned: bool = False, *, keepdims: bool = False
) -> Any:
    """The mean by public or secret weights, and if `returned` also their sum."""
    a = as_secret(a, weights)
    axes = reduced_axes(axis, a.ndim)
    if weights is None:
        result, total = reduce("mean", a, axes, keepdims), np.float64(count_along(a.shape, axes))
        return (result, np.full(result.shape, total)[()]) if returned else result

    weights = converted(weights, REAL)
    if weights.shape != a.shape:
        if axis is None or weights.shape != tuple(a.shape[each] for each in axes):
            kind = OperandError if axis is None else ArgumentError
            raise kind(f"weights of shape {weights.shape} fit neither shape {a.shape} nor its `axis`")
        others = tuple(each for each in range(a.ndim) if each not in axes)
        weights = weights.transpose(np.argsort(axes)).reshape(reduced_shape(a.shape, others, keepdims=True))
    if isinstance(weights, Secret):
        # Below 1, so that no product with one is out of range.
        shares = normalised(weights, axes, bits=1)[0] * 0.5
        total = shares.sum(axes, keepdims=True)
        # Weights of one sign give at least a half, whatever the rounding of each.
        noise = min(4 * count_along(a.shape, axes) * _last_place(total), 0.25)
        expect(total, lambda: np.equal(*np.less.outer([-noise, noise], total)), _NO_WEIGHT)
        result = _sum_over(a * shares, total, axes)
    elif np.all(totals := weights.sum(axes, keepdims=True)):
        result = dot_along(a, as_plain(weights / totals), axes)
    else:
        raise ArgumentError("the weights sum to zero, so there is no average")
    result = _finished(result, a, axes, keepdims)
    if not returned:
        return result
    return result, unboxed(np.broadcast_to(np.sum(weights, axes, keepdims=keepdims), result.shape).copy())


@implements(np.var)
def var(
    a: Operand,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    ddof: float = 0,
    keepdims: bool = False,
    *,
    where: Operand = True,
    mean: Operand = None,
    correction: float | None = None,
) -> Any:
    """The variance. It and each deviation from the mean must be in range; their squares need not be.

    On `spdz` without a dealer, the sum of those squares must be in range too.
    """
    _require_real("var", dtype)
    a, ddof = as_secret(a, out, where, mean), _ddof(ddof, correction)
    axes = reduced_axes(axis, a.ndim)
    if where is True and mean is None and ddof.is_integer() and abs(ddof) < 2**31:
        arguments = c_list(c_ssize_t, axes), len(axes), int(ddof), bool(keepdims)
        return deliver(apply_with(lib.privpy_value_variance, a, *arguments), out)
    result = variance_from(*_squared_deviations(a, axes, ddof, where, mean))
    return deliver(_finished(result, a, axes, keepdims), out)


@implements(np.std)
def std(
    a: Operand,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    ddof: float = 0,
    keepdims: bool = False,
    *,
    where: Operand = True,
    mean: Operand = None,
    correction: float | None = None,
) -> Any:
    """The standard deviation. The variance may be past the range of reals, or below their last place."""
    _require_real("std", dtype)
    a = as_secret(a, out, where, mean)
    axes = reduced_axes(axis, a.ndim)
    result = deviation_from(*_squared_deviations(a, axes, _ddof(ddof, correction), where, mean))
    return deliver(_finished(result, a, axes, keepdims), out)


@implements(np.cov)
def cov(
    m: Operand,
    y: Operand = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
    fweights: None = None,
    aweights: None = None,
    *,
    dtype: DTypeLike | None = None,
) -> Any:
    """The covariance matrix of the rows, or unless `rowvar` the columns."""
    _require_real("cov", dtype)
    if fweights is not None or aweights is not None:
        raise unsupported("cov with fweights= or aweights=")
    variables = _variables(m, y, rowvar)
    freedom = degrees_of_freedom(variables.shape[1], _ddof(not bias if ddof is None else ddof))
    deviations, scale = _deviations(variables, (1,))
    products, size = deviations @ deviations.T / freedom, scale.size
    # No entry is larger than those on the diagonal.
    expect(size, lambda: scale.is_in_range(products.diagonal(), 2), _COVARIANCE_RANGE)
    # By the smaller size first, so that nothing on the way is larger than both ends.
    smaller = np.minimum(size, size.T)
    return (products * smaller * (size - smaller + size.T)).squeeze()


@implements(np.corrcoef)
def corrcoef(x: Operand, y: Operand = None, rowvar: bool = True, *, dtype: DTypeLike | None = None) -> Any:
    """The correlation matrix of the rows, or unless `rowvar` the columns, at any scale."""
    _require_real("corrcoef", dtype)
    deviations, _ = _deviations(_variables(x, y, rowvar), (1,))
    products = deviations @ deviations.T
    expect(products, lambda: products.diagonal() > 2 * _last_place(products), _CONSTANT)
    norms = np.sqrt(products.diagonal())
    return unboxed(np.minimum(np.maximum(products / np.outer(norms, norms), -1), 1).squeeze())


@implements(np.histogram)
def histogram(
    a: Operand, bins: Any = 10, range: Any = None, density: bool | None = None, weights: Operand = None
) -> Any:
    """Secret counts, and the public edges: `bins` lists them, or counts the bins of `range`."""
    require_public("the bins and the range of a histogram", bins, range)
    if isinstance(bins, str) or (range is None and not by_numpy(np.ndim, bins)):
        raise SecrecyError(PUBLIC_EDGES)
    a, edges = as_secret(a, weights), by_numpy(np.histogram_bin_edges, [], bins, range)
    if weights is not None:
        weights = as_array(weights)
        if weights.shape != a.shape:
            raise ArgumentError(f"weights of shape {weights.shape} do not fit values of shape {a.shape}")
        weights = converted(weights, np.result_type(weights.dtype, INTEGER)).ravel()
    counts = _counts(a.ravel(), edges, weights)
    if not density:
        return counts, edges
    expect(counts, lambda: counts.sum() != 0, NO_DENSITY)
    return counts / np.diff(edges).astype(REAL) / counts.sum(), edges


def _counts(values: Any, edges: Any, weights: Any) -> Any:
    if len(edges) < 2:
        raise ArgumentError("a histogram needs at least two edges")
    counts, step = 0, _PAIRS_AT_ONCE // len(edges) + 1
    for start in range(0, max(values.size, 1), step):
        part = values[start : start + step]
        is_below = np.concatenate([part < edges[:-1, None], part <= edges[-1:, None]])
        is_inside = is_below[1:] ^ is_below[:-1]
        counts += is_inside.sum(1) if weights is None else is_inside @ weights[start : start + step]
    return counts


def _require_real(name: str, dtype: DTypeLike | None) -> None:
    if dtype is not None and secret_dtype(dtype) != REAL:
        raise OperandError(f"the {name} of a secret is float64; use astype on the result")


def _ddof(ddof: float, correction: float | None = None) -> float:
    require_public("ddof", ddof, correction)
    if correction is not None and ddof != 0:
        raise ArgumentError("ddof and correction are one setting; give only one of them")
    ddof = float(by_numpy(float, ddof if correction is None else correction))
    if not math.isfinite(ddof):
        raise ArgumentError(f"ddof is a finite number, not {ddof}")
    return ddof


def expect(x: Any, condition: Callable[[], Any], message: str) -> None:
    """A check that warns, in the session of `x`. With checks off, the condition is not computed."""
    if session_of([x])._settings["checks"]:
        require(condition(), message, warn=True)


def variance_from(squares: Any, scale: Scale, freedom: Any) -> Any:
    """The variance, from the sum of the squared deviations in units of the scale's size squared."""
    quotient = squares / freedom
    expect(squares, lambda: scale.is_in_range(quotient, 2), _VARIANCE_RANGE)
    return quotient * scale.size * scale.size


def deviation_from(squares: Any, scale: Scale, freedom: Any) -> Any:
    """The root of `variance_from`, which itself need not be in range."""
    return np.sqrt(squares) / np.sqrt(freedom) * scale.size


def norm_from(squares: Any, scale: Scale) -> Any:
    """The root of a sum of squares that is in units of the scale's size squared."""
    root = np.sqrt(squares)
    expect(root, lambda: scale.is_in_range(root, 1), NORM_RANGE)
    return root * scale.size


def growth(ddof: float) -> int:
    """By how much a division by the degrees of freedom may raise a sum: they can be a fraction."""
    return math.ceil(1 / (1 - ddof % 1)) if ddof > 0 else 1


def _last_place(x: Any) -> float:
    return 2.0 ** -bits_of_reals(session_of([x]))[0]


def _count(mask: Any, axes: tuple[int, ...], ddof: float) -> Any:
    """How many elements the mask selects, which must be some, and more than `ddof`."""
    count, least = np.sum(mask, axes, keepdims=True), max(ddof, 0)
    if isinstance(count, Secret):
        expect(count, lambda: np.greater(count, least), _TOO_FEW)
    else:
        degrees_of_freedom(count, least)
    return count


def degrees_of_freedom(count: Any, ddof: float) -> Any:
    """A public count of elements, less `ddof`."""
    freedom = count - ddof
    if not np.all(freedom > 0):
        raise ArgumentError(f"the result is undefined: it needs more than {ddof:g} elements")
    return freedom


def _finished(result: Any, a: Any, axes: tuple[int, ...], keepdims: bool) -> Any:
    return unboxed(result.reshape(reduced_shape(a.shape, axes, keepdims)))


def _sum_over(terms: Any, divisor: Any, axes: tuple[int, ...]) -> Any:
    """`sum(terms) / divisor`, from the mean of the terms and from what its rounding left out."""
    centre = reduce("mean", terms, axes, keepdims=True)
    left_out = reduce("sum", terms - centre, axes, keepdims=True)
    return centre * (count_along(terms.shape, axes) / divisor) + left_out / divisor


def _mean_where(a: Any, mask: Any, count: Any, axes: tuple[int, ...]) -> Any:
    return _sum_over(np.where(mask, a, 0.0), count, axes)


def _deviations(
    a: Any,
    axes: tuple[int, ...],
    ddof: float = 0,
    centre: Operand = None,
    mask: Any = None,
    count: Any = None,
) -> tuple[Any, Scale]:
    """The deviations from the mean, divided by a scale, and that scale. Those masked out are zero."""

    def around(x: Any, centre: Operand) -> Any:
        if mask is None:
            return x - (np.mean(x, axes, keepdims=True) if centre is None else centre)
        return (x - (_mean_where(x, mask, count, axes) if centre is None else centre)) * mask

    gaps = around(converted(a, REAL), centre)
    if gaps.shape != a.shape:
        raise ArgumentError(f"mean= does not fit shape {a.shape}; compute it with keepdims=True")
    scale = Scale.along(gaps, axes, growth=growth(ddof))
    deviations = scale.divided(gaps)
    # Scaling up magnifies the rounding of the first mean.
    return around(deviations, None) if centre is None else deviations, scale


def _squared_deviations(
    a: Any, axes: tuple[int, ...], ddof: float, where: Operand, centre: Operand
) -> tuple[Any, Scale, Any]:
    """Their sum in units of a scale's size squared, that scale, and the degrees of freedom."""
    mask = as_mask(where, a.shape)
    count = _count(mask, axes, ddof)
    deviations, scale = _deviations(a, axes, ddof, centre, None if where is True else mask, count)
    return dot_along(deviations, deviations, axes).reshape(scale.size.shape), scale, count - ddof


def _variables(m: Operand, y: Operand, rowvar: bool) -> Any:
    """A row of observations for each variable."""
    parts = [as_secret(part, m, y) for part in (m, y) if part is not None]
    if any(part.ndim > 2 for part in parts):
        raise ArgumentError("the observations must be a vector or a matrix")
    rows = [np.atleast_2d(part) for part in parts]
    # As in NumPy, a second argument with one row is one variable either way.
    is_by_rows = [rowvar or parts[0].ndim == 1, rowvar or rows[-1].shape[0] == 1]
    return np.concatenate([part if keep else part.T for part, keep in zip(rows, is_by_rows, strict=False)])
