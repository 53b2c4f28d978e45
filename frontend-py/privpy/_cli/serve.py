"""Keep a server's share store open to its clients, until interrupted."""

import argparse
import contextlib
import signal

from .._abi import c_overrides, c_path, check, lib
from .._interrupt import interruptible
from .participant import add_config, add_log_level, given, require_config


class _Terminated(BaseException):
    """A service manager asks for a stop, which is no failure."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add_config(parser)
    add_log_level(parser)


def execute(options: argparse.Namespace) -> None:
    """Serves until Ctrl-C or SIGTERM."""
    require_config(options.config)
    overrides = c_overrides(given(options, "log_level"))
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        with contextlib.suppress(_Terminated), interruptible() as should_stop:
            check(lib.privpy_store_serve(c_path(options.config), overrides, should_stop, None))
    finally:
        signal.signal(signal.SIGTERM, previous)


def _terminate(*_: object) -> None:
    raise _Terminated
