"""Runs the parties of a peer that listens on every interface.

This file starts itself again in a new network namespace, and runs them only once it has seen that the
namespace is new and has nothing but loopback.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from figures import output_of


def outputs_of(commands: list[list[str]], directory: Path, libraries: Path) -> list[str]:
    """What each of the commands prints, when they run side by side. If one fails, so does the benchmark."""
    unshare = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    again = [sys.executable, Path(__file__).resolve(), _namespace(), libraries, json.dumps(commands)]
    return list(json.loads(output_of([*unshare, *again], directory)))


def _namespace() -> str:
    return os.readlink("/proc/self/ns/net")


def _run_isolated(outer_namespace: str, libraries: str, commands: str) -> None:
    if _namespace() == outer_namespace or [interface for _, interface in socket.if_nameindex()] != ["lo"]:
        sys.exit("the peer listens on every interface, and this is not a new namespace with only loopback")
    output_of(["ip", "link", "set", "lo", "up"])
    path = os.pathsep.join(filter(None, [libraries, os.environ.get("LD_LIBRARY_PATH")]))
    with contextlib.ExitStack() as stack:
        logs, parties = [], []
        for command in json.loads(commands):
            log = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            process = subprocess.Popen(
                command, env=os.environ | {"LD_LIBRARY_PATH": path}, stdout=log, stderr=log
            )
            logs.append(log)
            parties.append(stack.enter_context(process))
            stack.callback(process.kill)
        while None in (codes := [process.poll() for process in parties]) and not any(codes):
            time.sleep(0.05)
        for log in logs:
            log.seek(0)
        texts = [log.read() for log in logs]
    if any(codes):
        sys.exit("a party failed:\n" + "\n".join(texts))
    print(json.dumps(texts))


if __name__ == "__main__":
    _run_isolated(*sys.argv[1:])
