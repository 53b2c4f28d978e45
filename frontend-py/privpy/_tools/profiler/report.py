"""A profile as text."""

import linecache
import os
from collections.abc import Callable
from dataclasses import dataclass

from ..._text import printable

#: The round trip in milliseconds, and the bandwidth in Mbit/s. The WAN is the paper's.
_NETWORKS = {"LAN": (0.2, 10_000), "WAN": (100, 50)}
_MOST_ROWS = 20
_SOURCE_WIDTH = 60


@dataclass(frozen=True)
class Row:
    """The cost of one source line, of one operation, or of everything."""

    #: `file:line`, the operation, or `total`.
    name: str
    #: Calls into the library.
    calls: int = 0
    rounds: int = 0
    #: By all parties together. A deployed party knows only its own.
    bytes_sent: int = 0
    #: Spent in those calls.
    seconds: float = 0.0


def text(by_line: list[Row], by_operation: list[Row], total: Row, predict: Callable[..., float]) -> str:
    """The costliest lines and operations, the total, and the predictions."""
    lines = _table("line", [(row, _line(row.name)) for row in by_line])
    lines += ["", *_table("operation", [(row, row.name) for row in by_operation]), _row(total, "total"), ""]
    for name, (rtt_ms, mbit) in _NETWORKS.items():
        seconds = predict(rtt_ms=rtt_ms, mbit=mbit)
        lines.append(f"predicted on a {name} ({rtt_ms} ms round trip, {mbit:,} Mbit/s): {seconds:,.3f} s")
    return "\n".join(lines)


def _table(heading: str, rows: list[tuple[Row, str]]) -> list[str]:
    lines = [f"{'rounds':>10}{'bytes sent':>16}{'seconds':>10}{'calls':>10}  {heading}"]
    lines += [_row(row, label) for row, label in rows[:_MOST_ROWS]]
    return lines + ([f"{'':48}and {len(rows) - _MOST_ROWS:,} more"] if len(rows) > _MOST_ROWS else [])


def _row(row: Row, label: str) -> str:
    return f"{row.rounds:>10,}{row.bytes_sent:>16,}{row.seconds:>10.3f}{row.calls:>10,}  {printable(label)}"


def _line(name: str) -> str:
    file, _, number = name.rpartition(":")
    source = linecache.getline(file, int(number)).strip()
    return f"{os.path.basename(file)}:{number}  {source[:_SOURCE_WIDTH]}".rstrip()
