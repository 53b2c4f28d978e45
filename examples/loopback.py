"""A real deployment on 127.0.0.1, for the examples. It takes everyone's steps in docs/deployment.md."""

import contextlib
import random
import shlex
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

SERVER_COUNTS = {"privpy4": 4, "aby3": 3}
_PRIVPY = [sys.executable, "-m", "privpy"]


class Deployment:
    """Everyone's files lie in one `folder`, so it keeps nothing from whoever runs it."""

    def __init__(self, folder: Path, parties: range, cleanup: contextlib.ExitStack) -> None:
        self.folder, self._parties, self._cleanup = folder, parties, cleanup

    def as_client(self, client: str, *arguments: str) -> str:
        """Shows and runs a client's command, and returns what it prints."""
        arguments += ("--config", f"{client}.toml")
        print("$ privpy", shlex.join(arguments), flush=True)
        return _outputs([self.start(*arguments)])[0]

    def run(self, script: Path) -> str:
        """Runs a program on every server, and returns what the first prints."""
        print(f"$ privpy run {script.name} --config party-P.toml --party P  # on each server", flush=True)
        options = [("--config", f"party-{party}.toml", "--party", str(party)) for party in self._parties]
        return _outputs([self.start("run", str(script.resolve()), *own) for own in options])[0]

    def start(self, *arguments: str) -> "subprocess.Popen[str]":
        """Starts a command, which ends with the deployment at the latest."""
        process = subprocess.Popen(
            [*_PRIVPY, *arguments], cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.terminate)
        return process


@contextlib.contextmanager
def deployed(backend: str, clients: dict[str, list[str]]) -> Iterator[Deployment]:
    """Makes the keys and the public file, and starts the stores. `clients` has their flags for `init`."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as cleanup:
        parties, addresses = range(SERVER_COUNTS[backend]), _free_addresses()
        deployment = Deployment(Path(folder), parties, cleanup)
        roles = [["server", "--party", str(party), "--address", next(addresses)] for party in parties]
        roles += [["client", name, *rights] for name, rights in clients.items()]
        blocks = _outputs([deployment.start("init", *role) for role in roles])
        Path(folder, "deployment.toml").write_text(f'backend = "{backend}"\n' + "".join(blocks))
        for store in [deployment.start("serve", "--config", f"party-{party}.toml") for party in parties]:
            _wait_until_listening(store)
        yield deployment


def _outputs(processes: "list[subprocess.Popen[str]]") -> list[str]:
    streams = [process.communicate() for process in processes]
    if any(process.returncode for process in processes):
        sys.exit("".join(errors for _, errors in streams))
    return [output for output, _ in streams]


def _wait_until_listening(store: "subprocess.Popen[str]") -> None:
    log = ""
    for line in store.stderr or ():
        if "listening on" in line:
            return
        log += line
    sys.exit(log)


def _free_addresses() -> Iterator[str]:
    """A store takes the next port. Both lie below those that outgoing connections take meanwhile."""
    for port in random.sample(range(10_000, 32_000, 2), 1000):
        try:
            for own in (port, port + 1):
                socket.create_server(("127.0.0.1", own)).close()
        except OSError:
            continue
        yield f"127.0.0.1:{port}"
