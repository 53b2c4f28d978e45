"""Data owners' arrays, tables and files, on their way to the library."""

import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from ctypes import c_char_p
from functools import partial
from typing import Any

from .._binding.abi import SCHEMA, c_list, c_name, c_optional_name, check
from .._binding.plain import REAL, c_array
from .._errors import ArgumentError, Error, OperandError, UnsupportedError
from .._text import printable
from .columns import normalised
from .frames.options import FrameOptions
from .frames.schema import Settings
from .frames.understood import Understood, is_table, understood_file, understood_table
from .source import c_source
from .tables import Findings, Scan, changes, memory_reported, read_scanned

#: For each client: an array, a table, a file, or a dict of those by name. The name None is the unnamed input.
Inputs = Mapping[Any, Any]
#: Takes an array or a source, its column names and their count, and gives the library's status.
Sender = Callable[[Any, Any, int], int]

#: A file of up to this many elements is sent at once.
_WHOLE_ELEMENTS = 1 << 18
#: By suffix: the array and column names that stand for a model. `privpy` fills it, as `ml` builds on this.
MODEL_READERS: dict[str, Callable[[Any, Settings], tuple[Any, Any]]] = {}


def provide_inputs(
    provide_table: Any,
    provide_source: Any,
    handle: int | None,
    inputs: Inputs,
    settings: Settings,
    options: FrameOptions | None = None,
) -> None:
    """Passes each input to a session or a cluster. Without `provide_source`, every file is read whole."""
    options = options or FrameOptions()
    if not isinstance(inputs, Mapping):
        raise OperandError(f"inputs is a dict from clients to arrays or files, not {type(inputs).__name__}")
    for client, given in inputs.items():
        for name, data in given.items() if isinstance(given, Mapping) else [(None, given)]:
            which = f"{'the input' if name is None else f'input {name!r}'} of client {client!r}"
            try:
                item = handle, c_name(client), c_optional_name(name)
                whole = partial(provide_table, *item)
                streamed = provide_source and partial(provide_source, *item)
                table = opened(data, options, partial(takes_blocks, streamed), settings)
                send(table, whole, streamed)
            except Error as error:
                raise type(error)(f"{which}: {error}") from None
            for change in changes(table.findings):
                print(printable(f"privpy: {which}: {change}"), file=sys.stderr)
    options.check_matched()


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


def opened(data: Any, options: FrameOptions, in_blocks: Callable[[], bool], settings: Settings) -> Understood:
    """The data and what describes its columns. A file is checked to its end."""
    if isinstance(data, Understood):
        return data
    if is_table(data):
        return understood_table(data, options, settings)
    if not isinstance(data, str | os.PathLike):
        return Understood(data)
    if not is_model(data):
        return understood_file(data, options, settings, in_blocks())
    with memory_reported():
        weights, names = MODEL_READERS[".onnx"](data, settings)
    return Understood(weights, names=names)


def send(table: Understood, whole: Sender, streamed: Sender | None) -> None:
    """Sends a large file by `streamed` if the engine takes blocks, and anything else by `whole`."""
    data, names = table.data, table.names
    if names is None and hasattr(data, "columns") and (isinstance(data, Scan) or hasattr(data, "values")):
        # A table without a header may number its columns.
        has_names = data.columns is not None and any(isinstance(name, str) for name in data.columns)
        names = [str(name) for name in data.columns] if has_names else None
    described = _c_names(names)
    if table.schema:
        described = c_list(c_char_p, [table.schema.to_json()]), SCHEMA
    if isinstance(data, Scan):
        if streamed and math.prod(data.shape) > _WHOLE_ELEMENTS and takes_blocks(streamed):
            with c_source(data) as source:
                check(streamed(source, *described))
            return
        data = read_scanned(data)
    elif hasattr(data, "columns") and hasattr(data, "values"):
        data = data.values
    check(whole(c_array(data), *described))


def _c_names(columns: Sequence[str] | None) -> tuple[Any, int]:
    names = () if columns is None else normalised(columns)
    if len(set(names)) < len(names):
        twice = next(name for place, name in enumerate(names) if name in names[:place])
        raise ArgumentError(f"two columns are called {twice!r}, apart from case and spaces; rename one")
    return c_list(c_char_p, [c_name(name) for name in names]), len(names)
