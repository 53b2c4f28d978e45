"""Matrix products in which an operand or the result is on disk."""

from typing import Any

from ..._functions.products import check_summed
from ..._secrets.operands import session_of
from ..._secrets.value import Shape
from .budget import blocks, width_of
from .on_disk import OnDisk, assembled, is_transposed, part

#: A running sum is held three times over, so it gets this fraction of the limit.
_RUNNING_SUM = 4


def product_shape(a: Any, b: Any) -> Shape:
    """That of `a @ b`, where `b` is a vector or a matrix."""
    check_summed(a, b, a.shape[-1], b.shape[0])
    return (*a.shape[:-1], *b.shape[1:])


def matmul(a: Any, b: Any) -> Any:
    """`a @ b`, where `b` is a vector or a matrix. Each file is read by its rows."""
    shape, session = product_shape(a, b), session_of([a, b])
    is_by_rows = isinstance(a, OnDisk) and a.ndim > 1 and not a._is_transposed
    if is_by_rows or (a.ndim > 1 and not isinstance(a, OnDisk) and not isinstance(b, OnDisk)):
        width = max(width_of(a.shape), width_of(shape))
        return assembled(len(a), (part(a, rows) @ b for rows in blocks(session, len(a), width)))
    if a.ndim > 2:
        raise b._refusal("a product with a stack of matrices")
    if is_transposed(b):
        return (b.T @ a.T).T
    if a.ndim == 1:
        return _summed(a, b, slice(None))
    # A result past the limit takes a pass for each strip of its rows.
    strips = blocks(session, len(a), width_of(shape), _RUNNING_SUM)
    return assembled(len(a), (_summed(a, b, strip) for strip in strips))


def _summed(a: Any, b: Any, strip: slice) -> Any:
    """`a[strip] @ b`, as a sum over blocks of the summed axis."""
    columns, total = a.T, None
    is_gram = is_transposed(a) and isinstance(b, OnDisk) and (a._file, a._rows) == (b._file, b._rows)
    width = max(width_of(columns.shape), width_of(b.shape))
    for rows in blocks(session_of([a, b]), len(b), width):
        right = part(b, rows)
        left = (right if is_gram else part(columns, rows)).T
        term = (left[strip] if a.ndim == 2 else left) @ right
        total = term if total is None else total + term
    return total
