"""Run a program: locally, as one deployed party, or with a process for each party."""

import argparse
import contextlib
import sys
import time
from pathlib import Path

import numpy as np

from .._errors import ArgumentError, Error
from .._owners.frames.options import frame_options
from .._owners.frames.terminal import table_text
from .._programs.program import Program
from .._secrets.session import Launch, Stats
from . import dry_run
from .approval import admit, telling_peers
from .cluster import run_cluster
from .outcome import Failure, one_line, printable
from .participant import add_inputs, add_log_level, check_output, given
from .saving import save_results
from .script import run_script
from .source import Source, read_script

_LONG_SECONDS = 600
#: Of a longer table, the terminal gets the two ends.
_SHOWN_ROWS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("script", metavar="SCRIPT", type=Path, help="a Python program")
    parser.add_argument("--backend", metavar="B", help="the engine; overrides the config file")
    add_inputs(parser, "a client's input, from a CSV, xlsx, Parquet or .npy file; may be repeated")
    parser.add_argument(
        "--output",
        metavar="FILE",
        type=Path,
        help="also save the results, as .npz, .csv or .parquet; survival curves also as .png or .svg",
    )
    parser.add_argument("--config", metavar="F", type=Path, help="a TOML file (default: $PRIVPY_CONFIG)")
    parser.add_argument("--no-optimize", action="store_true", help="run loops and expressions as written")
    parser.add_argument("--profile", action="store_true", help="list the costs by line and by operation")
    parser.add_argument("--print-hash", action="store_true", help="only print the hash for approved_programs")
    parser.add_argument(
        "--no-estimate", action="store_true", help="skip the dry run that times a job without a dealer"
    )
    add_log_level(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--party", metavar="P", type=int, help="run as this party of a deployment")
    where.add_argument(
        "--processes", action="store_true", help="one process for each party, over loopback TLS"
    )


def execute(options: argparse.Namespace) -> None:
    """Runs the script, then lists its results and costs."""
    if options.print_hash:
        _print_hash(read_script(options.script).with_modules())
        return
    if options.party is not None and (options.input or options.output):
        raise ArgumentError("a deployed party sees no inputs or results; leave out --input and --output")
    check_output(options.output)
    overrides = given(options, "backend", "party", "log_level")
    launch = Launch(options.config, overrides, parse_inputs(options.input), reading=frame_options(options))
    launch.optimizes, launch.profiles = not options.no_optimize, options.profile
    with contextlib.nullcontext() if options.processes else telling_peers(launch):
        program = admit(options.script, launch)
        if not options.no_estimate:
            _announce_a_long_job(program, launch)
        start = time.perf_counter()
        (run_cluster if options.processes else run_script)(program, launch)
        seconds = time.perf_counter() - start

    for name, result in launch.results.items():
        prefix = f"{printable(name)} = "
        if table := table_text(result, _SHOWN_ROWS):
            print(prefix.rstrip(), table, sep="\n")
        else:
            print(prefix + np.array2string(result.array, separator=", ", prefix=prefix))
    print(_summary(launch.costs, seconds))
    if options.output:
        save_results(options.output, launch.results)


def _print_hash(program: Program) -> None:
    Source(program).require_valid()
    print(program.whole_hash())
    for file in sorted(program.modules or ()):
        sys.stderr.write(one_line(f"it also covers {file}"))


def _announce_a_long_job(program: Program, launch: Launch) -> None:
    # What is wrong with the script or the settings is for the run itself to report.
    with contextlib.suppress(Failure, Error):
        settings = dry_run.settings_without_dealer(launch)
        if settings and (cost := dry_run.estimate(program, launch, settings)).seconds >= _LONG_SECONDS:
            print(
                f"privpy: without a dealer this needs {cost}. Consider {dry_run.ALTERNATIVES}.",
                file=sys.stderr,
            )


def parse_inputs(arguments: list[str]) -> dict[str, dict[str | None, str]]:
    """The files of `--input`, by client and name."""
    inputs: dict[str, dict[str | None, str]] = {}
    for argument in arguments:
        owner, _, file = argument.partition("=")
        client, colon, name = owner.partition(":")
        if not client or not file or (colon and not name):
            raise ArgumentError(f"--input takes CLIENT=FILE or CLIENT:NAME=FILE, not {argument!r}")
        files = inputs.setdefault(client, {})
        if (name or None) in files:
            raise ArgumentError(f"--input {owner!r} is given twice; tell them apart as CLIENT:NAME=FILE")
        files[name or None] = file
    return inputs


def _summary(costs: list[Stats], seconds: float) -> str:
    rounds, sent = sum(cost.rounds for cost in costs), sum(sum(cost.bytes_sent) for cost in costs)
    return f"{rounds:,} rounds, {sent:,} bytes sent, {seconds:.2f} s"
