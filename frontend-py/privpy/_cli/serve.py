"""Keep a server's share store open to its clients, until interrupted."""

import argparse
import contextlib

from .._binding.abi import c_overrides, c_path, check, lib
from .._binding.interrupt import interruptible
from .participant import add_config, add_log_level, given, require_config
from .signals import Terminated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add_config(parser)
    add_log_level(parser)


def execute(options: argparse.Namespace) -> None:
    """Serves until Ctrl-C or SIGTERM."""
    require_config(options.config)
    overrides = c_overrides(given(options, "log_level"))
    # A service manager's request for a stop is no failure.
    with contextlib.suppress(Terminated), interruptible() as should_stop:
        check(lib.privpy_store_serve(c_path(options.config), overrides, should_stop, None))
