"""Watches the calls into the library while anything listens. At other times none of it is in their way."""

import itertools
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._binding.abi import BINARY, REDUCTION, UNARY, lib, read_json
from ..._binding.warning import users_frame
from ..._secrets import session as sessions

_PREFIXES = ("privpy_value_", "privpy_table_")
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
    """One call into the library, or what its operation has added to the cost when the queue ran."""

    file: str
    line: int
    operation: str
    calls: int
    rounds: int
    #: By party.
    bytes_sent: list[int]
    seconds: float
    #: The session's simulated link, as `rtt_ms` and `mbit`.
    link: dict[str, float | None] | None


Listener = Callable[[Event], None]

_listeners: list[Listener] = []
_lock = threading.RLock()
_labels = itertools.count(1)
#: By the label that the library charges, the calls whose operations may be queued.
_calls: dict[int, Event] = {}
_known: dict[tuple[object, ...], int] = {}


def attach(listener: Listener) -> None:
    """Reports every operation of every session from now on."""
    flush()
    with _lock:
        _listeners.append(listener)
        _Function.__call__ = _call_and_report


def detach(listener: Listener) -> None:
    """Undoes `attach`. Operations that are still queued are not reported."""
    with _lock:
        _listeners.remove(listener)
        if not _listeners:
            del _Function.__call__
            _calls.clear()
            _known.clear()


def flush() -> None:
    """Runs the queue of every session."""
    for session in sessions._open[:]:
        session._flush()


def _call_and_report(function: Any, *arguments: Any) -> Any:
    if function.__name__ == "privpy_session_flush":
        status = _call_directly(function, *arguments)
        if not status:
            _trace(arguments[0], 0)
        return status
    is_operation = function.__name__.startswith(_PREFIXES) and len(arguments) > 1
    session = next((s for s in sessions._open if s._handle == arguments[0]), None) if is_operation else None
    if session is None:
        return _call_directly(function, *arguments)
    frame, operation = users_frame(), _operation(function.__name__.split("_", 2)[2], arguments[1])
    call = Event(frame.f_code.co_filename, frame.f_lineno, operation, 1, 0, [], 0, session._settings["link"])
    with _lock:
        label = _known.setdefault((session._handle, *call[:3]), next(_labels))
        _calls[label] = call
    before, start = _trace(session._handle, label), time.perf_counter()
    status = _call_directly(function, *arguments)
    seconds = time.perf_counter() - start
    # Another call could replace the text of the error.
    if status:
        return status
    after = _trace(session._handle, 0)
    # What the queue has cost is charged already.
    others = [before, *after["charges"]]
    sent = zip(after["bytes_sent"], *(other["bytes_sent"] for other in others), strict=True)
    own = call._replace(
        rounds=after["rounds"] - sum(other["rounds"] for other in others),
        bytes_sent=[total - sum(parts) for total, *parts in sent],
        seconds=max(seconds - sum(charge["seconds"] for charge in after["charges"]), 0.0),
    )
    _report(own)
    return status


def _trace(handle: int | None, label: int) -> Any:
    """Labels the session's next operations, reports those that have run, and gives its cost so far."""
    trace = read_json(lib.privpy_session_trace, handle, label)
    for charge in trace["charges"]:
        if call := _calls.get(charge["label"]):
            cost = {key: charge[key] for key in ("rounds", "bytes_sent", "seconds")}
            _report(call._replace(calls=0, **cost))
    return trace


def _report(event: Event) -> None:
    with _lock:
        for listener in _listeners:
            listener(event)


def _operation(function: str, kind: Any) -> str:
    return _KINDS[function].get(kind, function) if function in _KINDS else function
