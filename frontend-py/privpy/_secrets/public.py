"""pandas' frames and series as public operands, whose labels count as column names."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from .._binding.plain import as_plain
from .._owners.columns import Columns, normalised
from .._owners.tables.limits import MAX_COLUMNS
from .secret import SEQUENCES, Arguments, Function, Options, secrets_in


class PublicTable(np.ndarray[Any, Any]):
    """Public numbers with column names. A slice of the rows keeps them, and no other operation does."""

    _columns: Columns | None = None

    def __getitem__(self, key: Any) -> Any:
        is_rows = isinstance(key, slice) and self.ndim == 2
        return public_table(np.asarray(self)[key], self._columns) if is_rows else np.asarray(self)[key]

    def __reduce_ex__(self, protocol: object) -> Any:
        return public_table, (np.asarray(self), self._columns)


def with_public_names(plain: Function, args: Arguments, kwargs: Options) -> tuple[Arguments, Options]:
    """The arguments of a call, with a `PublicTable` for each frame or series that has text labels."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return args, kwargs
    kinds = pandas.DataFrame, pandas.Series

    def converted(x: Any) -> Any:
        if type(x) in SEQUENCES:
            return type(x)(map(converted, x))
        own = _names_of(x.axes[-1], type(x).__name__) if isinstance(x, kinds) else None
        if own is None:
            return x
        tables = (each._columns for each in secrets_in([args, *kwargs.values()]) if each._columns)
        rivals = [each.label for each in tables if each.names != own.names and {*each.names} == {*own.names}]
        return public_table(as_plain(x), replace(own, rival=rivals[0]) if rivals else own)

    if plain in (np.matmul, np.dot) and len(args) > 1:
        left, right, *rest = args
        wanted = getattr(left, "_columns", None)
        if isinstance(right, kinds) and isinstance(wanted, Columns):
            return (left, _in_order(right, right.index, 0, wanted), *rest), kwargs
        if isinstance(left, kinds) and getattr(right, "ndim", 0) == 1 and getattr(right, "_columns", None):
            return (_in_order(left, left.axes[-1], -1, right._columns), right, *rest), kwargs
    return converted(args), {key: converted(value) for key, value in kwargs.items()}


def _in_order(x: Any, labels: Any, axis: int, wanted: Columns) -> Any:
    """A factor whose labels, along the axis that a product sums, are matched with the other's columns."""
    own = _names_of(labels, type(x).__name__)
    if own is None or own.names == wanted.names or not {*own.names} & {*wanted.names}:
        return as_plain(x)
    return as_plain(x).take(own.order_for(wanted), axis)


def _names_of(labels: Any, kind: str) -> Columns | None:
    # A frame without a header numbers its columns.
    if len(labels) > MAX_COLUMNS or not any(isinstance(label, str) for label in labels):
        return None
    return Columns(normalised(map(str, labels)), f"the {kind}")


def public_table(values: Any, columns: Columns | None) -> PublicTable:
    """A view of the values, with these names."""
    table: PublicTable = values.view(PublicTable)
    table._columns = columns
    return table
