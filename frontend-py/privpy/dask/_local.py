"""A Dask cluster on this machine, for one party.

Dask runs whatever code reaches it, so everything binds to loopback, needs the cluster's throw-away TLS key,
and serves no page. No nanny restarts a worker, and no worker imports the party's script.
"""

import asyncio
import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

import dask.config
import distributed

from .._errors import SessionError
from ._lane import abandon_all

_LOOPBACK = "127.0.0.1"
_START_SECONDS = 120
_NO_PAGES: dict[str, list[str]] = {f"distributed.{role}.http.routes": [] for role in ("scheduler", "worker")}
#: `-m` would let a file in the working directory stand in for a module.
_WORKER_PROGRAM = """
import sys
sys.path[:] = filter(None, sys.path)
from privpy.dask._local import work
work()
"""
_dask: Any = distributed


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """The client of a new cluster, which ends with the block or with this process."""
    security = _dask.Security.temporary()
    with contextlib.ExitStack() as stack:
        with dask.config.set(_NO_PAGES):
            cluster = _dask.LocalCluster(
                n_workers=0,
                host=_LOOPBACK,
                security=security,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        client = stack.enter_context(_dask.Client(stack.enter_context(cluster), set_as_default=False))
        keys = {key: getattr(security, key) for key in ("tls_ca_file", "tls_worker_cert", "tls_worker_key")}
        for name in range(workers):
            stack.enter_context(_worker({"scheduler": cluster.scheduler_address, "name": name, "keys": keys}))
        try:
            client.wait_for_workers(workers, timeout=_START_SECONDS)
        except TimeoutError:
            raise SessionError(f"the Dask workers did not start within {_START_SECONDS} seconds") from None
        yield client


@contextlib.contextmanager
def _worker(orders: dict[str, Any]) -> Iterator[None]:
    environment = {key: value for key, value in os.environ.items() if key != "PRIVPY_CONFIG"}
    command = [sys.executable, "-c", _WORKER_PROGRAM]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, text=True) as process:
        try:
            # A pipe keeps the key out of the process list.
            print(json.dumps(orders | {"path": sys.path}), file=process.stdin, flush=True)
            yield
        finally:
            process.kill()


def work() -> None:
    """Is a worker until its standard input ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    orders = json.loads(sys.stdin.readline())
    sys.path[:] = orders["path"]
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(_NO_PAGES)
    asyncio.run(_serve(orders))


async def _serve(orders: dict[str, Any]) -> None:
    async with _dask.Worker(
        orders["scheduler"],
        name=orders["name"],
        security=_dask.Security(require_encryption=True, **orders["keys"]),
        host=_LOOPBACK,
        protocol="tls",
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address=f"{_LOOPBACK}:0",
    ) as worker:
        await worker.finished()


def _exit_with_parent() -> None:
    sys.stdin.read()
    try:
        abandon_all()
    finally:
        os._exit(1)
