"""The buffer that an array shares with its views."""

import math
from ctypes import c_size_t, c_ssize_t
from functools import cached_property

import numpy as np

from .._binding.abi import c_list, lib
from .._binding.plain import Plain
from .value import Shape, Value, create


class Storage:
    """One row-major secret value.

    A view of it is described by the same view of `shadow`, which has one byte for each element. NumPy thus
    works out every shape, stride and offset, and decides what aliases.
    """

    def __init__(self, value: Value, shape: Shape) -> None:
        self.value = value
        self.shape = shape

    @cached_property
    def shadow(self) -> Plain:
        """Never written, so a large one takes address space and no memory."""
        return np.empty(self.shape, np.uint8)

    @cached_property
    def _start(self) -> int:
        return _address(self.shadow)

    @cached_property
    def _positions(self) -> Plain:
        positions = np.arange(math.prod(self.shape), dtype=np.intp)
        positions.flags.writeable = False
        return positions

    def is_aliased_by(self, layout: object) -> bool:
        """Whether NumPy's result is a view of the shadow, with at least one element."""
        return isinstance(layout, np.ndarray) and np.may_share_memory(layout, self.shadow)

    def view(self, layout: Plain) -> Value:
        """The elements of a view, in constant time. A later write does not change them."""
        shape, strides = c_list(c_size_t, layout.shape), c_list(c_ssize_t, layout.strides)
        value, offset = self.value, _address(layout) - self._start
        return create(value.session, lib.privpy_value_view, value, shape, strides, layout.ndim, offset)

    def positions(self, layout: Plain | None) -> Plain:
        """Where each element of a view, or of the whole, lies. Constant time after the first call."""
        if layout is None:
            return self._positions.reshape(self.shape)
        step = self._positions.itemsize
        offset, strides = _address(layout) - self._start, [stride * step for stride in layout.strides]
        return np.ndarray(layout.shape, np.intp, self._positions, offset * step, strides)

    def take(self, positions: Plain) -> Value:
        """A new value, of the shape of `positions`."""
        value, shape = self.value, c_list(c_size_t, positions.shape)
        flat = np.ascontiguousarray(positions, np.intp)
        return create(value.session, lib.privpy_value_take, value, flat.ctypes.data, shape, len(shape))

    def put(self, positions: Plain, values: Value) -> None:
        """Writes one element to each position, or the same to all."""
        session, flat = self.value.session, np.ascontiguousarray(positions, np.intp)
        session._check(lib.privpy_value_put(session._handle, self.value, flat.ctypes.data, flat.size, values))
        if session._tracker:
            session._tracker.put(self.value, flat, values)


def _address(array: Plain) -> int:
    return int(array.__array_interface__["data"][0])
