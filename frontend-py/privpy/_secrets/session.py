"""Sessions, and which of them is current."""

import atexit
import contextlib
import os
import platform
import sys
import threading
from collections.abc import Callable
from ctypes import c_char_p, c_size_t, c_void_p, sizeof
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._binding.abi import (
    FAILURE,
    Counters,
    FilePath,
    c_list,
    c_name,
    c_optional_name,
    c_overrides,
    c_path,
    check,
    lib,
    read_json,
)
from .._binding.interrupt import should_stop_callback
from .._binding.plain import Plain, take_plain
from .._binding.warning import users_frame, warn
from .._errors import ArgumentError, ConfigError, Error, NotPrivateWarning, RangeError
from .._owners.columns import Columns
from .._owners.frames.options import FrameOptions
from .._owners.frames.results import Result
from .._owners.frames.schema import Schema
from .._owners.inputs import Inputs, provide_inputs
from .._precision.tracker import Tracker
from .._programs import peers
from .._programs.program import declare_running, own_hash


@dataclass(frozen=True)
class Stats:
    """What a session has cost so far."""

    #: Rounds of communication.
    rounds: int
    #: For each party. A deployed server knows only its own entry; the rest are 0. A dealer is not counted.
    bytes_sent: list[int]


def read_stats(function: Any, handle: int | None) -> Stats:
    """Calls `privpy_session_stats` or `privpy_cluster_stats`."""
    counters = Counters(sizeof(Counters))
    check(function(handle, counters))
    return Stats(counters.rounds, counters.bytes_sent[: counters.parties])


@dataclass
class Launch:
    """What `privpy run` gives each session of its script, and what it collects from them."""

    config: FilePath | None = None
    overrides: dict[str, object] = field(default_factory=dict)
    inputs: Inputs = field(default_factory=dict)
    optimizes: bool = True
    profiles: bool = False
    #: How the files among the inputs are read.
    reading: FrameOptions = field(default_factory=FrameOptions)
    results: dict[str, Result] = field(default_factory=dict)
    reveals: int = 0
    costs: list[Stats] = field(default_factory=list)
    has_opened: bool = False
    #: Called with each session once it is open, and before it closes.
    on_open: Callable[["Session"], None] = lambda _: None
    on_close: Callable[["Session"], None] = lambda _: None
    #: Why the default session did not open, which is no fault of the script's.
    refusal: Error | None = None

    def record(self, name: str | None, value: Plain | Result) -> None:
        """Keeps a result as a deployed party does: numbered if it has no name, in place of a namesake."""
        self.reveals += 1
        name = f"result-{self.reveals}" if name is None else str(name)
        self.results.pop(name, None)
        self.results[name] = value if isinstance(value, Result) else Result(value)


#: What must follow each value of `preprocessing` wherever it is shown.
TRUST_NOTES = {"dealer": " (the dealer must be trusted)"}

#: The open sessions, oldest first.
_open: list["Session"] = []
_opening_default = threading.Lock()
_launch: Launch | None = None


class Session:
    """A computation among a set of parties. It is the current session from its opening until it is closed.

    `config` is the path of a TOML file, by default `$PRIVPY_CONFIG`, and keywords override its keys. In a
    local session, `inputs` maps each client to an array, a file, or a dict of those by name.
    """

    __module__ = "privpy"

    def __init__(
        self, config: FilePath | None = None, *, inputs: Inputs | None = None, **overrides: object
    ) -> None:
        launch = _launch or Launch()
        self._launch = _launch
        self._interrupts: list[BaseException] = []
        self._should_stop = should_stop_callback(self._interrupts)
        self._thread = threading.get_ident()
        self._final_stats: Stats | None = None
        self._settings: dict[str, Any] = {}
        #: How often `require` was called.
        self._requirements = 0
        #: Called with each new value, while computations take turns.
        self._after_create: Callable[[Any], None] | None = None
        #: For each set of column names, the first table that had them.
        self._first_tables: dict[frozenset[str], Columns] = {}

        path = c_path(launch.config or config)
        self._overrides = {"program_hash": own_hash()} | overrides | launch.overrides
        settings, named_file = c_overrides(self._overrides), path or os.environ.get("PRIVPY_CONFIG")
        self._config_path = Path(os.fsdecode(named_file)).absolute() if named_file else None
        if named_file or "servers" in self._overrides:
            _get_ready(path, settings)
        handle = c_void_p()
        status = lib.privpy_session_open_interruptible(path, settings, self._should_stop, None, handle)
        self._handle = handle.value
        try:
            self._check(status)
            self._settings = read_json(lib.privpy_session_describe, self._handle)
            if self._settings["warning"]:
                warn(NotPrivateWarning(self._settings["warning"]))
            # `named.py` puts columns in order, where the library would refuse them.
            check(lib.privpy_session_ignore_columns(self._handle))
            self._is_deployed = self._settings["party"] is not None
            software = f"Python {platform.python_version()}, NumPy {np.__version__}"
            check(lib.privpy_session_locate(self._handle, None, software.encode()))
            element_bytes = c_size_t()
            check(lib.privpy_session_element_bytes(self._handle, element_bytes))
            self._element_bytes, self._memory_limit = element_bytes.value, self._settings["memory_limit"]
            provide_source = lib.privpy_session_provide_source if self._memory_limit else None
            self._tracker = Tracker(self._handle, self._settings) if self._settings["warning"] else None
            provide_table = self._tracker.provide_table if self._tracker else lib.privpy_session_provide_table
            for given, reading in (({} if inputs is None else inputs, None), (launch.inputs, launch.reading)):
                provide_inputs(provide_table, provide_source, self._handle, given, self._settings, reading)
        except BaseException:
            lib.privpy_session_abandon(self._handle, FAILURE["program"])
            raise
        launch.has_opened = True
        _open.append(self)
        launch.on_open(self)

    def stats(self) -> Stats:
        """The rounds, and the bytes that each party has sent. After closing, the final totals.

        It first runs the operations that are queued, so later ones cannot share their rounds.
        """
        if self._final_stats:
            return self._final_stats
        self._flush()
        return read_stats(lib.privpy_session_stats, self._handle)

    def _flush(self) -> None:
        """Runs the operations that are queued, unless the session has failed."""
        self._check(lib.privpy_session_flush(self._handle))

    def close(self) -> None:
        """Frees every secret. A deployed party first confirms that all parties ran the same program."""
        self._end(None)

    def _end(self, error: BaseException | None) -> None:
        """If `error` is a failure, the other parties are told so, and the run does not count as finished."""
        if self not in _open:
            return
        _open.remove(self)
        try:
            if peers.failure_of(error) is None:
                self._flush()
        except BaseException as failure:
            self._leave(failure)
            raise
        self._leave(error)

    def _leave(self, error: BaseException | None) -> None:
        with contextlib.suppress(Error):
            spent = read_json(lib.privpy_session_trace, self._handle, 0)
            self._final_stats = Stats(spent["rounds"], spent["bytes_sent"])
        if self._launch and self._final_stats:
            self._launch.costs.append(self._final_stats)
            self._launch.on_close(self)
        if (failure := peers.failure_of(error)) is not None:
            # A failure to close would hide the error.
            lib.privpy_session_abandon(self._handle, failure)
            return
        is_sound = self._is_deployed and not self._has_failed()
        self._check(lib.privpy_session_close(self._handle))
        if is_sound:
            peers.set_waiting(True)

    def _locate(self) -> None:
        """Tells the library the user's line, which it names if the parties' public reals differ."""
        frame = users_frame()
        line = f"{os.path.basename(frame.f_code.co_filename)}, line {frame.f_lineno}"
        lib.privpy_session_locate(self._handle, line.encode(errors="replace"), None)

    def _has_failed(self) -> bool:
        with contextlib.suppress(Error):
            return bool(read_json(lib.privpy_session_describe, self._handle)["failed"])
        return True

    def __enter__(self) -> "Session":
        if self not in _open:
            raise ArgumentError("this session is closed, or belongs to the parent of a fork; open a new one")
        _open.remove(self)
        _open.append(self)
        self._thread = threading.get_ident()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._end(error)

    def __repr__(self) -> str:
        keys = ("backend", "ring_bits", "fraction_bits", "truncation", "transport")
        shown = ", ".join(f"{key}={self._settings[key]!r}" for key in keys)
        return f"Session({shown}){TRUST_NOTES.get(self._settings['preprocessing'], '')}"

    def _check(self, status: int) -> None:
        """Raises what a signal handler raised during a call, or else the call's own error."""
        if self._interrupts:
            raise self._interrupts.pop().with_traceback(None)
        try:
            check(status)
        except RangeError as error:
            # Only an engine without secrecy finds an overflow, and it is there to say where.
            if self._settings.get("warning"):
                frame = users_frame()
                error.args = (f"{frame.f_code.co_filename}, line {frame.f_lineno}: {error}",)
            raise

    def _reveal(
        self,
        value: int | None,
        to: Any,
        name: str | None,
        is_part: bool = False,
        *,
        schema: Schema | None = None,
    ) -> Any:
        """An array or, by a packed schema, a pandas DataFrame or Series. A deployed party gets None."""
        receivers = [] if to is None else list(to) if isinstance(to, list | tuple) else [to]
        if to is not None and not receivers:
            raise ArgumentError("`to` names nobody; name a receiver, or leave it out to reveal to all")
        names, handle = c_list(c_char_p, [c_name(receiver) for receiver in receivers]), c_void_p()
        label = c_optional_name(name)
        self._check(lib.privpy_value_reveal(self._handle, value, names, len(names), label, handle))
        if not handle:
            return None
        plain = take_plain(handle)
        if self._launch and not is_part:
            self._launch.record(name, Result(plain.copy(), schema, self._settings))
        return Result(plain, schema, self._settings).value()

    def _declassify(self, value: int | None) -> Plain:
        handle = c_void_p()
        self._check(lib.privpy_value_declassify(self._handle, value, handle))
        return take_plain(handle)


def _get_ready(path: bytes | None, overrides: bytes) -> None:
    """Declares a deployed party's program. From here on, the library tells the others of any failure."""
    facts = read_json(lib.privpy_config_describe, path, overrides)
    if facts["role"] != "server":
        return
    try:
        if facts["needs_approval"]:
            declare_running()
    except ConfigError:
        peers.withdraw(path, overrides, FAILURE["not_approved"])
        raise
    peers.set_waiting(False)


def current_session() -> Session:
    """This thread's newest open session, or else any thread's, or else a new one with default settings."""
    thread = threading.get_ident()
    for session in _open[::-1]:
        if session._thread == thread:
            return session
    with _opening_default:
        try:
            return _open[-1] if _open else Session()
        except Error as error:
            if _launch:
                _launch.refusal = error
            raise


def set_launch(launch: Launch | None) -> None:
    """Applies a command line to every session that is opened from now on."""
    global _launch
    _launch = launch


def close_all(error: BaseException | None = None) -> None:
    """Ends every open session, newest first; as a failed one, if `error` has ended the program."""
    with contextlib.ExitStack() as stack:
        for session in _open:
            stack.callback(session._end, error)


@atexit.register
def _close_at_exit() -> None:
    # An interactive interpreter outlives its exceptions. No interpreter shows the code of `sys.exit` here.
    uncaught = None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
    try:
        close_all(uncaught)
    except Error as error:
        print(f"privpy: {error}", file=sys.stderr)
    if (failure := peers.failure_of(uncaught)) is not None and os.environ.get("PRIVPY_CONFIG"):
        with contextlib.suppress(KeyboardInterrupt):
            peers.withdraw(None, None, failure)


def _forget_parents_sessions() -> None:
    """The library refuses them in a forked child, whose default session is a new one."""
    global _opening_default
    _open.clear()
    _opening_default = threading.Lock()


os.register_at_fork(after_in_child=_forget_parents_sessions)
