"""Lets signal handlers, and so Ctrl-C, stop a long call into the library."""

import contextlib
from collections.abc import Generator, Iterator
from typing import Any

from .._errors import Error
from .abi import ShouldStop


def should_stop_callback(caught: list[BaseException]) -> Any:
    """A C callback that runs pending signal handlers, and adds what they raise to `caught`.

    An ordinary function would run the handlers on entry, before any `try`, and ctypes would drop their
    exception. A generator resumes inside its `try`.
    """
    poll = _poll(caught)
    next(poll)
    return ShouldStop(poll.send)


@contextlib.contextmanager
def interruptible() -> Iterator[Any]:
    """The callback for one call. What a signal handler raises takes the place of the call's own error."""
    caught: list[BaseException] = []
    try:
        yield should_stop_callback(caught)
    except Error:
        if not caught:
            raise
    if caught:
        raise caught.pop().with_traceback(None)


def _poll(caught: list[BaseException]) -> Generator[int, object, None]:
    while True:
        try:
            # CPython 3.11 blames a signal at the end of a loop on what precedes the loop: keep that inside.
            yield len(caught)
            while True:
                yield len(caught)
        except GeneratorExit:
            return
        except BaseException as error:
            caught[:] = [error]
