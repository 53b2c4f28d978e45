"""The driver's side of the lanes."""

import contextlib
import itertools
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle
import distributed

from .._binding.abi import c_name, c_optional_name
from .._errors import (
    ArgumentError,
    Error,
    OperandError,
    PeerError,
    SessionError,
    UnsupportedError,
    ignoring_errors,
)
from .._kinds.io import loaded
from .._programs.imports import is_own
from .._secrets.operands import Operand, as_secret
from .._secrets.secret import Client, Secret
from .._secrets.session import Stats, current_session
from . import _exchange
from ._claim import claim
from ._config import Addresses, lane_configs, party_config
from ._lane import Held, Saved, step
from ._local import local_client
from ._partitioned import PartitionedArray

_dask: Any = distributed


class Lanes:
    """Joins worker i of this party's Dask cluster to worker i of each other party's, in a session of its own.

    `cluster` is a `distributed.Client`, or a scheduler's address, of this party alone. `workers` names those
    to use, in the order of the lanes: by default all, in the order of their names. Without a cluster, one
    with `workers` processes, by default 2, is started on loopback. `addresses[i][p]` is where party p listens
    in lane i: by default at its program's address, `100 * (i + 1)` ports higher.
    """

    __module__ = "privpy.dask"

    def __init__(
        self,
        cluster: Any = None,
        *,
        workers: int | Sequence[int | str] | None = None,
        addresses: Addresses | None = None,
    ) -> None:
        self._session = current_session()
        _require_supported(self._session._settings)
        party = party_config(self._session)
        self._job, self._steps, self._numbers = uuid.uuid4().hex, itertools.count(), itertools.count()
        #: The partitions that nothing refers to any more.
        self._dropped: list[int] = []
        self._ending: str | None = None
        self._driver = os.getpid()
        with contextlib.ExitStack() as stack:
            self._client = _client_of(cluster, workers, stack)
            self._workers = _chosen(self._client, workers)
            configs = lane_configs(party, len(self._workers), addresses)
            self._prefix = _exchange.prefix_of(configs)
            for lane, worker in enumerate(self._workers):
                stack.callback(claim(self._client, self._job, lane, worker).release)
            self._stack = stack.pop_all()
        self._stack.callback(self._clear_store)
        self._run("open", configs)

    def ss(self, client: Client, name: str | None = None) -> PartitionedArray:
        """A client's input. Each worker reads its own rows from the party's store."""
        return self._new("read", (b"input", c_name(client), c_optional_name(name)))

    def load(self, name: str) -> PartitionedArray:
        """A saved value. Each worker reads its own rows from the party's store."""
        return self._new("read", (b"saved", None, c_name(name)))

    def scatter(self, x: Operand) -> PartitionedArray:
        """The driver's array, spread over the lanes by way of the party's store."""
        saved = self._saved(as_secret(x), "scattered")
        return self._new("scatter", saved.name, saved.description.names)

    def stats(self) -> list[Stats]:
        """What each lane has cost so far."""
        return self._run("stats")

    def close(self) -> None:
        """Frees every partition, and stops a cluster that was started for the lanes."""
        if self._ending is None and self._driver == os.getpid():
            # A closed lane would not do it, were the driver to die.
            with contextlib.suppress(Error):
                self._clear_store()
            self._run("close")
            self._ending = "are closed"
            self._stack.close()

    def __len__(self) -> int:
        return len(self._workers)

    def __enter__(self) -> "Lanes":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with ignoring_errors(kind is not None):
            self.close()

    def _new(self, method: str, *arguments: Any) -> PartitionedArray:
        number = next(self._numbers)
        return PartitionedArray(self, number, self._run(method, number, *arguments))

    def _map(self, function: Callable[..., Any], operands: Sequence[Any], rows: int) -> PartitionedArray:
        number = next(self._numbers)
        outcomes = self._run("map", number, self._prefix, rows, function, self._sendable(operands))
        for _, checks in outcomes:
            if checks:
                loaded(self._session, checks.name)
        return PartitionedArray(self, number, [description for description, _ in outcomes])

    def _partials(self, function: Callable[..., Any], operands: Sequence[Any]) -> list[Any]:
        results: list[Saved] = self._run("partial", self._prefix, function, self._sendable(operands))
        return [result.description.label(loaded(self._session, result.name)) for result in results]

    def _sendable(self, operands: Sequence[Any]) -> list[Any]:
        """What stands for each operand on its way through Dask."""
        self._require_open()
        sendable = list(operands)
        for place, x in enumerate(operands):
            if isinstance(x, PartitionedArray):
                if x._lanes is not self:
                    raise ArgumentError("the arrays are on different lanes; gather one, and scatter it here")
                sendable[place] = Held(x._number)
            elif isinstance(x, Secret):
                sendable[place] = self._saved(x, f"operand-{place}")
        return sendable

    def _saved(self, x: Secret, slot: str) -> Saved:
        self._require_open()
        return Saved.of(self._prefix + slot, x)

    def _require_open(self) -> None:
        if self._driver != os.getpid():
            raise SessionError("the lanes were opened before a fork, and belong to the parent process")
        if self._ending:
            raise SessionError(f"the lanes {self._ending}; open new ones")

    def _run(self, method: str, *arguments: Any) -> list[Any]:
        """Has each lane take one step. Any failure ends them all."""
        self._require_open()
        dropped = self._dropped[:]
        orders = _pickled((method, arguments, dropped))
        del self._dropped[: len(dropped)]
        living = self._workers
        try:
            outcomes = self._broadcast(orders, living)
            living = [w for w, got in zip(living, outcomes, strict=True) if not _is_lost(got)]
            self._raise_failures(outcomes)
        except BaseException as error:
            self._ending = "have failed"
            with self._stack, contextlib.suppress(Error):
                # After Ctrl-C a step may still be running, and closing would wait for it.
                self._broadcast(_pickled(("close", (), [])), living, wait=isinstance(error, Error))
            raise
        return outcomes

    def _broadcast(self, orders: bytes, workers: list[str], wait: bool = True) -> list[Any]:
        """`Client.run` calls the named workers once. It makes no task that Dask could move or retry."""
        if not workers:
            return []
        arguments = self._job, self._workers, next(self._steps), orders
        try:
            replies = self._client.run(step, *arguments, workers=workers, wait=wait, on_error="return")
        except Exception as error:
            raise PeerError(f"this party's Dask cluster is lost, and nothing is retried: {error}") from None
        return [replies[worker] for worker in workers]

    def _raise_failures(self, outcomes: list[Any]) -> None:
        """Names every lane that failed, as all but one may only have noticed that another party stopped."""
        failures = {lane: error for lane, error in enumerate(outcomes) if isinstance(error, Exception)}
        if not failures:
            return
        causes = [
            f"lane {lane} has lost its worker {self._workers[lane]} ({type(error).__name__})"
            if _is_lost(error)
            else f"lane {lane} failed: {error}"
            for lane, error in failures.items()
        ]
        kinds = [type(error) for error in failures.values() if isinstance(error, Error)]
        kind = next((kind for kind in kinds if kind is not PeerError), PeerError)
        raise kind("\n".join(["the job has stopped, and nothing is retried", *causes]))

    def _clear_store(self) -> None:
        _exchange.clear(self._prefix, self._session._config_path, self._session._overrides)


def _is_lost(outcome: object) -> bool:
    """Whether Dask answered for a worker. A lane's own failure is always an `Error`."""
    return isinstance(outcome, Exception) and not isinstance(outcome, Error)


def _require_supported(settings: dict[str, Any]) -> None:
    if settings["backend"] == "spdz":
        raise UnsupportedError(
            "spdz cannot run on lanes: it allows one MAC check at a time for each key, and the lanes would "
            "check the key of one upload at the same time; use aby3 or privpy4"
        )
    if settings["party"] is None:
        raise UnsupportedError(
            "lanes need a deployed party, because each party has a cluster of its own; "
            "try the script with `privpy run --processes`"
        )


def _client_of(cluster: Any, workers: Any, stack: contextlib.ExitStack) -> Any:
    if isinstance(cluster, _dask.Client):
        return cluster
    if cluster is not None:
        try:
            return stack.enter_context(_dask.Client(cluster, set_as_default=False))
        except OSError as error:
            raise PeerError(f"cannot reach this party's Dask scheduler: {error}") from None
    if workers is not None and (type(workers) is not int or workers < 1):
        raise ArgumentError(f"without a cluster, workers is how many to start, at least 1, not {workers!r}")
    return stack.enter_context(local_client(workers or 2))


def _chosen(client: Any, workers: int | Sequence[int | str] | None) -> list[str]:
    """The address of each lane's worker."""
    listed = client.scheduler_info(n_workers=-1)["workers"]
    by_name = {str(worker["name"]): address for address, worker in listed.items()}
    if workers is None or isinstance(workers, int):
        names, count = sorted(by_name, key=lambda name: (len(name), name))[:workers], workers
    else:
        names, count = [str(name) for name in workers], len(workers)
    chosen = list(dict.fromkeys(by_name[name] for name in names if name in by_name))
    if not chosen or count not in (None, len(chosen)):
        raise ArgumentError(
            f"workers={workers!r} does not fit the cluster, whose workers are {sorted(by_name)}"
        )
    return chosen


def _pickled(orders: object) -> bytes:
    for module in filter(is_own, list(sys.modules.values())):
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(orders))
    except Exception as error:
        raise OperandError(
            f"the function cannot be sent to the workers; pass any secret as a further operand ({error})"
        ) from None
