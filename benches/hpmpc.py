"""Runs a finished build of HPMPC's comparison benchmark."""

import re
import statistics
import sys
from pathlib import Path

import isolation

RING_BITS = 64
EXECUTABLES = [f"executables/run-P{party}.o" for party in range(3)]


def seconds(build: Path, repeats: int) -> float:
    """The median of the time that the slowest party reports."""
    build = build.resolve()

    def once() -> float:
        output = "\n".join(isolation.outputs_of([[str(build / name)] for name in EXECUTABLES], build, build))
        times = re.findall(r"computation chrono: ([\d.]+)s", output)
        if len(times) != len(EXECUTABLES):
            sys.exit(f"HPMPC did not print one time for each party:\n{output}")
        return max(map(float, times))

    return statistics.median(once() for _ in range(repeats))
