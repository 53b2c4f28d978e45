"""Times one workload of `privpy bench`, in this process or with a process for each party."""

import contextlib
import json
import os
import re
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import privpy as pp

from .._programs.program import Program
from .._secrets.session import Launch
from .cluster import run_cluster
from .workloads import WORKLOADS


@dataclass(frozen=True)
class Timing:
    """What one process saw."""

    session: str
    settings: dict[str, Any]
    #: The start and the end of each run after the warm-up, on a clock that all processes share.
    spans: list[tuple[float, float]]
    rounds: int
    bytes_sent: int
    peak_bytes: int | None


def time_locally(
    name: str, scale: float, repeats: int, overrides: dict[str, Any]
) -> tuple[list[Timing], Any]:
    """The timing and the revealed result. A new session starts without the last workload's buffers."""
    with pp.Session(**overrides) as session:
        secrets = [pp.share(data) for data in WORKLOADS[name].draw(scale)]
        timing, result = _time(session, name, secrets, repeats, barrier=lambda: None)
        return [timing], result.reveal()


def time_in_processes(
    name: str, scale: float, repeats: int, overrides: dict[str, Any]
) -> tuple[list[Timing], Any]:
    """Each party's timing, and the revealed result."""
    inputs = {str(place): data for place, data in enumerate(WORKLOADS[name].draw(scale))}
    launch = Launch(overrides=overrides, inputs=inputs, optimizes=False)
    with tempfile.TemporaryDirectory(prefix="privpy-bench-") as directory:
        script = Path(directory, "party.py")
        call = f"time_as_party({name!r}, {repeats}, {directory!a})"
        script.write_text(f"from {__name__} import time_as_party\n{call}\n", encoding="ascii")
        run_cluster(Program.read(script), launch)
        timings = [Timing(**json.loads(path.read_bytes())) for path in sorted(script.parent.glob("*.json"))]
    return timings, launch.results["result"].array


def time_as_party(name: str, repeats: int, directory: str) -> None:
    """The program of each process of `time_in_processes`."""
    with pp.Session() as session:
        party, parties = session._settings["party"], session._settings["parties"]
        secrets = [pp.ss(str(place)) for place in range(len(WORKLOADS[name].inputs))]
        with _barrier(Path(directory), party, parties) as barrier:
            timing, result = _time(session, name, secrets, repeats, barrier)
        result.reveal(name="result")
    Path(directory, f"{party}.json").write_text(json.dumps(asdict(timing)), encoding="ascii")


def costs(timings: list[Timing]) -> dict[str, Any]:
    """Of all processes together. A run lasts from the first one's start to the last one's end."""
    runs = zip(*(timing.spans for timing in timings), strict=True)
    seconds = [max(end for _, end in run) - min(start for start, _ in run) for run in runs]
    peaks = [timing.peak_bytes for timing in timings]
    return {
        "seconds": statistics.median(seconds),
        "rounds": max(timing.rounds for timing in timings),
        "bytes": sum(timing.bytes_sent for timing in timings),
        "peak_bytes": None if None in peaks else sum(filter(None, peaks)),
    }


def _time(
    session: pp.Session, name: str, secrets: list[Any], repeats: int, barrier: Callable[[], None]
) -> tuple[Timing, Any]:
    knows_peak, spans = _reset_peak(), []
    for _ in range(repeats + 1):
        # The last result would count towards the peak.
        result: Any = None
        before = session.stats()
        barrier()
        start = time.clock_gettime(time.CLOCK_MONOTONIC)
        result = WORKLOADS[name].function(*secrets)
        # It runs what is queued.
        after = session.stats()
        spans.append((start, time.clock_gettime(time.CLOCK_MONOTONIC)))
        # A party that went on would take a core from those that are still at work.
        barrier()
    peak = _peak_bytes() if knows_peak else None
    rounds, sent = after.rounds - before.rounds, sum(after.bytes_sent) - sum(before.bytes_sent)
    return Timing(repr(session), session._settings, spans[1:], rounds, sent, peak), result


@contextlib.contextmanager
def _barrier(directory: Path, party: int, parties: int) -> Iterator[Callable[[], None]]:
    """Over named pipes, because a round of the protocol would be counted, and delayed by a shaped link."""
    with contextlib.ExitStack() as stack:
        pipes = []
        for other in range(parties):
            path = directory / f"{other}.pipe"
            with contextlib.suppress(FileExistsError):
                os.mkfifo(path, 0o600)
            pipes.append(stack.enter_context(path.open("r+b", buffering=0)))

        def wait() -> None:
            for pipe in pipes:
                pipe.write(b".")
            for _ in pipes:
                pipes[party].read(1)

        yield wait


def _reset_peak() -> bool:
    """Sets the kernel's high-water mark of resident memory to the present use, where that is possible."""
    try:
        Path("/proc/self/clear_refs").write_bytes(b"5")
    except OSError:
        return False
    return True


def _peak_bytes() -> int | None:
    found = re.search(rb"^VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes(), re.MULTILINE)
    return int(found[1]) * 1024 if found else None
