"""Run as the dealer of an spdz deployment. The dealer must be trusted."""

import argparse
import sys
import time
from pathlib import Path

from .._binding.abi import c_path, check, lib
from .._binding.interrupt import interruptible
from .._errors import PeerError
from .outcome import one_line

#: Keeps a failure that comes at once, such as a port in use, from filling the log.
_RETRY_SECONDS = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("--config", metavar="F", type=Path, help="its TOML file (default: $PRIVPY_CONFIG)")
    parser.add_argument(
        "--keep-serving", action="store_true", help="serve one session after another, until interrupted"
    )


def execute(options: argparse.Namespace) -> None:
    """Serves one session of the servers, or all that come."""
    while options.keep_serving:
        try:
            serve_session(options.config)
        except PeerError as error:
            sys.stderr.write(one_line(error))
            time.sleep(_RETRY_SECONDS)
    serve_session(options.config)


def serve_session(config: Path | None) -> None:
    """Waits for the servers, and deals to them until they close their session."""
    with interruptible() as should_stop:
        check(lib.privpy_dealer_run(c_path(config), None, should_stop, None))
