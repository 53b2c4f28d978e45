"""Means, spreads, covariances and histograms. No sum on the way has to be in range, except as `var` says."""

from ctypes import c_ssize_t
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.abi import c_list, lib
from .._binding.plain import INTEGER, REAL, as_plain, secret_dtype
from .._errors import ArgumentError, OperandError, SecrecyError
from .._secrets.arguments import by_numpy, require_public
from .._secrets.array import SArr
from .._secrets.operands import Operand, apply_with, as_array, as_secret, converted, unboxed
from .._secrets.registry import implements, unsupported
from .._secrets.secret import Secret
from .._secrets.structure import deliver
from .contraction import dot_along
from .reductions import Axes, as_mask, count_along, reduce, reduced_axes, reduced_shape
from .scaling import normalised

#: A histogram compares about this many pairs of a value and an edge at once.
_PAIRS_AT_ONCE = 1 << 20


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
    result = _sum_over(np.where(mask, converted(a, REAL), 0.0), _freedom(mask, axes, 0), axes)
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
        result = _sum_over(a * shares, shares.sum(axes, keepdims=True), axes)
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
    freedom = _freedom(np.ones(variables.shape[1], bool), (0,), _ddof(not bias if ddof is None else ddof))
    deviations, size = _deviations(variables, (1,))
    # By the smaller size first, so that nothing on the way is larger than both ends.
    smaller = np.minimum(size, size.T)
    return (deviations @ deviations.T / freedom * smaller * (size - smaller + size.T)).squeeze()


@implements(np.corrcoef)
def corrcoef(x: Operand, y: Operand = None, rowvar: bool = True, *, dtype: DTypeLike | None = None) -> Any:
    """The correlation matrix of the rows, or unless `rowvar` the columns, at any scale."""
    _require_real("corrcoef", dtype)
    deviations, _ = _deviations(_variables(x, y, rowvar), (1,))
    products = deviations @ deviations.T
    norms = np.sqrt(products.diagonal())
    return unboxed(np.minimum(np.maximum(products / np.outer(norms, norms), -1), 1).squeeze())


@implements(np.histogram)
def histogram(
    a: Operand, bins: Any = 10, range: Any = None, density: bool | None = None, weights: Operand = None
) -> Any:
    """Secret counts, and the public edges: `bins` lists them, or counts the bins of `range`."""
    require_public("the bins and the range of a histogram", bins, range)
    if isinstance(bins, str) or (range is None and not by_numpy(np.ndim, bins)):
        raise SecrecyError(
            "edges chosen from the data would reveal it; give bins=edges, or bins=n and range="
        )
    a, edges = as_secret(a, weights), by_numpy(np.histogram_bin_edges, [], bins, range)
    if weights is not None:
        weights = as_array(weights)
        if weights.shape != a.shape:
            raise ArgumentError(f"weights of shape {weights.shape} do not fit values of shape {a.shape}")
        weights = converted(weights, np.result_type(weights.dtype, INTEGER)).ravel()
    counts = _counts(a.ravel(), edges, weights)
    return (counts / np.diff(edges).astype(REAL) / counts.sum() if density else counts), edges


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
    return float(by_numpy(float, ddof if correction is None else correction))


def variance_from(squares: Any, size: Any, freedom: Any) -> Any:
    """The variance, from the sum of the squared deviations in units of `size` squared."""
    return squares / freedom * size * size


def deviation_from(squares: Any, size: Any, freedom: Any) -> Any:
    """The root of `variance_from`, which itself need not be in range."""
    return np.sqrt(squares) / np.sqrt(freedom) * size


def _freedom(mask: Any, axes: tuple[int, ...], ddof: float) -> Any:
    return degrees_of_freedom(np.sum(mask, axes, keepdims=True), ddof)


def degrees_of_freedom(count: Any, ddof: float) -> Any:
    """How many elements count, less `ddof`."""
    freedom = count - ddof
    if not isinstance(freedom, Secret) and not np.all(freedom > 0):
        raise ArgumentError(f"the result is undefined: it needs more than {ddof:g} elements")
    return freedom


def _finished(result: Any, a: Any, axes: tuple[int, ...], keepdims: bool) -> Any:
    return unboxed(result.reshape(reduced_shape(a.shape, axes, keepdims)))


def _sum_over(terms: Any, divisor: Any, axes: tuple[int, ...]) -> Any:
    """`sum(terms) / divisor`, from the mean of the terms and from what its rounding left out."""
    centre = reduce("mean", terms, axes, keepdims=True)
    left_out = reduce("sum", terms - centre, axes, keepdims=True)
    return centre * (count_along(terms.shape, axes) / divisor) + left_out / divisor


def _deviations(
    a: Any, axes: tuple[int, ...], where: Operand = True, centre: Operand = None
) -> tuple[Any, Any]:
    """The deviations from the mean as multiples of a size, and that size. Those masked out are zero."""

    def around(x: Any, centre: Operand) -> Any:
        gaps = x - (np.mean(x, axes, keepdims=True, where=where) if centre is None else centre)
        return gaps if where is True else gaps * where

    gaps = around(converted(a, REAL), centre)
    if gaps.shape != a.shape:
        raise ArgumentError(f"mean= does not fit shape {a.shape}; compute it with keepdims=True")
    deviations, size = normalised(gaps, axes)
    # Scaling up magnifies the rounding of the first mean.
    return around(deviations, None) if centre is None else deviations, size


def _squared_deviations(
    a: Any, axes: tuple[int, ...], ddof: float, where: Operand, centre: Operand
) -> tuple[Any, Any, Any]:
    """Their sum in units of a size squared, that size, and the degrees of freedom."""
    mask = as_mask(where, a.shape)
    freedom = _freedom(mask, axes, ddof)
    deviations, size = _deviations(a, axes, where is True or mask, centre)
    return dot_along(deviations, deviations, axes).reshape(size.shape), size, freedom


def _variables(m: Operand, y: Operand, rowvar: bool) -> Any:
    """A row of observations for each variable."""
    parts = [as_secret(part, m, y) for part in (m, y) if part is not None]
    if any(part.ndim > 2 for part in parts):
        raise ArgumentError("the observations must be a vector or a matrix")
    rows = [np.atleast_2d(part) for part in parts]
    # As in NumPy, a second argument with one row is one variable either way.
    is_by_rows = [rowvar or parts[0].ndim == 1, rowvar or rows[-1].shape[0] == 1]
    return np.concatenate([part if keep else part.T for part, keep in zip(rows, is_by_rows, strict=False)])
