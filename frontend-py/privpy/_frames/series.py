"""One secret column."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError, ColumnError, OperandError
from .._functions.checks import require
from .._owners.frames.schema import CATEGORY, Label, Type
from .._secrets.secret import Secret
from .._secrets.session import current_session
from .accessors import Categories, Texts, Times
from .casts import relabelled
from .column import NUMBERS, Column, opposite
from .constants import constants, is_null, is_scalar, label_of
from .lookup import categorised
from .matrices import numbers_of
from .rows import Rows
from .summaries import Summaries, as_scalar
from .table import Table, is_pandas
from .transfer import public_table
from .vector import Vector


class Series(Summaries):
    """A column of a secret table, with pandas' meaning. How many of its rows are valid is secret.

    `data` is a secret vector, or public values that every server holds.
    """

    __module__ = "privpy"
    __slots__ = ()
    ndim = 1

    def __init__(self, data: Any, *, name: Label = None) -> None:
        if is_pandas(data) and data.ndim == 1 and hasattr(data, "index"):
            data = self._of(*public_table(data, current_session()))
        if isinstance(data, Series):
            self._fill(data._rows, {data.name if name is None else name: data._column})
            return
        if isinstance(data, Table) or is_scalar(data) or np.ndim(data) != 1:
            raise ArgumentError("a series is made of a vector, or a list of values")
        self._fill(Rows(data._session if isinstance(data, Secret) else current_session(), len(data)), {})
        self._data = {name: self._stored(data)}

    @property
    def name(self) -> Label:
        """That of its column, or None."""
        return next(iter(self._data))

    @property
    def dtype(self) -> Any:
        """The kind of its values, such as "real" or "text"."""
        return self._column.kind

    dt = property(Times, doc="The parts of times.")
    str = property(Texts, doc="What can be asked of a text.")
    cat = property(Categories, doc="The categories, and their codes.")

    def __getitem__(self, key: Any) -> Any:
        """The rows where a mask holds, or the number that a label of the index names."""
        if not is_scalar(key) and not isinstance(key, tuple):
            return self._filtered(self._mask(key))
        labels, levels = key if isinstance(key, tuple) else (key,), self._rows.index
        if self._column.kind not in NUMBERS or len(labels) != len(levels):
            raise OperandError(
                "a series takes a mask, or if it holds numbers one label for each level of its index"
            )
        if self._rows.labels:
            if key not in self._rows.labels:
                raise ColumnError(
                    f"the series has no row {key!r}; it has {', '.join(map(repr, self._rows.labels))}"
                )
            place = self._rows.labels.index(key)
            cell = self._column.mapped(lambda vector: Vector(vector.array[place : place + 1]))
            return as_scalar(cell, f"a series has a null at {key!r}, which is 0 as a scalar")
        found = self
        for label, (_, level) in zip(labels, levels, strict=True):
            found = found[self._series(level) == label]
        require(found.count() == 1, f"a series has no value at {key!r}, or several; filter it with a mask")
        return found.sum().astype(self._column.values.dtype)

    def __getattr__(self, name: Any) -> Any:
        raise AttributeError(
            f"a secret series does not offer {name!r}; see dir(pp.Series), or use to_array()"
        )

    def rename(self, index: Label) -> "Series":
        """Under another name."""
        return self._of(self._rows, {index: self._column})

    def to_frame(self, name: Label = None) -> Any:
        """A frame of this one column."""
        return self._frame_kind._of(self._rows, {name or self.name or 0: self._column})

    def to_array(self) -> Any:
        """A secret vector of `capacity` numbers, with 0 in the rows that are not valid.

        A null fails a check.
        """
        return numbers_of(self)[0][0]

    def between(self, left: Any, right: Any, inclusive: Any = "both") -> Any:
        """Whether each value is within the bounds."""
        if inclusive not in ("both", "neither", "left", "right"):
            raise ArgumentError("inclusive is 'both', 'neither', 'left' or 'right'")
        above = self >= left if inclusive in ("both", "left") else self > left
        return above & (self <= right if inclusive in ("both", "right") else self < right)

    def map(self, arg: Mapping[Any, Any]) -> "Series":
        """What a public dict has for each value, and a null where it has nothing."""
        if not isinstance(arg, Mapping) or not arg:
            raise OperandError(
                "map takes a dict that is not empty; write a function with operators and where"
            )
        known = {key: value for key, value in arg.items() if not is_null(key)}
        codes = categorised(self._column, Type(CATEGORY, categories=tuple(map(label_of, known))), self._rows)
        mapped = self._each(lambda _: relabelled(codes, constants([*known.values()])))
        for_nulls = [value for key, value in arg.items() if is_null(key)]
        return mapped.where(self.notna(), for_nulls[0]) if for_nulls else mapped

    def dropna(self) -> "Series":
        """Without the nulls."""
        return self._of(
            self._rows.only(opposite(self._column.null)), {self.name: replace(self._column, null=None)}
        )

    def duplicated(self, keep: Any = "first") -> Any:
        """Whether each value is a repeat, but for the one to `keep`."""
        return self._series(Column.of(self._duplicates([self._column], keep)), self.name)

    def drop_duplicates(self, *, keep: Any = "first") -> Any:
        """Without the repeats."""
        return self[~self.duplicated(keep)]

    def sort_values(
        self, *, ascending: bool = True, kind: Any = "stable", na_position: Any = "last"
    ) -> "Series":
        """In order. It is stable, whatever the `kind`."""
        return self._sorted([self._column], ascending, na_position)

    def nlargest(self, n: int = 5) -> "Series":
        """The `n` largest, for much less than a sort."""
        return self.sort_values(ascending=False).head(n)

    def nsmallest(self, n: int = 5) -> "Series":
        """The `n` smallest."""
        return self.sort_values().head(n)

    def value_counts(
        self, normalize: bool = False, sort: bool = True, ascending: bool = False, *, dropna: bool = True
    ) -> Any:
        """How often each value occurs."""
        return self._counts([self], normalize, sort, ascending, dropna)

    @property
    def _column(self) -> Column:
        return next(iter(self._data.values()))


Table._series_kind = Series
