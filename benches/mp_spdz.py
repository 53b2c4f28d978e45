"""Runs a benchmark program on a finished build of MP-SPDZ, with its three-party replicated ring.

Its parties listen on every interface. So this file starts itself again in a new network namespace, and runs
them only once it has seen that the namespace is new and has nothing but loopback.
"""

import contextlib
import hashlib
import os
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from figures import output_of

RING_BITS = 128
PARTIES = 3
EXECUTABLE = "replicated-ring-party.x"


def seconds(build: Path, program: Path, workload: str, repeats: int) -> float:
    """The median of the program's timer 1, at party 0."""
    build, program = build.resolve(), program.resolve()
    directory, name = _prepared(build, program, workload)
    unshare = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    command = [*unshare, sys.executable, Path(__file__).resolve(), _namespace(), build, name]
    return statistics.median(float(output_of(command, directory)) for _ in range(repeats))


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


def _namespace() -> str:
    return os.readlink("/proc/self/ns/net")


def _run_isolated(outer_namespace: str, build: str, name: str) -> None:
    if _namespace() == outer_namespace or [interface for _, interface in socket.if_nameindex()] != ["lo"]:
        sys.exit("MP-SPDZ listens on every interface, and this is not a new namespace with only loopback")
    output_of(["ip", "link", "set", "lo", "up"])
    libraries = os.pathsep.join(filter(None, [build, os.environ.get("LD_LIBRARY_PATH")]))
    with contextlib.ExitStack() as stack:
        logs = [stack.enter_context(tempfile.TemporaryFile("w+", errors="replace")) for _ in range(PARTIES)]
        parties = []
        for party, log in enumerate(logs):
            command = [str(Path(build, EXECUTABLE)), str(party), name, "-h", "localhost"]
            environment = os.environ | {"LD_LIBRARY_PATH": libraries}
            process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
            parties.append(stack.enter_context(process))
            stack.callback(process.kill)
        while None in (codes := [process.poll() for process in parties]) and not any(codes):
            time.sleep(0.05)
        for log in logs:
            log.seek(0)
        texts = [log.read() for log in logs]
    timer = re.search(r"^Time1 = (\S+) seconds", texts[0], re.MULTILINE)
    if any(codes) or not timer:
        sys.exit("MP-SPDZ failed, or printed no Time1:\n" + "\n".join(texts))
    print(timer[1])


if __name__ == "__main__":
    _run_isolated(*sys.argv[1:])
