"""Moves of the rows of several tables that line up, after which they still do."""

from collections.abc import Callable, Sequence
from typing import Any

from .._functions import steps
from .column import compute
from .rows import Rows
from .vector import Move, Vector


def validity_of(tables: Sequence[Any]) -> Any:
    """Which rows are valid in all the tables, or None for all."""
    valid = _common_rows(tables).valid if tables else None
    return valid and valid.array


def taken_tables(tables: Sequence[Any], positions: Any) -> list[Any]:
    """The rows at public positions. A row is valid if it is in all the tables."""
    return _moved(tables, lambda vector: Vector.later(lambda x: x[positions], vector), len(positions))


def permuted_tables(tables: Sequence[Any], places: Any) -> list[Any]:
    """Likewise, with row `i` at the secret `places[i]`."""
    return _moved(tables, Move(lambda columns: steps.permute(places, columns)), len(places))


def _common_rows(tables: Sequence[Any]) -> Rows:
    rows: Rows = tables[0]._rows
    for table in tables[1:]:
        rows.check_alike(table._rows)
        rows = rows.only(table._rows.valid)
    return rows


def _moved(tables: Sequence[Any], move: Callable[[Vector], Vector], capacity: int) -> list[Any]:
    if not tables:
        return []
    rows = _common_rows(tables).moved(move, capacity)
    moved = [table._of(rows, {name: c.mapped(move) for name, c in table._data.items()}) for table in tables]
    compute([column for table in moved for column in table._data.values()], rows.valid)
    return moved
