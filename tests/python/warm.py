"""Starts the `privpy` command, its parties and its Dask workers by forking a warm interpreter.

They are still processes of their own, and only the imports are saved: most of the time of hundreds of them.
`Popen` stands in for that of `subprocess`, and starts anything else, or anything unusual, as that does.
"""

import contextlib
import functools
import gc
import inspect
import io
import itertools
import json
import os
import runpy
import select
import socket
import subprocess
import sys

import numpy as np

from privpy import _startup
from privpy._cli import child, dry_run, party
from privpy._programs import peers

ColdPopen = subprocess.Popen
#: Each has its own hash seed and addresses, so that the parties of a run differ in those as real ones do.
_SERVERS = 4
#: One more is for Dask's workers, so that nothing else finds Dask and pandas imported.
_CHANNELS, _WORKER = _SERVERS + 1, "from privpy.dask._local import work"
#: Nothing reads these while the package is imported.
_FREE_VARIABLES = {"PARTY", "PATH", "PRIVPY_CONFIG", "PYTEST_CURRENT_TEST", "TMPDIR"}
_COMMAND = [sys.executable, "-m", "privpy"]
_HELPERS = {module: child.command_of(module.__name__) for module in (party, dry_run)}
_LONGEST_REQUEST = 1 << 17

_channels, _turns = [], itertools.count()


def _fixed(environment):
    return {name: value for name, value in environment.items() if name not in _FREE_VARIABLES}


@functools.cache
def _environment():
    return _fixed(os.environ)


def _is_worker(command):
    return command[:2] == [sys.executable, "-c"] and _WORKER in command[2].splitlines()


def install():
    """Except in an exhaustive run. The servers end when this process and all their forks have ended."""
    if os.environ.get("PRIVPY_EXHAUSTIVE") or sys.platform != "linux":
        return
    subprocess.Popen = Popen
    _environment()
    for _ in range(_CHANNELS):
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            to_stdin = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
            os.posix_spawn(sys.executable, [sys.executable, __file__], os.environ, file_actions=to_stdin)
        _channels.append(ours.detach())


class Popen(ColdPopen):
    _reports = None

    def _execute_child(self, *arguments):
        given = inspect.signature(super()._execute_child).bind(*arguments).arguments
        command = list(map(str, given["args"])) if isinstance(given["args"], list) else []
        environment = dict(os.environ if given["env"] is None else given["env"])
        starts = [_COMMAND, *_HELPERS.values()]
        is_ours = _is_worker(command) or any(command[: len(start)] == start for start in starts)
        if not is_ours or given["preexec_fn"] or given["pass_fds"] or _fixed(environment) != _environment():
            return super()._execute_child(*arguments)

        pipes = [given[end] for end in ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")]
        ends = [given[end] for end in ("p2cread", "c2pwrite", "errwrite")]
        streams = [number if end == -1 else end for number, end in enumerate(ends)]
        request = [command, os.path.abspath(given["cwd"] or "."), environment, given["start_new_session"]]
        reports, writer = os.pipe()
        server = _SERVERS if _is_worker(command) else next(_turns) % _SERVERS
        with socket.socket(fileno=os.dup(_channels[server])) as channel:
            socket.send_fds(channel, [json.dumps(request).encode()], [*streams, writer, *_channels])
        os.close(writer)
        self._close_pipe_fds(*pipes)
        self._reports = reports
        self.pid = self._read_report()

    def _read_report(self):
        """First the process's id, and then its exit code."""
        return int(os.read(self._reports, 16))

    def _await(self, timeout):
        if self.returncode is None and select.select([self._reports], [], [], timeout)[0]:
            self.returncode = self._read_report()
            os.close(self._reports)
        return self.returncode

    def poll(self):
        return super().poll() if self._reports is None else self._await(0)

    def wait(self, timeout=None):
        if self._reports is None:
            return super().wait(timeout)
        if self._await(timeout and max(timeout, 0)) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode


def _serve():
    """Returns in each new process, with its request. That one's parent stays to report on it."""
    channel = socket.socket(fileno=os.dup(0))
    while True:
        request, files, *_ = socket.recv_fds(channel, _LONGEST_REQUEST, 4 + _CHANNELS)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not request:
            os._exit(0)
        if _is_worker(json.loads(request)[0]):
            # Dask imports pandas to compare versions.
            exec(f"import pandas; {_WORKER}", {})
            gc.freeze()
        if not os.fork():
            break
        for file in files:
            os.close(file)

    channel.close()
    *streams, reports = files[:4]
    if process := os.fork():
        try:
            for file in [0, 1, 2, *streams, *files[4:]]:
                os.close(file)
            os.write(reports, b"%16d" % process)
            os.write(reports, b"%16d" % os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]))
        finally:
            os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    for file in files[:4]:
        os.close(file)
    _channels.extend(files[4:])
    return json.loads(request)


def _reopen_streams(is_unbuffered):
    for number, name in enumerate(["stdin", "stdout", "stderr"]):
        old, is_raw = getattr(sys, name), is_unbuffered and number > 0
        file = open(number, "wb" if number else "rb", buffering=0 if is_raw else -1, closefd=False)  # noqa: SIM115
        by_line = name == "stderr" or file.isatty()
        new = io.TextIOWrapper(file, old.encoding, old.errors, line_buffering=by_line, write_through=is_raw)
        setattr(sys, name, new)
        setattr(sys, f"__{name}__", new)


def _become(command, directory, environment, has_own_session):
    if has_own_session:
        os.setsid()
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    np.random.seed()
    # The package takes a fork for a helper of the party, and this is the party.
    peers.set_waiting(True)
    _reopen_streams(command[1] == "-u" or bool(environment.get("PYTHONUNBUFFERED")))
    subprocess.Popen = Popen
    sys.orig_argv = command
    if _is_worker(command):
        sys.argv = ["-c"]
        sys.exit(exec(command[2], {}))
    for module, start in _HELPERS.items():
        if command[: len(start)] == start:
            sys.argv = ["-c", *command[len(start) :]]
            sys.exit(module.main(*sys.argv[1:]))
    sys.argv = ["-m", *command[len(_COMMAND) :]]
    _startup.HIDDEN_PATH.append(os.getcwd())
    runpy.run_module("privpy", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    # This file's directory.
    del sys.path[0]
    _environment()
    # Otherwise each fork's collector would copy every page.
    gc.freeze()
    _become(*_serve())
