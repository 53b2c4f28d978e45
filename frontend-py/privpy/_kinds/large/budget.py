"""How much fits in memory."""

import math
from collections.abc import Iterator, Sequence

from ..._secrets.session import Session

#: A block is this fraction of the limit, as an operation holds many temporaries of its operands' size.
LINEAR, NONLINEAR = 16, 64
#: Smaller blocks would spend more time on rounds than they save in memory.
_LEAST_BLOCK_BYTES = 1 << 18


def share_bytes(session: Session, shape: Sequence[int]) -> int:
    """What this process would hold of a secret of that shape."""
    return math.prod(shape) * session._element_bytes


def fits(session: Session, shape: Sequence[int]) -> bool:
    """Whether a secret of that shape is kept in memory."""
    limit = session._memory_limit
    return limit is None or not shape or share_bytes(session, shape) <= limit


def block_rows(session: Session, width: int, fraction: int = LINEAR) -> int:
    """How many rows of `width` elements are worked on at once. It is the same at every party."""
    limit = session._memory_limit or 1 << 62
    budget = max(limit // fraction, min(limit // 4, _LEAST_BLOCK_BYTES))
    return max(1, budget // share_bytes(session, [max(width, 1)]))


def blocks(session: Session, rows: int, width: int, fraction: int = LINEAR) -> Iterator[slice]:
    """Slices that cover the rows. With no rows there is still one, so that a result has a dtype."""
    step = block_rows(session, width, fraction)
    return (slice(start, min(start + step, rows)) for start in range(0, max(rows, 1), step))


def width_of(shape: Sequence[int]) -> int:
    """The elements in one row."""
    return math.prod(shape[1:])


def size_text(count: float) -> str:
    """A number of bytes, for a message."""
    units = ["B", "KiB", "MiB", "GiB", "TiB"]
    power = min(max(int(count).bit_length() - 1, 0) // 10, len(units) - 1)
    return f"{count / 1024**power:.4g} {units[power]}"
