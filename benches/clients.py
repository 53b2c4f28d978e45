"""The paper's client test: many clients upload a vector each, and get it back as a result.

The servers are processes on loopback. The clients take turns in this process, so their times add up.
"""

import argparse
import contextlib
import io
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import privpy as pp
from privpy._cli import main as privpy

COMMAND = [sys.executable, "-m", "privpy"]
PROGRAM = """\
import json, time
with privpy.Session():
    start = time.perf_counter()
    for client in range({clients}):
        privpy.ss(f"c{{client}}").reveal(to=f"c{{client}}", name=f"for-c{{client}}")
print(json.dumps(time.perf_counter() - start))
"""
ROWS = [
    *(f"upload: {part}" for part in ("connection set-up", "disk sync", "the rest")),
    "reveal, with its disk sync",
    *(f"fetch: {part}" for part in ("connection set-up", "disk sync", "the rest")),
]


def main() -> None:
    """Prints the seconds of each part for each count of clients, and the ratio of the last to the first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, nargs="+", default=[100, 1000], help="default: 100 1000")
    parser.add_argument("--values", type=int, default=1000, help="for each client (default: 1000)")
    engines = {engine.name: engine for engine in pp.engines() if engine.is_private}
    parser.add_argument("--backend", choices=engines, default="privpy4")
    parser.add_argument("--directory", type=Path, help="on the disk to measure (default: the temporary one)")
    options = parser.parse_args()

    times = []
    for clients in options.clients:
        with tempfile.TemporaryDirectory(prefix="privpy-", dir=options.directory) as directory:
            home = Path(directory)
            roles = set_up(home, options.backend, engines[options.backend].parties[0], clients)
            times.append(measure(home, roles, clients, options.values))
    print(f"{'seconds':<28}{''.join(f'{count:>8} clients' for count in options.clients)}{'ratio':>8}")
    for row in [*ROWS, "total"]:
        seconds = [sum(one.values()) if row == "total" else one[row] for one in times]
        ratio = f"{seconds[-1] / seconds[0]:.1f}" if seconds[0] else "-"
        print(f"{row:<28}{''.join(f'{one:>16.3f}' for one in seconds)}{ratio:>8}")


def set_up(home: Path, backend: str, parties: int, clients: int) -> list[str]:
    """Makes every participant's files, and returns the names of the servers and any dealer."""

    def init(*arguments: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as block, contextlib.redirect_stderr(io.StringIO()):
            if privpy(["init", *arguments, "--directory", str(home)]):
                sys.exit(f"`privpy init {' '.join(arguments)}` failed")
        return block.getvalue()

    addresses = iter(free_addresses(2 * parties + 1))
    roles, servers = [f"party-{party}" for party in range(parties)], f'backend = "{backend}"\n'
    for party in range(parties):
        ports = f"--address={next(addresses)}", f"--store-address={next(addresses)}"
        servers += init("server", f"--party={party}", *ports)
    if backend == "spdz":
        roles.append("dealer")
        servers += init("dealer", f"--address={next(addresses)}")

    blocks = []
    for name in (f"c{client}" for client in range(clients)):
        blocks.append(init("client", name, "--uploads", f"--receives=for-{name}"))
        # A client needs only its own entry. Reading everyone's would make the total time quadratic.
        own = f'client = "{name}"\nkey = "{name}.key"\n'
        (home / f"{name}.toml").write_text(own + servers + blocks[-1])
    (home / "deployment.toml").write_text(servers + "".join(blocks))
    (home / "job.py").write_text(PROGRAM.format(clients=clients))
    return roles


def free_addresses(count: int) -> list[str]:
    """On loopback."""
    with contextlib.ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]


def measure(home: Path, roles: Sequence[str], clients: int, values: int) -> dict[str, float]:
    """The seconds of each row. Every result is checked."""
    data = np.random.default_rng(0).integers(-(2**20), 2**20, (clients, values)) / 2**10
    times: dict[str, float] = dict.fromkeys(ROWS, 0.0)
    with contextlib.ExitStack() as stack:
        for role in (role for role in roles if role != "dealer"):
            store = stack.enter_context(started(home, role, "serve"))
            while "listening on" not in (log := (home / f"{role}.serve.log").read_text()):
                if store.poll() is not None:
                    sys.exit(log)
                time.sleep(0.02)

        for index in range(clients):
            with timed_client(home / f"c{index}.toml", "upload", times) as client:
                client.upload(data[index])

        commands = {role: ["dealer"] if role == "dealer" else ["run", "job.py"] for role in roles}
        processes = {role: stack.enter_context(started(home, role, *commands[role])) for role in roles}
        for role, process in processes.items():
            output, _ = process.communicate()
            if process.returncode:
                sys.exit((home / f"{role}.{commands[role][0]}.log").read_text())
            if role != "dealer":
                times[ROWS[3]] = max(times[ROWS[3]], json.loads(output.splitlines()[0]))

        for index in range(clients):
            with timed_client(home / f"c{index}.toml", "fetch", times) as client:
                result = client.fetch(f"for-c{index}")
            np.testing.assert_array_equal(result, data[index])
    return times


@contextlib.contextmanager
def timed_client(config: Path, step: str, times: dict[str, float]) -> Iterator[pp.Client]:
    """Set-up is reading the config and the key, and the handshakes."""
    start = time.perf_counter()
    with pp.Client(config) as client:
        client.connect()
        connected = time.perf_counter()
        yield client
        seconds, sync = time.perf_counter() - connected, client.stats()["sync_s"]
    times[f"{step}: connection set-up"] += connected - start
    times[f"{step}: disk sync"] += sync
    times[f"{step}: the rest"] += seconds - sync


@contextlib.contextmanager
def started(home: Path, role: str, *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """A participant's command, which ends with the block."""
    command = [*COMMAND, *arguments, "--config", f"{role}.toml"]
    with (
        (home / f"{role}.{arguments[0]}.log").open("w") as log,
        subprocess.Popen(command, cwd=home, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


if __name__ == "__main__":
    main()
