"""What runs on a worker: one party of one lane.

Only code, names and shapes travel through Dask. Shares come from the party's store, and return to it.
"""

import asyncio
import contextlib
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._binding.abi import c_name
from .._errors import ArgumentError, Error, SessionError
from .._kinds.io import load, save
from .._kinds.large.array import LargeArray
from .._kinds.large.file import Item, RowFile
from .._kinds.large.indexing import getitem
from .._owners.columns import Columns, normalised
from .._secrets.named import named
from .._secrets.operands import as_secret
from .._secrets.secret import Secret
from .._secrets.session import Session, Stats
from .._secrets.value import Shape
from . import _exchange
from ._claim import POLL_SECONDS, is_claimed

#: How long a new lane waits for its task to reach the worker.
_CLAIM_SECONDS = 60


@dataclass(frozen=True)
class Described:
    """All that is public of a secret."""

    shape: Shape
    dtype: np.dtype[Any]
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, x: Secret) -> "Described":
        """The description of a secret."""
        return cls(x.shape, x.dtype, x._columns.names if x._columns else None)

    def label(self, x: Any) -> Any:
        """Gives back the column names that the store does not keep."""
        return named(x, Columns(self.names) if self.names else None)


@dataclass(frozen=True)
class Held:
    """An operand: the lane's partition of an array."""

    number: int


@dataclass(frozen=True)
class Saved:
    """An operand: a secret that has been put in the store."""

    name: str
    description: Described

    @classmethod
    def of(cls, name: str, x: Any) -> "Saved":
        """Saves a secret. Its column names travel in the description."""
        bare = x
        if x._columns:
            bare = x[:]
            bare.columns = None
        save(name, bare)
        return cls(name, Described.of(x))


class Lane:
    """A session of its own, with the same worker of each other party."""

    def __init__(self, index: int, count: int) -> None:
        self.index, self.count = index, count
        self.steps = 0
        self.thread = ThreadPoolExecutor(1, "privpy-lane")
        self.partitions: dict[int, Any] = {}
        self._session: Session | None = None
        self._closing = threading.Lock()
        self._configs: list[dict[str, Any]] = []

    @property
    def session(self) -> Session:
        """The open session."""
        if self._session is None:
            raise SessionError(f"lane {self.index} is closed")
        return self._session

    def open(self, configs: list[dict[str, Any]]) -> None:
        """Connects to the other parties' workers, and agrees fresh keys with them."""
        self._configs = configs
        self._session = Session(**configs[self.index])

    def close(self, error: BaseException | None = None) -> None:
        """Frees the partitions, and confirms that all parties ran the same steps, or says that it failed."""
        with self._closing:
            session, self._session = self._session, None
            self.partitions.clear()
            if session:
                session._end(error)

    def abandon(self) -> None:
        """From another thread: stops the step, and drops every share that the lane holds or has saved."""
        # A lane that is still connecting has no session yet. The thread takes nothing once it has closed.
        with contextlib.suppress(RuntimeError):
            self.thread.submit(self._break_off)
        self.thread.shutdown(wait=False)
        self._break_off()
        if self._configs:
            _exchange.clear(_exchange.prefix_of(self._configs), None, self._configs[self.index])

    def _break_off(self) -> None:
        if session := self._session:
            # Neither the present call nor closing then waits for the other parties.
            session._interrupts += [SessionError(f"the driver of lane {self.index} has gone")] * 2
        with contextlib.suppress(Error):
            self.close()

    def stats(self) -> Stats:
        """What the lane has cost."""
        return self.session.stats()

    def read(self, number: int, item: Item) -> Described:
        """Takes this lane's rows of an item in the store, and reads no others."""
        file = RowFile.stored(self.session, item)
        rows = file.shape[0]
        if rows < self.count:
            raise ArgumentError(f"{rows} rows are too few for {self.count} lanes; use pp.ss or pp.load")
        whole = named(LargeArray(file), Columns(normalised(file.names)) if file.names else None)
        self.partitions[number] = getitem(whole, self.own(rows))
        return Described.of(self.partitions[number])

    def scatter(self, number: int, name: str, names: tuple[str, ...] | None) -> Described:
        """`read` of what the driver has saved."""
        self.read(number, (b"saved", None, c_name(name)))
        return Described.of(named(self.partitions[number], Columns(names) if names else None))

    def map(
        self, number: int, prefix: str, rows: int, function: Callable[..., Any], operands: list[Any]
    ) -> tuple[Described, Saved | None]:
        """Keeps the result as a new partition. A saved value takes any new checks to the driver."""
        requirements = self.session._requirements
        result, own = self._apply(function, operands), self.own(rows)
        if result.shape[:1] != (own.stop - own.start,):
            raise ArgumentError(
                f"a mapped function must give a row for each of its partition's {own.stop - own.start}, "
                f"not shape {result.shape}; use partials() for a summary"
            )
        self.partitions[number] = result
        has_required = self.session._requirements > requirements
        return Described.of(result), self._left(prefix, as_secret(0)) if has_required else None

    def partial(self, prefix: str, function: Callable[..., Any], operands: list[Any]) -> Saved:
        """Leaves the result in the store for the driver."""
        return self._left(prefix, self._apply(function, operands))

    def own(self, rows: int) -> slice:
        """This lane's rows of an array."""
        return slice(rows * self.index // self.count, rows * (self.index + 1) // self.count)

    def _left(self, prefix: str, x: Any) -> Saved:
        return Saved.of(f"{prefix}result-{self.index}", x)

    def _apply(self, function: Callable[..., Any], operands: list[Any]) -> Any:
        return as_secret(function(*map(self._resolved, operands)))

    def _resolved(self, operand: Any) -> Any:
        if isinstance(operand, Held):
            return self.partitions[operand.number]
        return operand.description.label(load(operand.name)) if isinstance(operand, Saved) else operand


#: By job and lane, since several workers may share a process.
_lanes: dict[tuple[str, int], Lane] = {}


async def step(job: str, workers: list[str], number: int, orders: bytes, dask_worker: Any) -> Any:
    """Runs step `number` of a job, once and in order. Gives its result, or its exception."""
    key = job, workers.index(dask_worker.address)
    if number == 0 and key not in _lanes:
        deadline = time.monotonic() + _CLAIM_SECONDS
        while not is_claimed(dask_worker, *key):
            if time.monotonic() > deadline:
                return SessionError("the scheduler has not given the worker its task; see its log")
            await asyncio.sleep(POLL_SECONDS / 10)
        _lanes[key] = Lane(key[1], len(workers))
        threading.Thread(target=_watch, args=(key, dask_worker), name="privpy-lane-watch").start()
    lane = _lanes.get(key)
    if lane is None or lane.steps != number:
        return SessionError("a worker was restarted, or was given a step twice; no step is ever repeated")
    lane.steps += 1
    return await asyncio.wrap_future(lane.thread.submit(_run, job, lane, orders))


def _watch(key: tuple[str, int], worker: Any) -> None:
    """Ends a lane whose driver has gone, or whose worker is ending."""
    while key in _lanes and is_claimed(worker, *key) and threading.main_thread().is_alive():
        time.sleep(POLL_SECONDS)
    try:
        if lane := _lanes.get(key):
            lane.abandon()
    finally:
        _lanes.pop(key, None)


def abandon_all() -> None:
    """For a worker that is about to exit at once."""
    for lane in list(_lanes.values()):
        lane.abandon()


def _run(job: str, lane: Lane, orders: bytes) -> Any:
    method = None
    try:
        method, arguments, dropped = pickle.loads(orders)
        for number in dropped:
            lane.partitions.pop(number, None)
        return getattr(lane, method)(*arguments)
    except Exception as error:
        # Otherwise the other parties would wait for this one.
        with contextlib.suppress(Error):
            lane.close(error)
        # Only the text travels, as an exception may refer to anything.
        return (
            type(error)(str(error)) if isinstance(error, Error) else Error(f"{type(error).__name__}: {error}")
        )
    finally:
        if method == "close":
            _lanes.pop((job, lane.index), None)
            lane.thread.shutdown(wait=False)
