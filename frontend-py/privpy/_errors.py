"""The exceptions. Each is also the built-in one that NumPy or Python raises in its place."""

import contextlib

import numpy as np


class Error(Exception):
    """The base of every exception that PrivPy raises."""

    __module__ = "privpy"


class ArgumentError(Error, ValueError):
    """An argument has the right type and a wrong value or shape."""


class RangeError(ArgumentError):
    """A number is NaN, infinite or outside the range of the ring."""


class ConfigError(ArgumentError):
    """A setting is unknown or has no valid meaning."""


class OperandError(Error, TypeError):
    """An operation does not apply to a type or a dtype."""


class SecrecyError(OperandError):
    """The operation would need the value of a secret."""


class UnsupportedError(OperandError):
    """PrivPy, the engine or the kind of session does not offer this."""


class BoundsError(Error, IndexError):
    """An index is out of bounds or malformed."""


class AxisError(Error, np.exceptions.AxisError):
    """An axis is out of bounds."""


class NotFoundError(Error, LookupError):
    """No input or result has that name."""


class ColumnError(Error, KeyError):
    """A table has no column or row of that name."""

    # KeyError would put the message in quotes.
    __str__ = Exception.__str__


class StorageError(Error, OSError):
    """A file could not be read or written, or is damaged."""


class StoreError(StorageError):
    """A disk is full or fails, or a stored share is damaged."""


class OutOfMemoryError(Error, MemoryError):
    """The process cannot get the memory that a file needs."""


class SessionError(Error, RuntimeError):
    """The session has failed, and cannot go on."""


class PeerError(SessionError):
    """Another party cannot be reached, has gone, or is out of step."""


class CheckFailed(Error):  # noqa: N818
    """A condition that the program required is false, so the result is withheld."""

    __module__ = "privpy"


class CheckWarning(RuntimeWarning):
    """A condition that goes with a result is false, so the result may be wrong."""

    __module__ = "privpy"


class PrecisionWarning(RuntimeWarning):
    """Digits are lost to the last place of a fixed-point real."""

    __module__ = "privpy"


class NotPrivateWarning(UserWarning):
    """The session's engine hides nothing."""

    __module__ = "privpy"


class UnfinishedRunWarning(UserWarning):
    """A result comes from a run that has not finished, so other results may still be an earlier run's."""

    __module__ = "privpy"


#: By the names of the header's status codes. Any other status is a plain `Error`.
BY_STATUS_NAME: dict[str, type[Error]] = {
    "invalid_handle": ArgumentError,
    "config": ConfigError,
    "value": ArgumentError,
    "type": OperandError,
    "index": BoundsError,
    "range": RangeError,
    "unsupported": UnsupportedError,
    "not_found": NotFoundError,
    "limit": ArgumentError,
    "storage": StoreError,
    "network": PeerError,
    "mismatch": PeerError,
    "cheating": PeerError,
    "interrupted": SessionError,
    "session_failed": SessionError,
    "internal": SessionError,
    "check_failed": CheckFailed,
}

#: What NumPy raises for a bad argument.
NUMPY_ERRORS = (IndexError, TypeError, ValueError, OverflowError)


def from_numpy(error: Exception) -> Error:
    """Our exception for one of `NUMPY_ERRORS`, with the same message."""
    if isinstance(error, Error):
        return error
    if isinstance(error, np.exceptions.AxisError):
        return AxisError(str(error))
    if isinstance(error, IndexError):
        return BoundsError(str(error))
    return (OperandError if isinstance(error, TypeError) else ArgumentError)(str(error))


def ignoring_errors(is_wanted: bool) -> contextlib.AbstractContextManager[None]:
    """For closing after an exception, which a failure to close would hide."""
    return contextlib.suppress(Error) if is_wanted else contextlib.nullcontext()
