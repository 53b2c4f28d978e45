"""How a command ends when it fails: its exit code and its report."""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from .._errors import CheckFailed, NotFoundError, PeerError, SessionError, StoreError
from .._text import printable as printable
from .signals import Terminated

FAILED = 1
BAD_USAGE = 2
PEER_FAILED = 3
STORE_FAILED = 4
NOT_FOUND = 5
INTERRUPTED = 130
TERMINATED = 143


class Failure(Exception):  # noqa: N818
    """Ends the command with an exit code, and a report for standard error."""

    def __init__(self, code: int, report: str) -> None:
        super().__init__(report)
        self.code = code
        self.report = report


def describe(error: BaseException) -> Failure:
    """The failure for an interruption, or for a PrivPy error that no line of a script caused."""
    if isinstance(error, Failure):
        return error
    if isinstance(error, KeyboardInterrupt):
        return Failure(TERMINATED if isinstance(error, Terminated) else INTERRUPTED, one_line("interrupted"))
    if isinstance(error, SessionError | StoreError | CheckFailed):
        return Failure(code_in_script(error), one_line(error))
    return Failure(NOT_FOUND if isinstance(error, NotFoundError) else BAD_USAGE, one_line(error))


def code_in_script(error: BaseException) -> int:
    """The exit code for an exception that ends a script: its own fault, unless a peer or a disk failed."""
    if isinstance(error, PeerError):
        return PEER_FAILED
    return STORE_FAILED if isinstance(error, StoreError) else FAILED


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    """For a command that runs no script, whose line a warning could name."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    sys.stderr.write(one_line(f"warning: {message}"))


def one_line(message: object) -> str:
    """A message as a line of the command's own."""
    return f"privpy: {printable(str(message))}\n"
