"""Checks of the public arguments of NumPy's functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .._errors import NUMPY_ERRORS, ArgumentError, SecrecyError, from_numpy
from .secret import first_secret
from .value import Shape


def checked_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    """One axis or several, each counted from the first."""
    return tuple(by_numpy(normalize_axis_tuple, axes, ndim))


def checked_axis(axis: Any, ndim: int) -> int:
    """One axis, counted from the first."""
    return checked_axes([axis], ndim)[0]


def checked_shape(shape: Any) -> Shape:
    """A length, or several, as a shape."""
    require_public("a shape", shape)
    return tuple(by_numpy(np.broadcast_to, False, shape).shape)


def by_numpy(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    """Calls NumPy on public data, and raises its errors as ours."""
    try:
        return function(*args, **kwargs)
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None
    except MemoryError:
        raise ArgumentError("the result is past the limit on the size of an array; work in parts") from None


def require_public(what: str, *arguments: object) -> None:
    """Refuses secrets where only public arguments are supported."""
    if first_secret(arguments) is not None:
        raise SecrecyError(
            f"{what} must be public: work with a public bound or with each public choice, "
            "and select with pp.where(condition, x, y)"
        )
