"""Matrix, tensor and outer products."""

from typing import Any

import numpy as np

from .._binding.abi import lib
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_axes, checked_axis
from .._secrets.array import SArr
from .._secrets.operands import Operand, apply, as_array, check_size, unboxed
from .._secrets.registry import implements, recent
from .._secrets.structure import deliver
from .contraction import Term, contract


@implements(np.matmul)
def matmul(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
    """`x1 @ x2`, with stacks. The traffic is that of the result."""
    return deliver(apply(lib.privpy_value_matmul, None, x1, x2), out)


@implements(np.outer)
def outer(a: Operand, b: Operand, out: SArr | None = None) -> Any:
    """The product of each element of `a` with each of `b`, as a matrix."""
    return deliver(apply(lib.privpy_value_outer, None, a, b), out)


@implements(np.dot)
def dot(a: Operand, b: Operand, out: SArr | None = None) -> Any:
    """The sum of products over the last axis of `a` and the second-to-last, or only, axis of `b`."""
    a, b = as_array(a), as_array(b)
    if a.ndim == 0 or b.ndim == 0:
        return deliver(a * b, out)
    check_summed(a, b, a.shape[-1], b.shape[-min(b.ndim, 2)], "dot: ")
    if a.ndim == 1 or b.ndim <= 2:
        return deliver(a @ b, out)
    return deliver(np.tensordot(a, b, (-1, -2)), out)


@implements(np.tensordot)
def tensordot(a: Operand, b: Operand, axes: Any = 2) -> Any:
    """The sum of products over pairs of axes: two lists, or the last `axes` of `a` and the first of `b`."""
    a, b = as_array(a), as_array(b)
    if not np.iterable(axes):
        axes = range(-by_numpy(range, axes).stop, 0), range(axes)
    if len(axes) != 2:
        raise ArgumentError("tensordot takes a number of axes, or the axes of `a` and those of `b`")
    of_a, of_b = checked_axes(axes[0], a.ndim), checked_axes(axes[1], b.ndim)
    check_summed(a, b, [a.shape[axis] for axis in of_a], [b.shape[axis] for axis in of_b])
    labels = [of_a[of_b.index(axis)] if axis in of_b else a.ndim + axis for axis in range(b.ndim)]
    output = [label for label in (*range(a.ndim), *labels) if label not in of_a]
    return contract([Term(a, range(a.ndim)), Term(b, labels)], output)[...]


@implements(np.inner)
def inner(a: Operand, b: Operand, /) -> Any:
    """The sum of products over the last axes."""
    a, b = as_array(a), as_array(b)
    return unboxed(np.tensordot(a, b, (-1, -1))) if a.ndim and b.ndim else a * b


@implements(np.kron)
def kron(a: Operand, b: Operand) -> Any:
    """The Kronecker product: a block of `b` for each element of `a`."""
    a, b = as_array(a), as_array(b)
    ndim = max(a.ndim, b.ndim)
    blocks, block = ((1,) * (ndim - x.ndim) + x.shape for x in (a, b))
    shape = [count * length for count, length in zip(blocks, block, strict=True)]
    check_size(shape, a, b)
    interleaved = [axis + side for axis in range(ndim) for side in (0, ndim)]
    return unboxed(np.outer(a, b).reshape(blocks + block).transpose(interleaved).reshape(shape))


@implements(np.vdot)
def vdot(a: Operand, b: Operand, /) -> Any:
    """The sum of the products of the flattened arrays."""
    return dot(np.ravel(as_array(a)), np.ravel(as_array(b)))


@implements(np.vecdot)
def vecdot(x1: Operand, x2: Operand, /, out: SArr | None = None, *, axis: int = -1) -> Any:
    """The sum of products along an axis. The others broadcast."""
    x1, x2 = _vectors(x1, axis), _vectors(x2, axis)
    return deliver(unboxed((x1[..., None, :] @ x2[..., None])[..., 0, 0]), out)


@implements(recent("matvec"))
def matvec(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
    """Each matrix of a stack times its vector."""
    return deliver((_matrices(x1) @ _vectors(x2, -1)[..., None])[..., 0], out)


@implements(recent("vecmat"))
def vecmat(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
    """Each vector of a stack times its matrix."""
    return deliver((_vectors(x1, -1)[..., None, :] @ _matrices(x2))[..., 0, :], out)


@implements(np.cross)
def cross(
    a: Operand, b: Operand, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Any:
    """The cross product of vectors of three elements."""
    axisa, axisb, axisc = (axisa, axisb, axisc) if axis is None else (axis, axis, axis)
    a, b = _vectors(a, axisa), _vectors(b, axisb)
    if (a.shape[-1], b.shape[-1]) != (3, 3):
        raise ArgumentError("cross takes vectors of three elements; pad those of two with a zero")
    following, last = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., following] * b[..., last] - a[..., last] * b[..., following], -1, axisc)


def _vectors(x: Operand, axis: int) -> Any:
    x = as_array(x)
    return np.moveaxis(x, checked_axis(axis, x.ndim), -1)


def _matrices(x: Operand) -> Any:
    x = as_array(x)
    if x.ndim < 2:
        raise ArgumentError(f"expected a matrix, or a stack of them, not shape {x.shape}")
    return x


def check_summed(a: Any, b: Any, in_a: int | list[int], in_b: int | list[int], prefix: str = "") -> None:
    """Refuses a product whose summed axes differ in length."""
    if in_a != in_b:
        raise ArgumentError(
            f"{prefix}shapes {a.shape} and {b.shape} do not match: "
            f"the summed axes have lengths {in_a} and {in_b}"
        )
