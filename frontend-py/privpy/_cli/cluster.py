"""A throw-away deployment on loopback, with one process for each party and the dealer."""

import contextlib
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from ctypes import c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._binding.abi import c_name, c_overrides, c_path, check, lib, read_json
from .._binding.plain import take_plain
from .._owners.frames.results import Result
from .._owners.inputs import provide_inputs
from .._programs.program import Program
from .._secrets.session import Launch, read_stats
from .child import command_of, write_program
from .outcome import PEER_FAILED, Failure, one_line, warnings_as_lines

_POLL_SECONDS = 0.01
#: How long the party that caused a failure may take to exit after the parties that only noticed it.
_GRACE_SECONDS = 2.0


@dataclass
class _Party:
    label: str
    process: "subprocess.Popen[bytes]"
    report: Path
    runs_program: bool


def run_cluster(script: Program, launch: Launch) -> None:
    """Runs the script on every party, plays the clients, and leaves the results and costs in `launch`."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(_signals_as_failures())
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="privpy-")))
        home, cluster = directory / "cluster", c_void_p()
        home.mkdir(mode=0o700)
        overrides = c_overrides(launch.overrides)
        check(lib.privpy_cluster_create(c_path(launch.config), overrides, c_path(home), cluster))
        stack.callback(lib.privpy_cluster_free, cluster)
        providers = lib.privpy_cluster_provide_table, lib.privpy_cluster_provide_source
        settings = read_json(lib.privpy_config_describe, c_path(launch.config), overrides)
        with warnings_as_lines():
            provide_inputs(*providers, cluster.value, launch.inputs, settings, launch.reading)

        processes = read_json(lib.privpy_cluster_describe, cluster)["processes"]
        write_program(script, handed := directory / "program.json")
        program = [str(handed), *["optimize"] * launch.optimizes, *["profile"] * launch.profiles]
        parties = [
            stack.enter_context(
                _started(program, process, directory / f"report-{index}", is_heard=index == 0)
            )
            for index, process in enumerate(processes)
        ]
        _wait(parties)

        for result in read_json(lib.privpy_cluster_results, cluster):
            plain = c_void_p()
            check(lib.privpy_cluster_fetch(cluster, c_name(result["name"]), plain))
            launch.record(result["name"], Result.described(take_plain(plain), result, settings))
        launch.costs.append(read_stats(lib.privpy_cluster_stats, cluster.value))


@contextlib.contextmanager
def _started(
    program: list[str], description: dict[str, Any], report: Path, *, is_heard: bool
) -> Iterator[_Party]:
    """Every party prints the same, so only one is heard."""
    output = None if is_heard else subprocess.DEVNULL
    runs_program = description["runs_program"]
    arguments = [str(report), *(program if runs_program else [])]
    with subprocess.Popen(
        command_of(f"{__package__}.party", *arguments),
        env=os.environ | {"PRIVPY_CONFIG": description["config"]},
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
    ) as process:
        try:
            yield _Party(description["label"], process, report, runs_program)
        finally:
            process.kill()
            process.wait()


def _wait(parties: list[_Party]) -> None:
    """Returns when all servers have succeeded. Otherwise raises the likeliest cause of the failure."""
    deadline = float("inf")
    while True:
        failed = [party for party in parties if party.process.poll()]
        for party in failed:
            if party.process.returncode != PEER_FAILED:
                raise _failure(party)
        if failed:
            deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
        is_running = any(party.runs_program and party.process.returncode is None for party in parties)
        if not is_running or time.monotonic() > deadline:
            break
        time.sleep(_POLL_SECONDS)
    if failed:
        raise _failure(failed[0])


def _failure(party: _Party) -> Failure:
    code = party.process.returncode
    if code < 0:
        return Failure(
            PEER_FAILED, one_line(f"{party.label} was ended by a signal: {signal.strsignal(-code)}")
        )
    report = party.report.read_text(encoding="utf-8") if party.report.exists() else ""
    return Failure(
        code, report + one_line(f"{party.label} exited with code {code}; all parties have stopped")
    )


@contextlib.contextmanager
def _signals_as_failures() -> Iterator[None]:
    """Unwinds on a signal, so that the parties stop and their keys and shares are removed."""
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) != signal.SIG_IGN
    ]

    def unwind(number: int, _: object) -> None:
        # A second Ctrl-C must not cut the cleaning short.
        for other in numbers:
            signal.signal(other, signal.SIG_IGN)
        raise Failure(128 + number, one_line("interrupted; all parties have stopped"))

    previous = [signal.signal(number, unwind) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
