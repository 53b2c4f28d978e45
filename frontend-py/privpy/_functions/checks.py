"""Secret conditions that go with results."""

from typing import Any

import numpy as np

from .._binding.abi import lib
from .._errors import ArgumentError, OperandError
from .._secrets.arguments import require_public
from .._secrets.operands import Operand, as_array, session_of, to_value
from .._secrets.secret import Secret


def require(condition: Operand, message: str, warn: bool = False) -> None:
    """Notes that every element of `condition` must be true. No server learns whether it is.

    If not, each later result of the session is zeroed, and revealing or fetching it raises `CheckFailed`
    with `message`. With `warn`, the results are delivered with a `CheckWarning`.
    """
    require_public("the message and `warn` of a check", message, warn)
    if not isinstance(message, str):
        raise OperandError(f"the message of a check is a string, not {type(message).__name__}")
    if "\0" in message:
        raise ArgumentError("the message of a check cannot hold a zero character")
    condition = as_array(condition)
    if isinstance(condition, Secret) and condition._RANK:
        condition = condition.all()  # type: ignore[attr-defined]
    session, text = session_of([condition]), message.encode(errors="backslashreplace")
    session._check(lib.privpy_value_require(session._handle, to_value(session, condition), text, bool(warn)))
    session._requirements += 1


def checked(condition: Any, message: str) -> Any:
    """The condition. If it is false, a public one is refused, and a secret one warns the receiver."""
    if isinstance(condition, Secret):
        require(condition, message, warn=True)
        return condition
    if not np.all(condition):
        raise ArgumentError(message)
    return True
