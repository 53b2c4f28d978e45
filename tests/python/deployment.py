"""A deployment on loopback, with a directory for each participant."""

import contextlib
import io
import os
import random
import socket
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass

import privpy as pp
from privpy._cli import main
from support import COMMAND

PARTIES = {"privpy4": 4, "aby3": 3, "spdz": 2}
#: For what must happen, on a loaded machine.
PATIENCE = 120
CLIENTS = {
    "alice": ["--uploads"],
    "bob": ["--uploads", "--receives=bobs"],
    "carol": ["--receives=carols-*"],
}

_given_ports = set()


def free_address():
    """Its next port is free too. They lie below the ports that outgoing connections take meanwhile."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000, 2)
        with contextlib.suppress(OSError), _listener(port), _listener(port + 1):
            if port not in _given_ports:
                _given_ports.add(port)
                return f"127.0.0.1:{port}"


def _listener(port):
    return socket.create_server(("127.0.0.1", port))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def command(*arguments):
    """Runs `privpy` in this process, which saves starting an interpreter."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    return Outcome(code, out.getvalue(), err.getvalue())


class Process:
    """Its output goes to files, so that it never blocks and can be read meanwhile."""

    def __init__(self, arguments, directory, **options):
        self._files = [tempfile.TemporaryFile("a+") for _ in range(2)]  # noqa: SIM115
        out, err = self._files
        self.popen = subprocess.Popen(
            list(map(str, arguments)), cwd=directory, stdout=out, stderr=err, **options
        )

    def output(self):
        return [os.pread(file.fileno(), 1 << 20, 0).decode() for file in self._files]

    def wait_for(self, text):
        wait_until(lambda: self.popen.poll() is not None or text in "".join(self.output()))
        assert text in "".join(self.output())
        return self

    def finish(self):
        return Outcome(self.popen.wait(PATIENCE), *self.output())

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        for file in self._files:
            file.close()


class Deployment(contextlib.ExitStack):
    """Participants are clients' names, party numbers and "dealer". Leaving it ends their processes."""

    def __init__(self, home, backend="aby3", relayed=None, preprocessing=None, ring_bits=None):
        super().__init__()
        self.home, self.parties, self.stores = home, range(PARTIES[backend]), {}
        self.has_dealer = backend == "spdz" and preprocessing != "ot"
        self.public = f'backend = "{backend}"\n'
        if ring_bits:
            self.public += f"ring_bits = {ring_bits}\n"
        if preprocessing:
            self.public += f'preprocessing = "{preprocessing}"\n'
        for party in self.parties:
            addresses = ["--address", free_address()]
            if party == relayed:
                self.relay = self.enter_context(Relay(addresses[1]))
                store = free_address()
                addresses = ["--listen", addresses[1], "--address", self.relay.address]
                addresses += ["--store-address", store, "--store-listen", store]
            self.public += self.init(party, "server", "--party", party, *addresses)
        if self.has_dealer:
            self.public += self.init("dealer", "dealer", "--address", free_address())
        for name, rights in CLIENTS.items():
            self.public += self.init(name, "client", name, *rights)
        for directory in home.iterdir():
            if directory.is_dir():
                (directory / "deployment.toml").write_text(self.public)

    def init(self, who, *arguments):
        done = command("init", *arguments, "--directory", self.config(who).parent)
        assert done.code == 0, done.err
        return done.out

    def config(self, who):
        name = f"party-{who}" if isinstance(who, int) else who
        return self.home / name / f"{name}.toml"

    def store(self, party):
        return self.config(party).with_suffix(".store")

    def configure(self, who, **keys):
        lines = self.config(who).read_text().splitlines()
        lines = [line for line in lines if line.split()[0] not in keys]
        lines += [f"{key} = {value!r}" for key, value in keys.items() if value is not None]
        self.config(who).write_text("\n".join(lines) + "\n")

    def command(self, who, *arguments):
        return command(*arguments, "--config", self.config(who))

    def start(self, who, *arguments, **options):
        config = self.config(who)
        return self.enter_context(
            Process([*COMMAND, *arguments, "--config", config.name], config.parent, **options)
        )

    def serve(self, *parties, **options):
        started = {party: self.start(party, "serve", **options) for party in parties or self.parties}
        self.stores |= {party: store.wait_for("listening on") for party, store in started.items()}
        return self

    def start_party(self, party, script):
        """The script finds its party in `PARTY`."""
        header = "import os, time\nPARTY = int(os.environ['PARTY'])\n"
        (self.config(party).parent / "job.py").write_text(header + script)
        return self.start(party, "run", "job.py", "--party", party, env=os.environ | {"PARTY": str(party)})

    def start_parties(self, script):
        if self.has_dealer:
            self.start("dealer", "dealer")
        return [self.start_party(party, script) for party in self.parties]

    def run(self, script):
        return [process.finish() for process in self.start_parties(script)]

    def succeed(self, script):
        outcomes = self.run(script)
        assert [done.code for done in outcomes] == [0] * len(outcomes), outcomes
        return outcomes

    def upload(self, who, *arguments, **options):
        with pp.Client(self.config(who)) as client:
            client.upload(*arguments, **options)

    def fetch(self, who, name):
        with pp.Client(self.config(who)) as client:
            return client.fetch(name)


class Relay:
    """Forwards connections to a loopback address. While it is cut they stay open, and nothing passes."""

    def __init__(self, target):
        self._target, self._sockets = ("127.0.0.1", int(target.rpartition(":")[2])), [_listener(0)]
        self.address = f"127.0.0.1:{self._sockets[0].getsockname()[1]}"
        self.is_cut = False
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._sockets[0].accept()
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if not self.is_cut:
                    sink.sendall(data)
            if not self.is_cut:
                sink.shutdown(socket.SHUT_WR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in self._sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
