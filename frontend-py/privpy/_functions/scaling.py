"""Scaling by secret powers of two, so that sums of products neither overflow nor vanish."""

from typing import Any

import numpy as np

from .._secrets.operands import session_of
from .elementwise import bits_of_reals
from .reductions import count_along


def normalised(x: Any, axes: tuple[int, ...], bits: int | None = None) -> tuple[Any, Any]:
    """Reals `x / size`, below `2**bits` in magnitude, and `size`, the least power of two that makes them so.

    There is one size for each result of a reduction along the axes, which it keeps. By default, `bits` is the
    most for which the sum of the squares is in range.
    """
    largest = np.max(abs(x), axes, keepdims=True, initial=0)
    # As a vector, so that its many comparisons can stream by rows under a memory_limit.
    up, down, size = scaling(largest.reshape(largest.size), count_along(x.shape, axes), bits)
    return x * up.reshape(largest.shape) * down, size.reshape(largest.shape)


def scaling(largest: Any, count: int, bits: int | None = None) -> tuple[Any, float, Any]:
    """Two factors whose product is `1 / size`, and `size`, for `count` elements of at most this magnitude."""
    fraction, whole = bits_of_reals(session_of([largest]))
    if bits is None:
        bits = (whole - 1 - (count - 1).bit_length()) // 2
    top = whole - max(bits, 1)
    exponents = np.arange(1 - fraction, top + 1)

    is_reached = largest[..., None] >= 2.0 ** (exponents + bits - 1)
    size = np.where(is_reached, 2.0 ** (exponents - 1), 0.0).sum(-1) + 2.0**-fraction
    # 1 / size may be below the last place, so x goes up by an integer and down by a public factor.
    return np.where(is_reached, 1, 2).prod(-1), 2.0**-top, size
