"""Runs a benchmark program on a finished build of ORQ, with three parties over MPI."""

import json
import re
import statistics
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import isolation
import numpy as np

EXECUTABLE = "build/tables"
#: The namespace's user is root, and there may be fewer cores than parties.
_MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "3"]
#: One thread, and the batches of ORQ's own experiments.
_SETTINGS = ["1", "1", "-12"]


def measured(build: Path, workload: str, tables: Mapping[str, Any], repeats: int) -> tuple[float, int, Any]:
    """The median seconds, the bytes of all parties, and the rows of the result."""
    build = build.resolve()
    command = [*_MPIRUN, str(build / EXECUTABLE), *_SETTINGS, workload]
    with tempfile.TemporaryDirectory(prefix="privpy-") as name:
        directory = Path(name)
        for owner, rows in tables.items():
            np.savetxt(directory / f"{owner}.txt", rows, "%d")

        def once() -> Any:
            (output,) = isolation.outputs_of([command], directory, build)
            found = re.search(r"^\{.*", output, re.MULTILINE)
            return json.loads(found[0]) if found else sys.exit(f"ORQ printed no measurement:\n{output}")

        runs = [once() for _ in range(repeats)]
        result = np.loadtxt(directory / "result.txt", np.int64, ndmin=2)
    return statistics.median(run["seconds"] for run in runs), runs[-1]["bytes"], result
