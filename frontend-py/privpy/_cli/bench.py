"""Time standard workloads in a local session, and check each result against NumPy."""

import argparse
import json
import statistics
import time
from typing import Any

import numpy as np

import privpy as pp

from .._errors import ArgumentError
from .outcome import FAILED, Failure, one_line
from .workloads import WORKLOADS

_SETTINGS = ("backend", "ring_bits", "truncation", "transport", "parties")
_HEADER = f"{'workload':<16}{'seconds':>10}{'rounds':>8}{'bytes sent':>16}{'worst error':>13}"
_ROW = "{workload:<16}{seconds:>10.4f}{rounds:>8}{bytes:>16,}{worst_error:>13.1e}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument(
        "workloads", metavar="WORKLOAD", nargs="*", help=f"{', '.join(WORKLOADS)} (default: all)"
    )
    parser.add_argument("--backend", metavar="B", help="the engine")
    parser.add_argument("--parties", metavar="N", type=int, help="the servers (default: the engine's least)")
    parser.add_argument("--ring-bits", metavar="N", type=int, help="128 or 64")
    parser.add_argument("--truncation", metavar="T", help="wrap_free or one_round")
    parser.add_argument("--transport", metavar="T", help="memory or tls")
    parser.add_argument("--repeats", metavar="N", type=int, default=3, help="timed runs (default: 3)")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each workload")


def execute(options: argparse.Namespace) -> None:
    """Prints a row for each workload."""
    for name in options.workloads:
        if name not in WORKLOADS:
            raise ArgumentError(f"there is no workload {name!r}; choose from {', '.join(WORKLOADS)}")
    if options.repeats < 1:
        raise ArgumentError("--repeats must be at least 1")
    overrides = {key: value for key in _SETTINGS if (value := getattr(options, key)) is not None}
    with pp.Session(**overrides) as session:
        if not options.json:
            print(f"{session}\n{_HEADER}")
        for name in options.workloads or WORKLOADS:
            row = _measure(session, name, options.repeats)
            print(json.dumps(row) if options.json else _ROW.format(**row), flush=True)


def _measure(session: pp.Session, name: str, repeats: int) -> dict[str, Any]:
    """The median time after a warm-up, without sharing and revealing, and the costs of one run."""
    workload, rng = WORKLOADS[name], np.random.default_rng(0)
    secrets = [pp.share(draw(rng)) for draw in workload.inputs]
    times = []
    for _ in range(repeats + 1):
        before, start = session.stats(), time.perf_counter()
        result = workload.function(*secrets)
        times.append(time.perf_counter() - start)
    after = session.stats()

    # NumPy gets the inputs as they were encoded: two that round to one number are equal.
    inputs = [secret.reveal() for secret in secrets]
    error = workload.error(result.reveal(), workload.function(*inputs), *inputs)
    allowed = workload.tolerance * 2.0 ** -session._settings["fraction_bits"]
    if not error <= allowed:
        raise Failure(
            FAILED, one_line(f"{name} differs from NumPy by {error:.3g}, and {allowed:.3g} is allowed")
        )
    return {
        "workload": name,
        **{key: session._settings[key] for key in _SETTINGS},
        "seconds": statistics.median(times[1:]),
        "rounds": after.rounds - before.rounds,
        "bytes": sum(after.bytes_sent) - sum(before.bytes_sent),
        "worst_error": error,
    }
