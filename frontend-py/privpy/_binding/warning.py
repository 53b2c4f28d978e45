"""Warnings, at the line of the user's program. Those of the library wait for the end of its call."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterator
from ctypes import CFUNCTYPE, c_char_p, c_uint32, c_void_p
from types import FrameType

from .._errors import CheckWarning, PrecisionWarning
from .native import constants

_KINDS = {constants("warning")["precision"]: PrecisionWarning, constants("warning")["check"]: CheckWarning}

#: By thread. Empty unless a call has just given one.
PENDING: dict[int, list[Warning]] = {}
_local = threading.local()

Listener = CFUNCTYPE(None, c_void_p, c_uint32, c_char_p)


def _keep(_: object, kind: int, text: bytes) -> None:
    warning = _KINDS.get(kind, RuntimeWarning)(text.decode(errors="replace"))
    PENDING.setdefault(threading.get_ident(), []).append(warning)


#: For `privpy_listen_for_warnings`.
listener = Listener(_keep)


def give_pending() -> None:
    """Gives those of this thread's last call. Python shows each once for a line, as it does NumPy's."""
    for warning in PENDING.pop(threading.get_ident(), []):
        if hasattr(_local, "kept"):
            _local.kept.append(warning)
        else:
            warn(warning, is_repeated=False)


@contextlib.contextmanager
def kept_in(kept: list[Warning]) -> Iterator[None]:
    """Collects this thread's warnings from the library, for the thread that runs the user's program."""
    _local.kept = kept
    try:
        yield
    finally:
        del _local.kept


def act_for(caller: FrameType) -> None:
    """Makes `caller` the user's frame of this thread, which PrivPy has started."""
    _local.caller = caller


def users_frame() -> FrameType:
    """The innermost frame that is not PrivPy's, nor that of a library which it calls through."""
    frame, libraries = sys._getframe(), ("privpy", "numpy", "functools")
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in libraries:
        frame = frame.f_back
    return getattr(_local, "caller", frame) if frame.f_globals.get("__name__") == "threading" else frame


def warn(warning: Warning, *, is_repeated: bool = True) -> None:
    """By default without a registry, so that a second session from the same line warns too."""
    frame = users_frame()
    module, place = str(frame.f_globals.get("__name__")), (frame.f_code.co_filename, frame.f_lineno)
    registry = None if is_repeated else frame.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(warning, type(warning), *place, module, registry)
