"""Fetch a result from the servers, to the terminal, or to a CSV, Parquet or .npy file."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._owners.client import Client
from .._owners.frames.terminal import number_text, table_text
from .outcome import one_line, warnings_as_lines
from .participant import add_config, check_output, progress_bar, require_config
from .saving import PLOT_SUFFIXES, TABLE_SUFFIXES, save_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("name", metavar="NAME", help="the result; `privpy list` shows them")
    parser.add_argument(
        "--output",
        metavar="FILE",
        type=Path,
        help="a .csv, .parquet or .npy file to write; for a survival curve, also .png or .svg",
    )
    add_config(parser)


@warnings_as_lines()
def execute(options: argparse.Namespace) -> None:
    """Prints or saves one result."""
    output = options.output
    if output and output.suffix.lower() not in (*TABLE_SUFFIXES, *PLOT_SUFFIXES, ".npy"):
        raise ArgumentError(
            f"cannot write {str(output)!r}: --output ends in .parquet, .csv or .npy, "
            "or for a survival curve in .png or .svg"
        )
    check_output(output)
    require_config(options.config)
    with Client(options.config) as client, progress_bar("fetching") as progress:
        result, run = client._fetch(options.name, progress)
    if run and run["warning"]:
        sys.stderr.write(one_line(f"warning: {run['warning']}"))
    if output:
        save_result(output, result)
    else:
        style: Any = {"separator": ", ", "threshold": sys.maxsize, "formatter": {"float_kind": number_text}}
        print(table_text(result) or np.array2string(result.array, **style))
