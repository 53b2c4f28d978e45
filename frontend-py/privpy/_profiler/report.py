"""A profile as text."""

import linecache
import os
from typing import TYPE_CHECKING

from .._text import printable

if TYPE_CHECKING:
    from .profile import Profile, Row

#: The round trip in milliseconds, and the bandwidth in Mbit/s. The WAN is the paper's.
_NETWORKS = {"LAN": (0.2, 10_000), "WAN": (100, 50)}
_MOST_ROWS = 20
_SOURCE_WIDTH = 60


def text(profile: "Profile") -> str:
    """The costliest lines and operations, the total, and the predictions."""
    lines = _table("line", [(row, _line(row.name)) for row in profile.lines])
    lines += ["", *_table("operation", [(row, row.name) for row in profile.operations])]
    lines += [_row(profile.total, "total"), ""]
    for name, (rtt_ms, mbit) in _NETWORKS.items():
        seconds = profile.predicted_seconds(rtt_ms=rtt_ms, mbit=mbit)
        lines.append(f"predicted on a {name} ({rtt_ms} ms round trip, {mbit:,} Mbit/s): {seconds:,.3f} s")
    return "\n".join(lines)


def _table(heading: str, rows: list[tuple["Row", str]]) -> list[str]:
    lines = [f"{'rounds':>10}{'bytes sent':>16}{'seconds':>10}{'calls':>10}  {heading}"]
    lines += [_row(row, label) for row, label in rows[:_MOST_ROWS]]
    return lines + ([f"{'':48}and {len(rows) - _MOST_ROWS:,} more"] if len(rows) > _MOST_ROWS else [])


def _row(row: "Row", label: str) -> str:
    return f"{row.rounds:>10,}{row.bytes_sent:>16,}{row.seconds:>10.3f}{row.calls:>10,}  {printable(label)}"


def _line(name: str) -> str:
    file, _, number = name.rpartition(":")
    source = linecache.getline(file, int(number)).strip()
    return f"{os.path.basename(file)}:{number}  {source[:_SOURCE_WIDTH]}".rstrip()
