"""Keep a server's share store open to its clients, until interrupted."""

import argparse
import contextlib
import signal

from .._abi import c_overrides, c_path, check, lib
from .._interrupt import should_stop_callback
from .participant import add_config, add_log_level, require_config


class _Terminated(BaseException):
    """A service manager asks for a stop, which is no failure."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add_config(parser)
    add_log_level(parser)


def execute(options: argparse.Namespace) -> None:
    """Serves until Ctrl-C or SIGTERM."""
    require_config(options.config)
    overrides = c_overrides({"log_level": options.log_level} if options.log_level else {})
    interrupts: list[BaseException] = []
    should_stop = should_stop_callback(interrupts)
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        with contextlib.suppress(_Terminated):
            status = lib.privpy_store_serve(c_path(options.config), overrides, should_stop, None)
            if interrupts:
                raise interrupts.pop().with_traceback(None)
            check(status)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _terminate(*_: object) -> None:
    raise _Terminated
