"""A secret table of named columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError, OperandError
from .._owners.frames.schema import Label
from .._secrets.secret import Secret
from .._secrets.session import current_session
from .column import Column, either, opposite
from .constants import is_scalar
from .matrices import numbers_of
from .merging import merged
from .rows import Data, united
from .series import Series
from .summaries import Summaries
from .table import Table, is_pandas, listed, same_name
from .transfer import of_matrix, public_table
from .vector import Vector


class DataFrame(Summaries):
    """A secret table, with pandas' meaning. Its capacity is public, and its number of rows is secret.

    `data` is a dict of columns, a secret matrix, or a pandas DataFrame that every server holds. An owner's
    table comes from `pp.frame`.
    """

    __module__ = "privpy"
    __slots__ = ()
    ndim = 2

    def __init__(self, data: Any, *, columns: Sequence[Label] | None = None) -> None:
        if isinstance(data, Series):
            data = data.to_frame()
        if isinstance(data, Secret) and not isinstance(data, Table):
            array: Any = data
            self._fill(*of_matrix(array.copy(), array.columns if columns is None and array.ndim else columns))
            return
        if isinstance(data, DataFrame):
            self._fill(data._rows, data._data)
        elif is_pandas(data) and data.ndim == 2:
            self._fill(*public_table(data, current_session()))
        elif isinstance(data, Mapping) and (given := [x for x in data.values() if not _is_one_value(x)]):
            tables = [x for x in given if isinstance(x, Table)] or [Series(given[0])]
            self._fill(united([table._rows for table in tables]), {})
            self._data = {name: self._stored(values) for name, values in data.items()}
        else:
            raise OperandError("a frame is made of a dict of columns, a secret matrix or a pandas DataFrame")
        if columns is not None:
            self._data = self._chosen(columns)

    @property
    def columns(self) -> list[Label]:
        """The names, which are public. Assign to rename the columns."""
        return list(self._data)

    @columns.setter
    def columns(self, names: Sequence[Label]) -> None:
        self._fill(self._rows, self._renamed(list(names)))

    @property
    def dtypes(self) -> dict[Label, str]:
        """The kind of each column, such as "real" or "text"."""
        return {name: column.kind for name, column in self._data.items()}

    @property
    def loc(self) -> "_Cells":
        """`loc[mask, names]` reads or writes those columns of those rows."""
        return _Cells(self)

    def __getitem__(self, key: Any) -> Any:
        """A column by its name, a frame by a list of names, or the rows where a mask holds."""
        if isinstance(key, slice):
            raise OperandError(
                "a frame cannot be sliced, as its rows have no public numbers; use head or a mask"
            )
        if isinstance(key, Secret) or callable(key) or getattr(key, "dtype", None) == np.dtype(bool):
            return self._filtered(self._mask(key))
        if isinstance(key, list | np.ndarray) or is_pandas(key):
            return self._of(self._rows, self._chosen(key))
        name = self._name_of(key)
        return self._series(self._data[name], name)

    def __setitem__(self, key: Any, values: Any) -> None:
        if isinstance(key, Secret):
            raise OperandError(
                "to write to the rows of a mask, name the column too: df.loc[mask, name] = value"
            )
        if isinstance(key, list):
            parts = (
                [values[name] for name in values._data]
                if isinstance(values, DataFrame)
                else [values] * len(key)
            )
            if len(parts) != len(key):
                raise ArgumentError(f"{len(parts)} columns do not fit {len(key)} names")
            written = {
                self._own_name(name): self._stored(part) for name, part in zip(key, parts, strict=True)
            }
        else:
            written = {self._own_name(key): self._stored(values)}
        self._fill(self._rows, self._data | written)

    def __delitem__(self, name: Label) -> None:
        self._fill(self._rows, self.drop(columns=[name])._data)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not any(same_name(name, own) for own in self._data):
            raise AttributeError(
                f"the frame has no column {name!r}, and offers no such method; see dir(pp.DataFrame)"
            )
        return self[name]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._data)

    def __contains__(self, name: Label) -> bool:
        return any(same_name(name, own) for own in self._data)

    def items(self) -> Iterator[tuple[Label, Series]]:
        """Each name, and its column."""
        return ((name, self[name]) for name in self._data)

    def assign(self, **columns: Any) -> "DataFrame":
        """With further columns. A function is called with the frame so far."""
        frame = self.copy()
        for name, values in columns.items():
            frame[name] = values(frame) if callable(values) else values
        return frame

    def rename(self, *, columns: Mapping[Label, Label] | Callable[[Any], Label]) -> "DataFrame":
        """With other names, by a dict or a function."""
        if callable(columns):
            return self._of(self._rows, self._renamed([columns(name) for name in self._data]))
        new = {self._name_of(old): name for old, name in columns.items() if old in self}
        return self._of(self._rows, self._renamed([new.get(name, name) for name in self._data]))

    def drop(self, labels: Any = None, *, axis: int | str = 0, columns: Any = None) -> "DataFrame":
        """Without these columns."""
        if (labels is None) == (columns is None) or (columns is None and axis not in (1, "columns")):
            raise ArgumentError("drop takes columns=; to leave rows out, use a mask")
        dropped = self._chosen(listed(labels if columns is None else columns))
        return self._of(
            self._rows, {name: column for name, column in self._data.items() if name not in dropped}
        )

    def set_index(self, keys: Any) -> "DataFrame":
        """With these columns as the labels of the rows."""
        index = self._chosen(listed(keys))
        return self._of(
            replace(self._rows, index=tuple(index.items()), labels=()), self.drop(columns=[*index])._data
        )

    def to_array(self) -> Any:
        """A secret matrix of `capacity` rows, with 0 in those that are not valid. A null fails a check."""
        return numbers_of(self)[0][0]

    def dropna(self, *, how: str = "any", subset: Any = None) -> "DataFrame":
        """Without the rows in which `"any"` or `"all"` of these columns are null."""
        if how not in ("any", "all"):
            raise ArgumentError("how is 'any' or 'all'")
        chosen, dropped = self._subset(subset), None
        if how == "all":
            nulls = [column.null for column in chosen.values() if column.null]
            is_possible = nulls and len(nulls) == len(chosen)
            return self._filtered(
                Vector.later(lambda *each: ~np.all(np.stack(each), axis=0), *nulls) if is_possible else None
            )
        for column in chosen.values():
            dropped = either(dropped, column.null)
        whole = {name: replace(column, null=None) for name, column in chosen.items()}
        return self._of(self._rows.only(opposite(dropped)), self._data | whole)

    def duplicated(self, subset: Any = None, keep: Any = "first") -> Any:
        """Whether each row repeats another in these columns, but for the one to `keep`."""
        return self._series(Column.of(self._duplicates([*self._subset(subset).values()], keep)))

    def drop_duplicates(self, subset: Any = None, *, keep: Any = "first") -> Any:
        """Without the repeats."""
        return self[~self.duplicated(subset, keep)]

    def sort_values(
        self,
        by: Any,
        *,
        ascending: bool | Sequence[bool] = True,
        kind: str = "stable",
        na_position: str = "last",
    ) -> "DataFrame":
        """In the order of these columns. It is stable, whatever the `kind`."""
        return self._sorted([self._column_or_level(name)[1] for name in listed(by)], ascending, na_position)

    def nlargest(self, n: int, columns: Any) -> "DataFrame":
        """The `n` rows that are largest in these columns, for much less than a sort."""
        return self.sort_values(columns, ascending=False).head(n)

    def nsmallest(self, n: int, columns: Any) -> "DataFrame":
        """The `n` rows that are smallest in these columns."""
        return self.sort_values(columns).head(n)

    def value_counts(
        self,
        subset: Any = None,
        normalize: bool = False,
        sort: bool = True,
        ascending: bool = False,
        dropna: bool = True,
    ) -> Any:
        """How often each combination of these columns occurs."""
        return self._counts([self[name] for name in self._subset(subset)], normalize, sort, ascending, dropna)

    def merge(
        self,
        right: Any,
        how: str = "inner",
        on: Any = None,
        left_on: Any = None,
        right_on: Any = None,
        *,
        suffixes: Sequence[str | None] = ("_x", "_y"),
        validate: str | None = None,
        max_rows: int | None = None,
    ) -> Any:
        """The rows of both tables that have equal keys, joined.

        The right keys must be unique, or with `validate="1:m"` the left ones. If neither are, `max_rows`
        bounds the result. A breach fails a check.
        """
        right = DataFrame(right)
        if on is None and left_on is None and right_on is None:
            on = [name for name in self._data if name in right]
        if (on is None) != (left_on is not None) or (left_on is None) != (right_on is None):
            raise ArgumentError("give merge either on=, or both left_on= and right_on=")
        return merged(
            (self, right), (left_on, right_on) if on is None else (on, on), how, suffixes, validate, max_rows
        )

    def _own_name(self, name: Any) -> Label:
        if not isinstance(name, str | int | float | tuple):
            raise OperandError(f"a column is named by a text or a number, not by a {type(name).__name__}")
        return name

    def _chosen(self, names: Any) -> Data:
        own = [self._name_of(name) for name in names]
        if len(set(own)) < len(own):
            raise ArgumentError("a column is named twice; name each once")
        return {name: self._data[name] for name in own}

    def _subset(self, names: Any) -> Data:
        return self._data if names is None else self._chosen(listed(names))

    def _renamed(self, names: list[Label]) -> Data:
        if not len(names) == len(set(names)) == len(self._data):
            raise ArgumentError(f"the {len(self._data)} columns need as many different names")
        return dict(zip(map(self._own_name, names), self._data.values(), strict=True))


class _Cells:
    def __init__(self, frame: DataFrame) -> None:
        self._frame = frame

    def __getitem__(self, key: Any) -> Any:
        rows, names = key if isinstance(key, tuple) else (key, slice(None))
        frame = self._frame if _is_all(rows) else self._frame._filtered(self._frame._mask(rows))
        return frame if _is_all(names) else frame[names]

    def __setitem__(self, key: Any, values: Any) -> None:
        frame = self._frame
        rows, names = key if isinstance(key, tuple) else (key, slice(None))
        mask = frame._series(Column.of(frame._mask(True if _is_all(rows) else rows).array))
        for name in frame.columns if _is_all(names) else listed(names):
            given = values[name] if isinstance(values, DataFrame) else values
            if name in frame:
                frame[frame._name_of(name)] = frame[name].mask(mask, given)
            else:
                frame[name] = frame._series(frame._stored(given)).where(mask)


def _is_all(key: Any) -> bool:
    return isinstance(key, slice) and key == slice(None)


def _is_one_value(x: Any) -> bool:
    return is_scalar(x) or (isinstance(x, Secret) and not x.ndim)


Table._frame_kind = DataFrame
