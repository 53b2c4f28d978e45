"""Plays the data owners of a local session or a throw-away cluster."""

import os
from collections.abc import Mapping
from typing import Any

from ._abi import c_name, c_optional_name, check
from ._errors import Error, OperandError
from ._plain import c_array
from ._tables import read_table

#: For each client: an array, a file, or a dict of those by name. The name None is the unnamed input.
Inputs = Mapping[Any, Any]


def provide_inputs(provide: Any, handle: int | None, inputs: Inputs) -> None:
    """Passes each input to `privpy_session_provide` or `privpy_cluster_provide`."""
    if not isinstance(inputs, Mapping):
        raise OperandError(f"inputs is a dict from clients to arrays or files, not {type(inputs).__name__}")
    for client, given in inputs.items():
        for name, data in given.items() if isinstance(given, Mapping) else [(None, given)]:
            try:
                array = c_array(read_table(data).values if isinstance(data, str | os.PathLike) else data)
                check(provide(handle, c_name(client), c_optional_name(name), array))
            except Error as error:
                which = "the input" if name is None else f"input {name!r}"
                raise type(error)(f"{which} of client {client!r}: {error}") from None
