"""Data owners' arrays, tables and files, on their way to the library."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from ctypes import c_char_p
from functools import partial
from typing import Any

from .._binding.abi import Array, c_list, c_name, c_optional_name, check
from .._binding.plain import REAL, c_array
from .._errors import ArgumentError, Error, OperandError, UnsupportedError
from .columns import normalised
from .source import c_source
from .tables import Findings, Scan, memory_reported, read_input, read_scanned, scan

#: For each client: an array, a table, a file, or a dict of those by name. The name None is the unnamed input.
Inputs = Mapping[Any, Any]
#: As the library describes a config or a session.
Settings = Mapping[str, Any]
#: Takes an array or a source, its column names and their count, and gives the library's status.
Sender = Callable[[Any, Any, int], int]

#: A file of up to this many elements is sent at once.
_WHOLE_ELEMENTS = 1 << 18
#: By suffix: the array and column names that stand for a model. `privpy` fills it, as `ml` builds on this.
MODEL_READERS: dict[str, Callable[[Any, Settings], tuple[Any, Any]]] = {}


def provide_inputs(
    provide_table: Any, provide_source: Any, handle: int | None, inputs: Inputs, settings: Settings
) -> None:
    """Passes each input to a session or a cluster. Without `provide_source`, every file is read whole."""
    if not isinstance(inputs, Mapping):
        raise OperandError(f"inputs is a dict from clients to arrays or files, not {type(inputs).__name__}")
    for client, given in inputs.items():
        for name, data in given.items() if isinstance(given, Mapping) else [(None, given)]:
            try:
                item = handle, c_name(client), c_optional_name(name)
                whole = partial(provide_table, *item)
                streamed = provide_source and partial(provide_source, *item)
                send(*opened(data, None, partial(takes_blocks, streamed), settings), whole, streamed)
            except Error as error:
                which = "the input" if name is None else f"input {name!r}"
                raise type(error)(f"{which} of client {client!r}: {error}") from None


def is_model(path: str | os.PathLike[str]) -> bool:
    """Whether a file is taken for an ONNX model, whose weights are the input."""
    return os.fsdecode(path).lower().endswith(".onnx")


def takes_blocks(streamed: Sender | None) -> bool:
    """Whether the engine has large arrays. Asked with a scalar, which is refused before anything happens."""
    if streamed is None:
        return False
    try:
        with c_source(Scan(None, REAL, (), Findings("npy"), lambda: iter(()))) as scalar:
            check(streamed(scalar, None, 0))
    except Error as error:
        return not isinstance(error, UnsupportedError)
    return True


def opened(
    data: Any, columns: Sequence[str] | None, in_blocks: Callable[[], bool], settings: Settings
) -> tuple[Any, Any]:
    """The data and its column names, with a file read or, if it can be sent in blocks, checked."""
    if not isinstance(data, str | os.PathLike):
        return data, columns
    if not is_model(data):
        return scan(data) if in_blocks() else read_input(data), columns
    if columns is not None:
        raise ArgumentError("an ONNX model has no columns to name")
    with memory_reported():
        return MODEL_READERS[".onnx"](data, settings)


def send(data: Any, columns: Sequence[str] | None, whole: Sender, streamed: Sender | None) -> None:
    """Sends what `opened` gave: a large file by `streamed` if the engine takes blocks, or else by `whole`."""
    if isinstance(data, Scan):
        columns = data.columns if columns is None else columns
        if streamed and math.prod(data.shape) > _WHOLE_ELEMENTS and takes_blocks(streamed):
            with c_source(data) as source:
                check(streamed(source, *_c_names(columns)))
            return
        data = read_scanned(data)
    check(whole(*c_table(data, columns)))


def c_table(data: Any, columns: Sequence[str] | None = None) -> tuple[Array, Any, int]:
    """The array, column names and their count, of an array, or a table such as a data frame."""
    if hasattr(data, "columns") and hasattr(data, "values"):
        # A data frame without a header numbers its columns.
        if columns is None and data.columns is not None and any(isinstance(n, str) for n in data.columns):
            columns = [str(name) for name in data.columns]
        data = data.values
    return c_array(data), *_c_names(columns)


def _c_names(columns: Sequence[str] | None) -> tuple[Any, int]:
    names = () if columns is None else normalised(columns)
    if len(set(names)) < len(names):
        twice = next(name for place, name in enumerate(names) if name in names[:place])
        raise ArgumentError(f"two columns are called {twice!r}, apart from case and spaces; rename one")
    return c_list(c_char_p, [c_name(name) for name in names]), len(names)
