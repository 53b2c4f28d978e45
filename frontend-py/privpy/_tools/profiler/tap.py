"""Watches the calls into the library while anything listens. At other times none of it is in their way."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._binding.abi import BINARY, REDUCTION, UNARY, lib
from ..._binding.warning import users_frame
from ..._secrets import session as sessions

_PREFIX = "privpy_value_"
#: ctypes makes a class for the functions of each library, so a `__call__` there reaches ours and no others.
_Function: Any = type(lib.privpy_version)
_call_directly = _Function.__call__

#: For the functions whose argument after the session says what they do: the names of its values.
_KINDS = {
    function: {code: prefix + name for name, code in names.items()}
    for function, prefix, names in [
        ("unary", "", UNARY),
        ("binary", "", BINARY),
        ("binary_many", "", BINARY),
        ("reduce", "", REDUCTION),
        ("scan", "cum", REDUCTION),
    ]
}


class Event(NamedTuple):
    """One operation of the library."""

    file: str
    line: int
    operation: str
    rounds: int
    #: By party.
    bytes_sent: list[int]
    seconds: float
    #: The session's simulated link, as `rtt_ms` and `mbit`.
    link: dict[str, float | None] | None


Listener = Callable[[Event], None]

_listeners: list[Listener] = []
_lock = threading.RLock()


def attach(listener: Listener) -> None:
    """Reports every operation of every session from now on."""
    with _lock:
        _listeners.append(listener)
        _Function.__call__ = _call_and_report


def detach(listener: Listener) -> None:
    """Undoes `attach`."""
    with _lock:
        _listeners.remove(listener)
        if not _listeners:
            del _Function.__call__


def _call_and_report(function: Any, *arguments: Any) -> Any:
    is_operation = function.__name__.startswith(_PREFIX) and len(arguments) > 1
    session = next((s for s in sessions._open if s._handle == arguments[0]), None) if is_operation else None
    if session is None:
        return _call_directly(function, *arguments)
    before, start = session.stats(), time.perf_counter()
    status = _call_directly(function, *arguments)
    seconds = time.perf_counter() - start
    # Another call could replace the text of the error.
    if status:
        return status
    after, frame = session.stats(), users_frame()
    event = Event(
        frame.f_code.co_filename,
        frame.f_lineno,
        _operation(function.__name__.removeprefix(_PREFIX), arguments[1]),
        after.rounds - before.rounds,
        [new - old for new, old in zip(after.bytes_sent, before.bytes_sent, strict=True)],
        seconds,
        session._settings["link"],
    )
    with _lock:
        for listener in _listeners:
            listener(event)
    return status


def _operation(function: str, kind: Any) -> str:
    return _KINDS[function].get(kind, function) if function in _KINDS else function
