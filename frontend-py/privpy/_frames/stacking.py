"""Tables end to end."""

from collections.abc import Sequence

import numpy as np

from .._owners.frames.schema import Label
from .casts import concatenated, naming
from .column import Column
from .constants import constants
from .rows import Data, Rows
from .table import same_name
from .vector import Vector


def stacked(parts: Sequence[tuple[Rows, Data]], *, keeps_index: bool = False) -> tuple[Rows, Data]:
    """Columns meet by name. A part that lacks one has nulls there."""
    session, lengths = parts[0][0].session, [rows.capacity for rows, _ in parts]
    by_name: dict[Label, dict[int, Column]] = {}
    for place, (_, data) in enumerate(parts):
        for name, column in data.items():
            alike = (
                own
                for own in by_name
                if own not in data and same_name(own, name) and place not in by_name[own]
            )
            by_name.setdefault(name if name in by_name else next(alike, name), {})[place] = column

    def joined(name: Label, found: dict[int, Column]) -> Column:
        null = constants([None], next(iter(found.values())).type)
        columns = [found.get(place) or null.spread(session, length) for place, length in enumerate(lengths)]
        with naming(f"column {name!r}"):
            return concatenated(columns, lengths)

    masks = [rows.valid or Vector(np.ones(rows.capacity, bool)) for rows, _ in parts]
    is_filtered = any(rows.valid for rows, _ in parts)
    valid = Vector.later(lambda *each: np.concatenate(each), *masks) if is_filtered else None
    levels = zip(*(rows.index for rows, _ in parts), strict=True) if keeps_index else ()
    index = tuple(
        (level[0][0], joined(level[0][0], dict(enumerate(c for _, c in level)))) for level in levels
    )
    return Rows(session, sum(lengths), object(), valid, index), {
        name: joined(name, f) for name, f in by_name.items()
    }
