"""SIGTERM acts as Ctrl-C while a command runs."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator


class Terminated(KeyboardInterrupt):
    """A service manager, or `kill`, asks for a stop."""


@contextlib.contextmanager
def terminating_as_interrupting() -> Iterator[None]:
    """It leaves alone a signal that is ignored, or that a host program handles."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        if is_main:
            _restore()


def _terminate(*_: object) -> None:
    raise Terminated


def _restore() -> None:
    if signal.getsignal(signal.SIGTERM) is _terminate:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


# `multiprocessing` ends its workers with SIGTERM.
os.register_at_fork(after_in_child=_restore)
