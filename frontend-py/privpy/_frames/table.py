"""What frames and series share: rows, named columns, and the ways out."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np

from .._binding.abi import c_name, lib
from .._binding.plain import as_plain
from .._errors import ArgumentError, ColumnError, OperandError, SecrecyError
from .._owners.frames.schema import Label
from .._owners.tables import normalise_name
from .._secrets.secret import Client, Secret
from .._secrets.session import Session
from .column import Column, keys_of, warn_if_rounded, zeroed
from .comparison import check_boolean
from .constants import constants, is_scalar
from .ordering import Ranking, compacting, ends_of, sorting
from .rows import Data, Rows
from .transfer import for_revealing, for_saving, public_table
from .vector import Vector

T = TypeVar("T", bound="Table")

_SHOWN_NAMES = 20


def _secret_size(_: object) -> NoReturn:
    raise SecrecyError(
        "the number of a table's rows is secret: row_count() computes it, and capacity bounds it"
    )


class Table(Secret):
    """A series is a table of one column."""

    __slots__ = ("_data", "_rows", "_unsorted")
    _RANK = 4
    #: `Series` and `DataFrame`, which give each other.
    _series_kind: ClassVar[Any]
    _frame_kind: ClassVar[Any]

    def _fill(self, rows: Rows, data: Data) -> None:
        self._rows, self._data, self._columns = rows, data, None
        #: The table before a sort and the sort's keys, while `head` can still ask for less than a whole sort.
        self._unsorted: tuple[Rows, Data, Callable[..., Any]] | None = None

    @classmethod
    def _of(cls: type[T], rows: Rows, data: Data) -> T:
        table = cls.__new__(cls)
        table._fill(rows, data)
        return table

    @property
    def capacity(self) -> int:
        """The public bound on the number of rows."""
        return self._rows.capacity

    def row_count(self) -> Any:
        """The number of rows, as a secret."""
        return self._rows.mask.sum()

    __len__ = _secret_size
    shape = size = empty = property(_secret_size)

    def reveal(self, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
        """Sends the rows to the receivers, in a random order unless the table was sorted.

        A local session returns them, as pandas' class of this name. A deployed server returns None.
        """
        words, schema = for_revealing(self._rows, self._data, is_series=self.ndim == 1)
        return self._session._reveal(words.handle, to, name, schema=schema)

    def declassify(self) -> NoReturn:
        """A table is never made public as a whole."""
        raise SecrecyError(
            "a table cannot be declassified: filter with table[mask], and choose with where(); "
            "a table that is a result goes to its receivers with reveal()"
        )

    def save(self, name: str) -> None:
        """Keeps the table in each party's store, for `pp.load`."""
        value = for_saving(self._rows, self._data, is_series=self.ndim == 1)
        self._session._check(lib.privpy_value_save(self._session._handle, value, c_name(name)))

    def copy(self: T, deep: bool = True) -> T:
        """A table that later assignments to this one leave alone."""
        return self._of(self._rows, self._data)

    def head(self: T, n: int = 5) -> T:
        """The first `n` rows. It also lowers the capacity to `n`."""
        count = min(_row_number(n), self.capacity)
        if self._unsorted and count < self.capacity:
            rows, data, keys = self._unsorted
            return self._of(rows, data)._moved(sorting(keys, count), count, is_sorted=True)
        if self._rows.valid:
            return self._moved(compacting(self._rows.valid, count), count)
        return self._moved(lambda vector: Vector.later(lambda x: x[:count], vector), count)

    def sort_index(self: T, *, ascending: bool | Sequence[bool] = True) -> T:
        """Sorted by the index. A table without one is revealed in the order that it has."""
        if self._rows.index:
            return self._sorted([column for _, column in self._rows.index], ascending, "last")
        if ascending is not True or (self._rows.is_sorted and self._rows.identity is not None):
            raise ArgumentError("this table has no index to sort by; use sort_values")
        return self._of(replace(self._rows, is_sorted=True), self._data)

    def reset_index(self, *, drop: bool = False, name: Label = None) -> Any:
        """With the index as columns, or with `drop` without it."""
        # pandas numbers the valid rows anew.
        identity = (self._rows.identity, self._rows.valid) if self._rows.valid else self._rows.identity
        rows = replace(self._rows, identity=identity, index=(), labels=())
        if drop:
            return self._of(rows, self._data)
        data = self._data
        if self.ndim == 1:
            ((own, column),) = data.items()
            data = {name or own or 0: column}
        depth = max(len(label) if isinstance(label, tuple) else 0 for label in [None, *data])
        labels = {
            (label, *[""] * (depth - 1)) if depth else label or "index": c for label, c in self._rows.index
        }
        if len(labels) < len(self._rows.index) or labels.keys() & data.keys():
            raise ArgumentError("the index has the name of a column; rename the column, or give name=")
        return self._frame_kind._of(rows, labels | data)

    def __iter__(self) -> Any:
        raise SecrecyError(
            "a table's rows cannot be iterated over, as their number is secret; work on whole columns"
        )

    def __repr__(self) -> str:
        columns = ", ".join(f"{name!r}: {column.kind}" for name, column in self._data.items())
        return f"{type(self).__name__}(capacity={self.capacity}, {{{columns}}})"

    @property
    def _session(self) -> Session:
        return self._rows.session

    def _value(self) -> NoReturn:
        raise OperandError("this call takes an array, and not a table; convert the table with to_array()")

    def _name_of(self, name: Any) -> Label:
        """The name as the table spells it, which may differ in case and spaces."""
        if isinstance(name, Secret | list | dict | set | np.ndarray):
            raise OperandError(f"a column is named by its text, not by a {type(name).__name__}")
        found = [name] if name in self._data else [own for own in self._data if same_name(own, name)]
        if len(found) != 1:
            names = [*map(repr, self._data)][:_SHOWN_NAMES]
            raise ColumnError(f"the table has no column {name!r}; it has {', '.join(names) or 'none'}")
        return found[0]

    def _column_or_level(self, name: Any) -> tuple[Label, Column]:
        if name not in self._data:
            for label, column in self._rows.index:
                if same_name(label, name):
                    return label, column
        return (own := self._name_of(name)), self._data[own]

    def _operand(self, other: Any, like: Column | None = None) -> Column:
        """A series, an array or a scalar, as a column over these rows. It may have one element for all."""
        if is_pandas(other) and other.ndim == 1:
            other = self._series_kind._of(*public_table(other.reset_index(drop=True), self._session))
        if isinstance(other, Table):
            if other.ndim == 2:
                raise OperandError("expected one column, and this is a frame; choose a column by its name")
            (column,) = other._data.values()
            if other._rows.is_scalar:
                return column
            self._rows.check_alike(other._rows)
            return column if other._rows.valid is self._rows.valid else column.nulled(other._rows.invalid)
        if isinstance(other, Secret):
            column, shape = Column.of(np.copy(other)), other.shape
        elif isinstance(other, np.ndarray) and other.ndim == 1 and other.dtype.kind in "biuf":
            nulls, shape = np.isnan(other), other.shape
            column = Column.of(zeroed(as_plain(other), nulls), nulls if nulls.any() else None)
        else:
            values = [other] if is_scalar(other) else list(np.asarray(other, object).reshape(-1))
            column, shape = (
                constants(values, like.type if like else None),
                () if is_scalar(other) else np.shape(other),
            )
        if shape not in ((), (self.capacity,)):
            raise ArgumentError(
                f"an array of shape {shape} does not fit a table whose capacity is {self.capacity}"
            )
        return column

    def _stored(self, other: Any, like: Column | None = None) -> Column:
        """`_operand`, with a secret element for each row."""
        column = self._operand(other, like)
        is_whole = isinstance(other, Table) and not other._rows.is_scalar
        return column if is_whole else column.spread(self._session, self.capacity)

    def _mask(self, condition: Any) -> Vector:
        """Where a condition is true, and not null."""
        column = self._stored(condition(self) if callable(condition) else condition)
        check_boolean(column, "a condition")
        return column.blanked().words[0]

    def _filtered(self: T, mask: Vector | None) -> T:
        return self._of(self._rows.only(mask), self._data)

    def _each(self: T, function: Callable[[Column], Column]) -> T:
        return self._of(self._rows, {name: function(column) for name, column in self._data.items()})

    def _moved(self: T, move: Callable[[Vector], Vector], capacity: int, *, is_sorted: bool = False) -> T:
        rows = replace(self._rows.moved(move, capacity), is_sorted=is_sorted or self._rows.is_sorted)
        return self._of(rows, {name: column.mapped(move) for name, column in self._data.items()})

    def _sorted(self: T, by: Sequence[Column], ascending: bool | Sequence[bool], na_position: str) -> T:
        directions = list(ascending) if isinstance(ascending, list | tuple) else [ascending] * len(by)
        if not by or len(directions) != len(by) or na_position not in ("first", "last"):
            raise ArgumentError(
                "name columns to sort by, one `ascending` for all or for each, "
                "and na_position 'first' or 'last'"
            )
        descending = [not direction for direction in directions]

        is_first, invalid = na_position == "first", self._rows.invalid

        def keys() -> Any:
            return keys_of(by, invalid, is_ordered=True, descending=descending, nulls_first=is_first)

        table = self._moved(sorting(keys, self.capacity), self.capacity, is_sorted=True)
        table._unsorted = self._rows, self._data, keys
        return table

    def _duplicates(self, by: Sequence[Column], keep: str | bool) -> Any:
        if keep not in ("first", "last", False) or not by:
            raise ArgumentError("name at least one column, and keep 'first', 'last' or False")
        warn_if_rounded(by)
        ranking = Ranking(keys_of(by, self._rows.invalid))
        starts = ranking.group_starts
        kept = starts if keep == "first" else ends_of(starts) if keep == "last" else starts & ends_of(starts)
        return ~ranking.restored(kept)

    def _series(self, column: Column, name: Label = None, rows: Rows | None = None) -> Any:
        return self._series_kind._of(rows or self._rows, {name: column})


def same_name(first: Label, second: Label) -> bool:
    """Whether two names differ at most in case and spaces."""
    if isinstance(first, str) and isinstance(second, str):
        return normalise_name(first) == normalise_name(second)
    return first == second


def listed(names: Any) -> list[Any]:
    """One name or several, as a list."""
    return list(names) if isinstance(names, list | np.ndarray | range) or is_pandas(names) else [names]


def is_pandas(x: object) -> bool:
    """Whether it is a frame, a series or an index in the clear."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, pandas.DataFrame | pandas.Series | pandas.Index)


def _row_number(n: Any) -> int:
    if not isinstance(n, int | np.integer) or n < 0:
        raise ArgumentError("the number of rows is a public integer, and not negative")
    return int(n)
