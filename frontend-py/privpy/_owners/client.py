"""A data owner or result receiver of a deployment."""

import builtins
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from ctypes import c_void_p
from typing import Any

from .._binding.abi import (
    FilePath,
    Progress,
    c_name,
    c_optional_name,
    c_overrides,
    c_path,
    check,
    lib,
    read_json,
)
from .._binding.plain import take_plain
from .._binding.warning import kept_in, warn
from .._errors import ArgumentError, UnfinishedRunWarning
from .._text import printable
from .frames.options import FrameOptions, Key
from .frames.results import Result
from .frames.understood import is_table
from .inputs import is_model, opened, send, takes_blocks
from .tables import changes

#: Takes the bytes done and their total, which is 0 until it is known.
OnProgress = Callable[[int, int], object]


class Client:
    """Uploads inputs to the servers' stores, and fetches results from them.

    `config` is the path of the client's TOML file, by default `$PRIVPY_CONFIG`, and keywords override its
    keys. It connects on first use, and stays usable after any error.
    """

    __module__ = "privpy"

    def __init__(self, config: FilePath | None = None, **overrides: object) -> None:
        self._handle, self._opener = c_void_p(), os.getpid()
        check(lib.privpy_client_open(c_path(config), c_overrides(overrides), self._handle))
        self._free = weakref.finalize(self, lib.privpy_client_free, self._handle)
        self._settings = read_json(lib.privpy_config_describe, c_path(config), c_overrides(overrides))
        self._local = local = threading.local()
        self._worker = ThreadPoolExecutor(1, "privpy-client", lambda: setattr(local, "is_worker", True))

    def connect(self) -> None:
        """Connects to every server now."""
        self._call(lambda report: check(lib.privpy_client_connect(self._handle, report, None)))

    def upload(
        self,
        data: object,
        name: str | None = None,
        *,
        columns: Sequence[str] | None = None,
        progress: OnProgress | None = None,
        resume: FilePath | None = None,
        missing: str | float | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        sheet: Key | None = None,
        types: Mapping[Key, str] | None = None,
        date_format: str | Mapping[Key, str] | None = None,
        trim: Iterable[Key] | Key | None = None,
        fold: Iterable[Key] | Key | None = None,
    ) -> None:
        """Splits an array, a table or a file into shares, and returns once every server has stored its own.

        It replaces this client's earlier input of that name. `columns` names the entries of the last axis.
        Of an ONNX model it takes the weights, with a `PrecisionWarning` for each that loses its digits.
        A large file is read in blocks. With `resume`, the path for a secret note of how far its upload got,
        the same call goes on after an interruption. The other options are those of `read_frame`, for a file
        or a table of pandas or pyarrow. A warning says what `missing` has dropped or filled.
        """
        item, note = (self._handle, c_optional_name(name)), c_path(resume)
        reading = {"missing": missing, "header": header, "encoding": encoding}
        reading |= {"separator": separator, "decimal": decimal, "sheet": sheet}
        options, is_file = (
            FrameOptions(reading, types, date_format, trim, fold),
            isinstance(data, str | os.PathLike),
        )
        if is_file and is_model(data) and columns is not None:  # type: ignore[arg-type]
            raise ArgumentError("an ONNX model has no columns to name")
        if (options.reading or options.has_rules) and not (is_file or is_table(data)):
            raise ArgumentError("options for reading apply to a file or a DataFrame, and not to an array")
        # Here and not on the other thread, so that Ctrl-C stops a long scan.
        source = opened(data, options, self._takes_blocks, self._settings).renamed(columns)
        options.check_matched()
        for change in changes(source.findings):
            warn(UserWarning(change))

        def upload(report: Any) -> None:
            send(
                source,
                lambda *table: lib.privpy_client_upload(*item, *table, report, None),
                lambda *table: lib.privpy_client_upload_source(*item, *table, note, report, None),
            )

        self._call(upload, progress)

    def fetch(self, name: str, *, progress: OnProgress | None = None) -> Any:
        """A result that was revealed to this client, as a NumPy value, or a pandas DataFrame or Series.

        It warns with `UnfinishedRunWarning` if the run that revealed it has not finished. A check of that run
        that has failed raises `CheckFailed`, or warns with `CheckWarning`.
        """
        result, run = self._fetch(name, progress)
        if run and run["warning"]:
            warnings.warn(printable(run["warning"]), UnfinishedRunWarning, stacklevel=2)
        return result.value() if result.is_packed else result.array[()]

    def list(self) -> builtins.list[dict[str, Any]]:
        """This client's inputs, and the results that it may fetch."""
        return builtins.list(
            self._call(lambda report: read_json(lib.privpy_client_list, self._handle, report, None))
        )

    def delete(self, kind: str, name: str | None = None) -> None:
        """Removes this client's `"input"`, or a `"result"` that was revealed to it alone."""
        arguments = self._handle, c_name(kind), c_optional_name(name)
        self._call(lambda report: check(lib.privpy_client_delete(*arguments, report, None)))

    def stats(self) -> dict[str, Any]:
        """Totals so far: `connections`, `connect_s`, `sync_s`, `bytes_sent` and `bytes_received`."""
        return dict(self._call(lambda _: read_json(lib.privpy_client_stats, self._handle)))

    def close(self) -> None:
        """Closes the connections and forgets the key."""
        self._refuse_in_progress()
        self._worker.shutdown()
        self._free()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _takes_blocks(self) -> bool:
        def streamed(*table: Any) -> Any:
            return lib.privpy_client_upload_source(self._handle, None, *table, None, Progress(), None)

        return bool(self._call(lambda _: takes_blocks(streamed)))

    def _refuse_in_progress(self) -> None:
        """Such a call would wait for the transfer, which waits for it."""
        if hasattr(self._local, "is_worker"):
            raise ArgumentError("a progress function cannot call its client; raise an exception to stop it")

    def _fetch(self, name: str, progress: OnProgress | None) -> tuple[Result, dict[str, Any] | None]:
        """The result, and the run that revealed it if its header names one."""
        label, plain = c_name(name), c_void_p()

        def fetch(report: Any) -> Any:
            item = read_json(lib.privpy_client_fetch_described, self._handle, label, report, None, plain)
            return Result.described(take_plain(plain), item, self._settings), item["run"]

        value, run = self._call(fetch, progress)
        return value, run

    def _call(self, action: Callable[[Any], Any], progress: OnProgress | None = None) -> Any:
        """Runs on another thread, because ctypes would drop a Ctrl-C that came in a callback on this one."""
        if not self._free.alive:
            raise ArgumentError("this client is closed; open a new one")
        self._refuse_in_progress()
        stop = threading.Event()
        raised: builtins.list[BaseException] = []

        def report(_: object, done: int, total: int) -> bool:
            try:
                if progress and not stop.is_set():
                    progress(done, total)
            except BaseException as error:
                raised.append(error)
                stop.set()
            return stop.is_set()

        if self._opener != os.getpid():
            # A forked child lacks the worker. The library refuses the handle, and says why.
            check(lib.privpy_client_connect(self._handle, Progress(), None))
        given: builtins.list[Warning] = []
        outcome = self._worker.submit(kept_in(given)(action), Progress(report))
        try:
            wait([outcome])
        finally:
            stop.set()
            wait([outcome])
        for warning in given:
            warn(warning)
        if raised:
            raise raised.pop()
        return outcome.result()
