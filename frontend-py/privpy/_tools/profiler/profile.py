"""What was recorded, and what it would take on another network."""

import contextlib
import math
import time
from collections import defaultdict
from numbers import Real

from ..._errors import ArgumentError, Error
from . import report, tap
from .report import Row


class Profile:
    """The costs of all sessions and threads within a `with` block. `print` shows the report."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, int, str], Row] = {}
        #: Summed over the operations, each of which waits for its busiest party.
        self._busiest_bytes = 0
        self._simulated_seconds = 0.0
        self._elapsed = 0.0
        self._start: float | None = None

    def __enter__(self) -> "Profile":
        if self._start is not None:
            raise ArgumentError("this profile is recording already; call pp.profile() for another")
        tap.attach(self._record)
        self._start = time.perf_counter()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            if error is None:
                tap.flush()
            elif isinstance(error, Exception):
                with contextlib.suppress(Error):
                    tap.flush()
        finally:
            self._elapsed, self._start = self._seconds(), None
            tap.detach(self._record)

    @property
    def lines(self) -> list[Row]:
        """A row for each line of the user's code, with the most rounds first."""
        return _merged([(f"{file}:{line}", row) for (file, line, _), row in self._recorded().items()])

    @property
    def operations(self) -> list[Row]:
        """A row for each operation of the library, with the most rounds first."""
        return _merged([(operation, row) for (_, _, operation), row in self._recorded().items()])

    @property
    def total(self) -> Row:
        """All rows together."""
        return _sum("total", list(self._recorded().values()))

    def predicted_seconds(self, *, rtt_ms: float, mbit: float) -> float:
        """The block's time on a link with this round trip, and this outgoing bandwidth for each party."""
        if not (isinstance(rtt_ms, Real) and isinstance(mbit, Real) and 0 <= rtt_ms < math.inf and mbit > 0):
            raise ArgumentError(
                "rtt_ms is a number from 0 up, and mbit a number above 0, or inf for no limit"
            )
        rounds = self.total.rounds
        computing = max(self._seconds() - self._simulated_seconds, 0.0)
        return computing + _on_link(rounds, self._busiest_bytes, rtt_ms, mbit)

    def __str__(self) -> str:
        return report.text(self.lines, self.operations, self.total, self.predicted_seconds)

    def _recorded(self) -> dict[tuple[str, int, str], Row]:
        """Within the block, the queues must run first."""
        if self._start is not None:
            tap.flush()
        return self._rows.copy()

    def _seconds(self) -> float:
        return self._elapsed + (0.0 if self._start is None else time.perf_counter() - self._start)

    def _record(self, event: tap.Event) -> None:
        key, busiest = (event.file, event.line, event.operation), max(event.bytes_sent)
        row = Row("", event.calls, event.rounds, sum(event.bytes_sent), event.seconds)
        self._rows[key] = _sum("", [self._rows[key], row]) if key in self._rows else row
        self._busiest_bytes += busiest
        if event.link:
            rtt_ms, mbit = event.link["rtt_ms"] or 0.0, event.link["mbit"] or math.inf
            self._simulated_seconds += _on_link(event.rounds, busiest, rtt_ms, mbit)


def profile() -> Profile:
    """Records rounds, bytes and time by source line and by operation: `with pp.profile() as p:`."""
    return Profile()


def _on_link(rounds: int, sent: int, rtt_ms: float, mbit: float) -> float:
    """A round is a message one way, so it costs half a round trip."""
    return rounds * rtt_ms / 2000 + sent * 8e-6 / mbit


def _merged(named: list[tuple[str, Row]]) -> list[Row]:
    groups = defaultdict(list)
    for name, row in named:
        groups[name].append(row)
    rows = [_sum(name, group) for name, group in groups.items()]
    return sorted(rows, key=lambda row: (-row.rounds, -row.bytes_sent, -row.seconds))


def _sum(name: str, rows: list[Row]) -> Row:
    return Row(
        name,
        sum(row.calls for row in rows),
        sum(row.rounds for row in rows),
        sum(row.bytes_sent for row in rows),
        sum(row.seconds for row in rows),
    )
