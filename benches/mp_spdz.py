"""Runs a benchmark program on a finished build of MP-SPDZ, with its three-party replicated ring."""

import hashlib
import re
import statistics
import sys
import time
from pathlib import Path

import isolation
from figures import output_of

RING_BITS = 128
PARTIES = 3
EXECUTABLE = "replicated-ring-party.x"


def seconds(build: Path, program: Path, workload: str, repeats: int) -> float:
    """The median of the program's timer 1, at party 0."""
    build, program = build.resolve(), program.resolve()
    directory, name = _prepared(build, program, workload)
    commands = [[str(build / EXECUTABLE), str(party), name, "-h", "localhost"] for party in range(PARTIES)]

    def once() -> float:
        output = isolation.outputs_of(commands, directory, build)[0]
        timer = re.search(r"^Time1 = (\S+) seconds", output, re.MULTILINE)
        return float(timer[1]) if timer else sys.exit(f"MP-SPDZ printed no Time1:\n{output}")

    return statistics.median(once() for _ in range(repeats))


def _prepared(build: Path, program: Path, workload: str) -> tuple[Path, str]:
    """A folder in the build with certificates and bytecode, kept for as long as the program is the same."""
    directory = build / f"privpy-{hashlib.sha256(program.read_bytes()).hexdigest()[:16]}"
    directory.mkdir(exist_ok=True)
    name = f"{program.stem}-{workload}-{RING_BITS}"
    steps: dict[str, list[object]] = {
        f"{name}.compiled": [
            sys.executable,
            build / "compile.py",
            "-R",
            RING_BITS,
            program,
            workload,
            RING_BITS,
        ],
        "certificates.made": [build / "Scripts/setup-ssl.sh", PARTIES],
    }
    for marker, command in steps.items():
        # The certificates last for a month.
        if (
            not (directory / marker).exists()
            or time.time() - (directory / marker).stat().st_mtime > 14 * 86_400
        ):
            output_of(command, directory)
            (directory / marker).touch()
    return directory, name
