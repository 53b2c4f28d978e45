"""Secrets that start from public values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._errors import NUMPY_ERRORS, from_numpy
from .._operands import filled, wrap
from .._plain import secret_dtype
from .._session import current_session


def zeros(shape: int | Sequence[int], dtype: DTypeLike = float) -> Any:
    """A secret array of zeros in the current session, to which secrets can be written."""
    return _full(shape, 0, dtype)


def ones(shape: int | Sequence[int], dtype: DTypeLike = float) -> Any:
    """A secret array of ones in the current session, to which secrets can be written."""
    return _full(shape, 1, dtype)


def _full(shape: int | Sequence[int], number: int, dtype: DTypeLike) -> Any:
    element = np.array(number, secret_dtype(dtype))
    try:
        lengths = np.broadcast_to(element, shape).shape
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None
    return wrap(filled(current_session(), lengths, element), as_array=True)
