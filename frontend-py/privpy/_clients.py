"""Data owners' arrays, tables and files, on their way to the library."""

import os
from collections.abc import Mapping, Sequence
from ctypes import c_char_p
from typing import Any

from ._abi import Array, c_list, c_name, c_optional_name, check
from ._columns import normalised
from ._errors import ArgumentError, Error, OperandError
from ._plain import c_array
from ._tables import read_table

#: For each client: an array, a table, a file, or a dict of those by name. The name None is the unnamed input.
Inputs = Mapping[Any, Any]


def provide_inputs(provide: Any, handle: int | None, inputs: Inputs) -> None:
    """Passes each input to `privpy_session_provide_table` or `privpy_cluster_provide_table`."""
    if not isinstance(inputs, Mapping):
        raise OperandError(f"inputs is a dict from clients to arrays or files, not {type(inputs).__name__}")
    for client, given in inputs.items():
        for name, data in given.items() if isinstance(given, Mapping) else [(None, given)]:
            try:
                check(provide(handle, c_name(client), c_optional_name(name), *c_table(data)))
            except Error as error:
                which = "the input" if name is None else f"input {name!r}"
                raise type(error)(f"{which} of client {client!r}: {error}") from None


def is_model(path: str | os.PathLike[str]) -> bool:
    """Whether a file is taken for an ONNX model, whose weights are the input."""
    return os.fsdecode(path).lower().endswith(".onnx")


def c_table(data: Any, columns: Sequence[str] | None = None) -> tuple[Array, Any, int]:
    """The array, column names and their count, of an array, a file, or a table such as a data frame."""
    if isinstance(data, str | os.PathLike) and is_model(data):
        from .ml._onnx import read_model, upload_of

        if columns is not None:
            raise ArgumentError("an ONNX model has no columns to name")
        data, columns = upload_of(read_model(data))
    elif isinstance(data, str | os.PathLike):
        data = read_table(data)
    if hasattr(data, "columns") and hasattr(data, "values"):
        # A data frame without a header numbers its columns.
        if columns is None and data.columns is not None and any(isinstance(n, str) for n in data.columns):
            columns = [str(name) for name in data.columns]
        data = data.values
    names = () if columns is None else normalised(columns)
    if len(set(names)) < len(names):
        twice = next(name for place, name in enumerate(names) if name in names[:place])
        raise ArgumentError(f"two columns are called {twice!r}, apart from case and spaces; rename one")
    return c_array(data), c_list(c_char_p, [c_name(name) for name in names]), len(names)
