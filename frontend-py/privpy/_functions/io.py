"""How values enter and leave a computation."""

from collections.abc import Sequence
from typing import Any

from .._abi import c_name, c_optional_name, lib
from .._errors import OperandError
from .._operands import Operand, as_array, wrap
from .._plain import c_array
from .._secret import Client, Secret
from .._session import current_session
from .._value import create


def ss(client: Client, name: str | None = None) -> Any:
    """A client's input, with the shape and dtype that the client gave it."""
    return wrap(create(current_session(), lib.privpy_value_input, c_name(client), c_optional_name(name)))


def share(data: object) -> Any:
    """Data that this process holds, as a secret. For local sessions only."""
    array = as_array(data)
    if isinstance(array, Secret):
        raise OperandError("share takes public data, and this is a secret already; use copy() to copy it")
    return wrap(create(current_session(), lib.privpy_value_share, c_array(array)))


def reveal(x: Operand, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
    """`x.reveal(to, name)`. Public data is returned as it is, and sent to nobody."""
    x = as_array(x)
    return x.reveal(to, name) if isinstance(x, Secret) else x[()]


def declassify(x: Operand) -> Any:
    """`x.declassify()`. Public data is returned as it is."""
    x = as_array(x)
    return x.declassify() if isinstance(x, Secret) else x[()]
