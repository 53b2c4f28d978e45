"""Norms, linear systems and decompositions, as in `numpy.linalg`."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from ._binding.abi import lib
from ._binding.plain import REAL
from ._errors import ArgumentError
from ._functions.contraction import dot_along
from ._functions.decompositions import (
    cholesky,
    cond,
    det,
    eigh,
    eigvalsh,
    lstsq,
    matrix_power,
    matrix_rank,
    pinv,
    qr,
    slogdet,
    svd,
    svdvals,
)
from ._functions.reductions import Axes, count_along, reduced_shape
from ._functions.scaling import Scale, range_of_reals
from ._functions.statistics import NORM_RANGE, expect, norm_from
from ._secrets.arguments import checked_axes, require_public
from ._secrets.operands import Operand, apply, as_array, converted, unboxed
from ._secrets.registry import Function, implements, unsupported

__all__ = [
    "cholesky",
    "cond",
    "cross",
    "det",
    "diagonal",
    "eigh",
    "eigvalsh",
    "inv",
    "lstsq",
    "matmul",
    "matrix_norm",
    "matrix_power",
    "matrix_rank",
    "matrix_transpose",
    "multi_dot",
    "norm",
    "outer",
    "pinv",
    "qr",
    "slogdet",
    "solve",
    "svd",
    "svdvals",
    "tensordot",
    "tensorinv",
    "tensorsolve",
    "trace",
    "vecdot",
    "vector_norm",
]


@implements(np.linalg.solve)
def solve(a: Operand, b: Operand) -> Any:
    """The solution of `a @ x = b`, with stacks. A singular `a` cannot be refused: that is secret."""
    return apply(lib.privpy_value_solve, None, a, b)


@implements(np.linalg.inv)
def inv(a: Operand) -> Any:
    """The inverse of a matrix, or of each in a stack."""
    a = as_array(a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise ArgumentError(f"inv needs a square matrix, not shape {a.shape}")
    return solve(a, np.eye(a.shape[-1]))


@implements(np.linalg.norm)
def norm(x: Operand, ord: float | str | None = None, axis: Axes = None, keepdims: bool = False) -> Any:
    """A vector or matrix norm. Only the norm itself must be in range."""
    require_public("the order of a norm", ord)
    x = converted(x, REAL)
    axes = tuple(range(x.ndim)) if axis is None else checked_axes(axis, x.ndim)
    if len(axes) not in (1, 2) and (ord is not None or axis is not None):
        raise ArgumentError(f"a norm is taken along one axis or two, not {len(axes)}")
    if ord is None or (len(axes), ord) in ((1, 2), (2, "fro")):
        scale = Scale.along(x, axes)
        scaled = scale.divided(x)
        result = norm_from(dot_along(scaled, scaled, axes).reshape(scale.size.shape), scale)
    else:
        result = (_vector_norm if len(axes) == 1 else _matrix_norm)(x, ord, *axes)
    return unboxed(result.reshape(reduced_shape(x.shape, axes, keepdims)))


@implements(np.linalg.matrix_norm)
def matrix_norm(x: Operand, /, *, keepdims: bool = False, ord: float | str = "fro") -> Any:
    """The norm of each matrix of a stack."""
    return norm(x, ord, (-2, -1), keepdims)


@implements(np.linalg.vector_norm)
def vector_norm(x: Operand, /, *, axis: Axes = None, keepdims: bool = False, ord: float = 2) -> Any:
    """The norm of the elements along any axes, by default all."""
    x = as_array(x)
    axes = tuple(range(x.ndim)) if axis is None else checked_axes(axis, x.ndim)
    vectors = np.moveaxis(x, axes, range(len(axes))).reshape(count_along(x.shape, axes), -1)
    return unboxed(norm(vectors, ord, 0).reshape(reduced_shape(x.shape, axes, keepdims)))


@implements(np.linalg.multi_dot)
def multi_dot(arrays: Sequence[Operand]) -> Any:
    """The product of several matrices, from left to right."""
    if len(arrays) < 2:
        raise ArgumentError("multi_dot needs at least two arrays")
    return reduce(np.dot, arrays)


@implements(np.linalg.tensorinv)
def tensorinv(a: Operand, ind: int = 2) -> Any:
    """The inverse for `tensordot` over the first `ind` axes."""
    a = as_array(a)
    return inv(a.reshape(-1, math.prod(a.shape[ind:]))).reshape(a.shape[ind:] + a.shape[:ind])


@implements(np.linalg.tensorsolve)
def tensorsolve(a: Operand, b: Operand, axes: Sequence[int] | None = None) -> Any:
    """The `x` whose `tensordot` with `a` over all its axes is `b`."""
    a, b = as_array(a), as_array(b)
    a = a if axes is None else np.moveaxis(a, axes, range(-len(axes), 0))
    return solve(a.reshape(b.size, -1), b.reshape(-1)).reshape(a.shape[b.ndim :])


def _alias(plain: Function, **defaults: Any) -> Function:
    """One that is NumPy's function of the same name outside `linalg`, but for these arguments."""
    other = getattr(np, plain.__name__)
    return implements(plain)(lambda *args, **kwargs: other(*args, **defaults | kwargs))


cross = _alias(np.linalg.cross)
diagonal = _alias(np.linalg.diagonal, axis1=-2, axis2=-1)
matmul = _alias(np.linalg.matmul)
matrix_transpose = _alias(np.linalg.matrix_transpose)
outer = _alias(np.linalg.outer)
tensordot = _alias(np.linalg.tensordot)
trace = _alias(np.linalg.trace, axis1=-2, axis2=-1)
vecdot = _alias(np.linalg.vecdot)


def _vector_norm(x: Any, order: float | str, *axes: int) -> Any:
    if isinstance(order, str):
        raise ArgumentError(f"{order!r} is not the order of a vector norm")
    if order == 0:
        return np.count_nonzero(x, axes).astype(REAL)
    if order == 1:
        return _sums(abs(x), axes)
    if order == -np.inf:
        return abs(x).min(axes)
    if not order > 1:
        raise unsupported(f"the vector norm of order {order}")
    sizes = abs(x)
    largest = sizes.max(axes, keepdims=True, initial=0)
    if order == np.inf:
        return largest
    ratios = sizes / np.where(largest == 0, 1, largest)
    root = (ratios**order).sum(axes, keepdims=True) ** (1 / order)
    # The root is at most the count.
    count = count_along(x.shape, axes) or 1
    expect(x, lambda: root * (largest / count) < range_of_reals(x) / count, NORM_RANGE)
    return root * largest


def _sums(sizes: Any, axes: tuple[int, ...]) -> Any:
    if (count := count_along(sizes.shape, axes)) > 1:
        # A mean is right even where the sum is out of range.
        expect(sizes, lambda: sizes.mean(axes) < range_of_reals(sizes) / count, NORM_RANGE)
    return sizes.sum(axes, keepdims=True)


def _matrix_norm(x: Any, order: float | str, *axes: int) -> Any:
    if order in (2, -2, "nuc"):
        values = svdvals(np.moveaxis(x, axes, (-2, -1)))
        return (
            values.sum(-1) if order == "nuc" else values.max(-1, initial=0) if order == 2 else values.min(-1)
        )
    if isinstance(order, str) or abs(order) not in (1, np.inf):
        raise ArgumentError(f"{order!r} is not the order of a matrix norm")
    summed, compared = axes if abs(order) == 1 else axes[::-1]
    sums = _sums(abs(x), (summed,))
    return sums.max(compared, initial=0) if order > 0 else sums.min(compared)
