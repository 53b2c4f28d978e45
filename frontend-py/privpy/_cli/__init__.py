"""The `privpy` command."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._binding.abi import VERSION
from .._errors import Error
from .._programs import peers
from . import (
    bench,
    check,
    dealer,
    delete,
    doctor,
    engines,
    fetch,
    flags,
    init,
    listing,
    preprocess,
    run,
    serve,
    share,
)
from .outcome import BAD_USAGE, Failure, describe, one_line
from .signals import terminating_as_interrupting

#: Each has `add_arguments(parser)` and `execute(options)`, and its docstring is its help.
COMMANDS = {
    "run": run,
    "check": check,
    "bench": bench,
    "engines": engines,
    "flags": flags,
    "dealer": dealer,
    "preprocess": preprocess,
    "init": init,
    "doctor": doctor,
    "serve": serve,
    "share": share,
    "fetch": fetch,
    "list": listing,
    "delete": delete,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_USAGE, one_line(f"{message}; see `{self.prog} --help`"))


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command line, and returns its exit code."""
    if arguments is None:
        # The process is ours. Its modules live to the end, where the collector would go through them all.
        gc.freeze()
    # An abbreviation that works today could become ambiguous with a later flag.
    parser = _Parser(prog="privpy", description="Secure multi-party computation.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"privpy {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = module.__doc__
        module.add_arguments(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    options = parser.parse_args(arguments)
    # Only a command that runs a program is a party, and it sees to this itself.
    peers.set_waiting(False)
    try:
        with terminating_as_interrupting():
            COMMANDS[options.command].execute(options)
        sys.stdout.flush()
    except (Failure, Error, KeyboardInterrupt) as error:
        failure = describe(error)
        sys.stderr.write(failure.report)
        return failure.code
    except BrokenPipeError:
        # The reader has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return 0
