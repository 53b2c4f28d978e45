"""Time standard workloads on this machine, and check each result against NumPy."""

import argparse
import json
import math
import warnings
from typing import Any

import numpy as np

from .._errors import ArgumentError, NotPrivateWarning
from .outcome import FAILED, Failure, one_line
from .participant import given
from .timing import costs, time_in_processes, time_locally
from .workloads import WORKLOADS

_SETTINGS = ("backend", "ring_bits", "truncation", "transport", "parties", "preprocessing", "threads")
_LINK = ("rtt_ms", "mbit")
_LARGEST_SCALE = 10
#: NumPy's own results are no finer than this.
_NUMPY_PLACE = 2.0**-44
_HEADER = f"{'workload':<16}{'seconds':>10}{'rounds':>8}{'bytes sent':>16}{'peak MB':>10}{'worst error':>13}"
_ROW = "{workload:<16}{seconds:>10.4f}{rounds:>8}{bytes:>16,}{peak:>10}{worst_error:>13.1e}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument(
        "workloads", metavar="WORKLOAD", nargs="*", help=f"{', '.join(WORKLOADS)} (default: all)"
    )
    parser.add_argument("--backend", metavar="B", help="the engine")
    parser.add_argument("--parties", metavar="N", type=int, help="the servers (default: the engine's least)")
    parser.add_argument("--ring-bits", metavar="N", type=int, help="64, 128 or 256")
    parser.add_argument("--truncation", metavar="T", help="wrap_free or one_round")
    parser.add_argument("--preprocessing", metavar="P", help="for spdz: dealer, which must be trusted, or ot")
    parser.add_argument("--threads", metavar="N", type=int, help="the threads of each party")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--transport", metavar="T", help="memory or tls")
    where.add_argument(
        "--processes", action="store_true", help="one process for each party, over loopback TLS"
    )
    parser.add_argument("--rtt-ms", metavar="MS", type=float, help="a round-trip time to imitate")
    parser.add_argument("--mbit", metavar="M", type=float, help="each party's megabits a second, to imitate")
    parser.add_argument(
        "--scale", metavar="S", type=float, default=1.0, help="a factor on the rows of data (default: 1)"
    )
    parser.add_argument("--repeats", metavar="N", type=int, default=3, help="timed runs (default: 3)")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each workload")


def execute(options: argparse.Namespace) -> None:
    """Prints a row for each workload."""
    for name in options.workloads:
        if name not in WORKLOADS:
            raise ArgumentError(f"there is no workload {name!r}; choose from {', '.join(WORKLOADS)}")
    if options.repeats < 1:
        raise ArgumentError("--repeats must be at least 1")
    if not 0 < options.scale <= _LARGEST_SCALE:
        raise ArgumentError(f"--scale must be above 0 and at most {_LARGEST_SCALE}")
    overrides = given(options, *_SETTINGS)
    if link := given(options, *_LINK):
        if not all(map(math.isfinite, link.values())):
            raise ArgumentError("--rtt-ms and --mbit must be finite numbers")
        overrides["link"] = link

    run = time_in_processes if options.processes else time_locally
    for place, name in enumerate(options.workloads or WORKLOADS):
        with warnings.catch_warnings():
            # Each workload has its own session, and one warning is enough.
            if place:
                warnings.simplefilter("ignore", NotPrivateWarning)
            timings, result = run(name, options.scale, options.repeats, overrides)
        settings = timings[0].settings
        row = {
            "workload": name,
            **{key: settings[key] for key in _SETTINGS},
            **{key: (settings["link"] or {}).get(key) for key in _LINK},
            "processes": options.processes,
            "scale": options.scale,
            **costs(timings),
            "worst_error": _checked_error(name, options.scale, result, settings["fraction_bits"]),
        }
        if not place and not options.json:
            print(f"{timings[0].session}\n{_conditions(row)}\n{_HEADER}")
        peak = "-" if row["peak_bytes"] is None else f"{row['peak_bytes'] / 1e6:,.0f}"
        print(json.dumps(row) if options.json else _ROW.format(**row, peak=peak), flush=True)


def _conditions(row: dict[str, Any]) -> str:
    """What the session's own description leaves out."""
    keys = ("scale", "parties", "preprocessing", "threads", *_LINK)
    where = "a process for each party" if row["processes"] else "one process"
    return ", ".join([*(f"{key}={row[key]!r}" for key in keys if row[key]), where])


def _checked_error(name: str, scale: float, result: Any, fraction_bits: int) -> float:
    workload, last_place = WORKLOADS[name], 2.0**-fraction_bits
    # NumPy gets the inputs as they were encoded: two that round to one number are equal.
    inputs = [np.rint(data / last_place) * last_place for data in workload.draw(scale)]
    error = workload.error(result, workload.function(*inputs), *inputs)
    allowed = workload.tolerance * max(last_place, _NUMPY_PLACE)
    if not error <= allowed:
        raise Failure(
            FAILED, one_line(f"{name} differs from NumPy by {error:.3g}, and {allowed:.3g} is allowed")
        )
    return error
