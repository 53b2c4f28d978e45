"""Runs a deployment's program with every link through a relay, which can signal a party at any message."""

import collections
import contextlib
import multiprocessing
import os
import re
import socket
import sys
import threading
import time

from deployment import PATIENCE
from privpy._cli import main

#: Starting from a process that has imported the package takes a tenth of the time.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["privpy._cli"])
RECORD_HEADER_BYTES = 5
FULL_RECORD_BYTES = 2**14 + 17
#: Parties that have not met yet would wait a minute for one that has died.
GRACE_SECONDS = 1


def _command(directory, arguments):
    os.chdir(directory)
    output = os.open("output", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    for stream in (1, 2):
        os.dup2(output, stream)
    sys.exit(main(arguments))


class Tripwire(contextlib.ExitStack):
    """A message is TLS records up to one that is not full. Its name is its sender, receiver and number.

    Heartbeats can shift the numbers, so a text such as "100 bytes" names the first of that size instead.
    """

    def __init__(self, world):
        super().__init__()
        self.world, self.members = world, [*world.parties, *["dealer"] * world.has_dealer]
        addresses = dict(zip(self.members, re.findall(r'(?m)^address = "(.*)"', world.public), strict=True))
        for caller in self.members:
            public = world.public
            for called in set(self.members) - {caller}:
                relay = self.enter_context(socket.create_server(("127.0.0.1", 0)))
                self.callback(relay.shutdown, socket.SHUT_RDWR)
                public = public.replace(f'"{addresses[called]}"', f'"127.0.0.1:{relay.getsockname()[1]}"')
                port = int(addresses[called].rpartition(":")[2])
                threading.Thread(target=self._accept, args=(relay, port, caller, called), daemon=True).start()
            (world.config(caller).parent / "deployment.toml").write_text(public)

    def run(self, script, message=None, signal=None):
        """Signals the receiver of `message` before it arrives. Gives exit codes and message sizes."""
        run = self._run = _Run(message, signal)
        for who in self.members:
            config = self.world.config(who)
            (config.parent / "job.py").write_text(script)
            arguments = (
                ["dealer"] if who == "dealer" else ["run", "job.py", "--no-estimate", f"--party={who}"]
            )
            run.processes[who] = FORKS.Process(
                target=_command, args=(config.parent, [*arguments, "--config", config.name])
            )
            run.processes[who].start()
        run.has_started.set()
        if message:
            run.processes[message[1]].join(PATIENCE)
            deadline = time.monotonic() + GRACE_SECONDS
            for process in run.processes.values():
                process.join(max(deadline - time.monotonic(), 0))
                process.terminate()
        for process in run.processes.values():
            process.join(PATIENCE)
        run.has_ended = True
        return {who: process.exitcode for who, process in run.processes.items()}, dict(run.sizes)

    def outputs(self):
        return {who: (self.world.config(who).parent / "output").read_text() for who in self.members}

    def _accept(self, relay, port, caller, called):
        with contextlib.suppress(OSError):
            while True:
                near, _ = relay.accept()
                arguments = near, port, caller, called
                threading.Thread(target=self._run.connect, args=arguments, daemon=True).start()


class _Run:
    def __init__(self, message, signal):
        self.message, self.signal, self.processes, self.sizes = message, signal, {}, {}
        self.counts, self.has_started, self.has_ended = collections.Counter(), threading.Event(), False

    def connect(self, near, port, caller, called):
        self.has_started.wait()
        with near:
            while not self.has_ended:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as far:
                    back = threading.Thread(target=self._forward, args=(far, near, (called, caller)))
                    back.start()
                    self._forward(near, far, (caller, called))
                    return back.join()
                time.sleep(0.005)

    def _forward(self, source, sink, way):
        with contextlib.suppress(OSError), source.makefile("rb") as records:
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while header := records.read(RECORD_HEADER_BYTES):
                body = records.read(int.from_bytes(header[3:], "big"))
                message = *way, self.counts[way]
                if message not in self.sizes:
                    self.sizes[message] = len(body)
                    if self.message in (message, (*way, f"{len(body)} bytes")):
                        self.message = None
                        os.kill(self.processes[way[1]].pid, self.signal)
                self.counts[way] += len(body) < FULL_RECORD_BYTES
                sink.sendall(header + body)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
