"""Make a script's preprocessing ahead of its run, together with the other servers (spdz without a dealer)."""

import argparse
import contextlib
import sys
from pathlib import Path

from .._binding.abi import lib
from .._errors import ConfigError
from .._owners.frames.options import frame_options
from .._programs.program import Program, running
from .._secrets.session import Launch, Session
from . import dry_run
from .approval import admit, telling_peers
from .participant import add_config, add_inputs, add_log_level, given, require_config
from .run import parse_inputs

#: The work between two steps of the progress bar, in triples.
_STEP = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("script", metavar="SCRIPT", type=Path, help="the Python program that will use it")
    add_config(parser)
    add_inputs(parser, "sample data for the dry run (default: random values of the stored shapes)")
    parser.add_argument("--estimate", action="store_true", help="only say what it would cost")
    parser.add_argument("--no-optimize", action="store_true", help="size it for `privpy run --no-optimize`")
    add_log_level(parser)


def execute(options: argparse.Namespace) -> None:
    """Sizes the batch by a dry run, makes it, and stores it for the next run."""
    require_config(options.config)
    overrides = given(options, "log_level")
    launch = Launch(options.config, overrides, parse_inputs(options.input), optimizes=not options.no_optimize)
    launch.reading = frame_options(options)
    settings = dry_run.settings_without_dealer(launch)
    if settings is None:
        raise ConfigError('only backend = "spdz" with preprocessing = "ot" makes preprocessing ahead')
    with contextlib.nullcontext() if options.estimate else telling_peers(launch):
        program = admit(options.script, launch)
        cost = dry_run.estimate(program, launch, settings)
        print(f"The script needs {cost}.", flush=True)
        if cost.seconds >= 3600:
            print(f"Consider {dry_run.ALTERNATIVES}.", flush=True)
        if not options.estimate:
            _make(program, cost, launch)


def _make(program: Program, cost: dry_run.Estimate, launch: Launch) -> None:
    # Importing it takes longer than most commands.
    from tqdm import tqdm

    steps = max(1, cost.effort // _STEP)
    with running(program), Session(launch.config, **launch.overrides) as session:  # type: ignore[arg-type]
        for step in tqdm(range(steps), desc="preprocessing", disable=not sys.stderr.isatty(), leave=False):
            totals = (cost.numbers, cost.triples, cost.bits)
            amounts = (total * (step + 1) // steps - total * step // steps for total in totals)
            session._check(lib.privpy_session_preprocess(session._handle, *amounts))
        session._check(lib.privpy_session_keep_preprocessing(session._handle))
    print("It is stored for the next run, which uses it up.")
