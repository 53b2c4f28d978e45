"""Fetch a result from the servers, to the terminal, a CSV file or a .npy file."""

import argparse
import contextlib
import os
import sys
from pathlib import Path

import numpy as np

from .._binding.plain import Plain
from .._errors import ArgumentError, StoreError
from .._owners.client import Client
from .._owners.tables import write_csv
from .outcome import one_line, warnings_as_lines
from .participant import add_config, check_output, progress_bar, require_config

#: On the terminal. A file gets every digit.
_DECIMALS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("name", metavar="NAME", help="the result; `privpy list` shows them")
    parser.add_argument("--output", metavar="FILE", type=Path, help="a .csv or .npy file to write")
    add_config(parser)


@warnings_as_lines()
def execute(options: argparse.Namespace) -> None:
    """Prints or saves one result."""
    output = options.output
    if output and output.suffix.lower() not in (".csv", ".npy"):
        raise ArgumentError(f"cannot write {str(output)!r}: --output ends in .csv or .npy")
    check_output(output)
    require_config(options.config)
    with Client(options.config) as client, progress_bar("fetching") as progress:
        fetched, run = client._fetch(options.name, progress)
    value = np.asarray(fetched)
    if run and run["warning"]:
        sys.stderr.write(one_line(f"warning: {run['warning']}"))
    if output:
        _save(output, value)
    else:
        print(np.array2string(value, separator=", ", threshold=sys.maxsize, formatter={"float_kind": _real}))


def _real(number: np.floating) -> str:
    return np.format_float_positional(number, _DECIMALS, trim="0")


def _save(path: Path, value: Plain) -> None:
    """Through a draft, so that a failure leaves an earlier file as it was."""
    draft = path.with_name(f".privpy-draft-{os.getpid()}")
    try:
        if path.suffix.lower() == ".csv":
            with draft.open("x", encoding="utf-8", newline="") as text:
                write_csv(text, value)
        else:
            with draft.open("xb") as file:
                np.save(file, value, allow_pickle=False)
        draft.replace(path)
    except OSError as error:
        raise StoreError(f"cannot write {str(path)!r}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
