"""Ownership of the library's values."""

from ctypes import c_void_p, sizeof
from functools import partial
from typing import Any

import numpy as np

from .._binding.abi import Info, check, lib, read_text
from .._binding.plain import DTYPES, c_array
from .._binding.warning import PENDING
from .._owners.frames.schema import Schema, parsed
from .session import Session

Shape = tuple[int, ...]


def finalizer(free: Any) -> Any:
    """A `__del__` that calls `free(self)` with no Python code, in which a Ctrl-C would be dropped."""
    return property(partial(partial, free))


class Value:
    """One `privpy_value`, freed with its last reference. ctypes takes it in place of its handle."""

    #: What is freed if a signal cuts `__init__` short.
    _as_parameter_: int | None = None

    def __init__(self, session: Session, handle: int | None) -> None:
        self._as_parameter_ = handle
        self.session = session
        #: What the session's tracker, if it has one, knows beside the value.
        self.twin = None

    __del__ = finalizer(lib.privpy_value_free)

    @property
    def handle(self) -> int | None:
        """Valid for as long as this object is referenced."""
        return self._as_parameter_

    def describe(self) -> tuple[Shape, np.dtype[Any]]:
        """The shape and the dtype."""
        info = Info(sizeof(Info))
        check(lib.privpy_value_info(self._as_parameter_, info))
        return tuple(info.shape[: info.ndim]), DTYPES[info.dtype]

    def with_schema(self, schema: Schema) -> "Value":
        """The same value, to be revealed or saved with this schema."""
        return create(self.session, lib.privpy_value_with_schema, self, schema.to_json())

    def schema(self) -> Schema | None:
        """The one that an input or a loaded value was stored with."""
        text = read_text(lib.privpy_value_schema, self)
        return parsed(text, self.describe()[0], self.session._settings) if text else None

    def judge(self, how: str) -> None:
        """On an engine without secrecy, warns if a value that has left the session has lost its digits."""
        if self.session._tracker:
            self.session._tracker.judge(self, how)


def create(session: Session, function: Any, *arguments: Any) -> Value:
    """Calls `function(session, *arguments, &out)`."""
    handle = c_void_p()
    status = function(session._handle, *arguments, handle)
    value = Value(session, handle.value)
    if status or session._interrupts or PENDING:
        session._check(status)
    if session._tracker:
        session._tracker.follow(function, arguments, value)
    if session._after_create:
        session._after_create(value)
    return value


def constant(session: Session, data: object) -> Value:
    """Public data as an operand."""
    if session._is_deployed:
        session._locate()
    return create(session, lib.privpy_value_constant, c_array(data))
