"""Matrix and outer products."""

import math
from typing import Any

import numpy as np

from .._abi import lib
from .._array import SArr
from .._errors import ArgumentError
from .._operands import Operand, apply, as_array
from .._registry import implements
from .._structure import deliver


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
    inner = b.shape[-min(b.ndim, 2)]
    if a.shape[-1] != inner:
        raise ArgumentError(
            f"dot: shapes {a.shape} and {b.shape} do not match: "
            f"the summed axes have lengths {a.shape[-1]} and {inner}"
        )
    if a.ndim == 1 or b.ndim <= 2:
        return deliver(a @ b, out)
    kept = (*b.shape[:-2], b.shape[-1])
    columns = b.transpose(-2, *range(b.ndim - 2), -1).reshape(inner, math.prod(kept))
    return deliver((a @ columns).reshape(*a.shape[:-1], *kept), out)
