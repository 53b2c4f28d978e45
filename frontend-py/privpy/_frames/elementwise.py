"""What frames and series do to each cell."""

from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import ArgumentError, OperandError, UnsupportedError
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Label
from .._secrets.registry import CURVES, OF_EACH_ELEMENT, run
from .._secrets.secret import Arguments, Function, Options, Secret
from .arithmetic import computed
from .casts import chosen, converted, naming
from .column import NUMBERS, Column, opposite
from .comparison import EQUALITIES, LOGIC, ORDERS, combined, compared
from .constants import constants, is_null, is_scalar, label_of
from .lookup import Matching, categorised, is_count, places_in
from .missing import SKIPPING_NULLS, with_nulls
from .rows import united
from .table import Table, is_pandas
from .vector import Vector

#: NumPy's functions that call the method of their name.
_METHODS = ("all", "any", "clip", "max", "mean", "median", "min", "round", "sum")


def _operator(ufunc: Function) -> Callable[..., Any]:
    return lambda self, *other: self._apply(ufunc, (self, *other))


def _both_sides(ufunc: Function) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(ufunc), lambda self, other: self._apply(ufunc, (other, self))


class Elementwise(Table):
    """Operators, and the methods that keep the rows."""

    __slots__ = ()

    __add__, __radd__ = _both_sides(np.add)
    __sub__, __rsub__ = _both_sides(np.subtract)
    __mul__, __rmul__ = _both_sides(np.multiply)
    __truediv__, __rtruediv__ = _both_sides(np.divide)
    __floordiv__, __rfloordiv__ = _both_sides(np.floor_divide)
    __mod__, __rmod__ = _both_sides(np.remainder)
    __pow__, __rpow__ = _both_sides(np.power)
    __and__, __rand__ = _both_sides(np.bitwise_and)
    __or__, __ror__ = _both_sides(np.bitwise_or)
    __xor__, __rxor__ = _both_sides(np.bitwise_xor)
    __lt__ = lt = _operator(np.less)
    __le__ = le = _operator(np.less_equal)
    __gt__ = gt = _operator(np.greater)
    __ge__ = ge = _operator(np.greater_equal)
    __eq__ = eq = _operator(np.equal)
    __ne__ = ne = _operator(np.not_equal)
    __neg__ = _operator(np.negative)
    __pos__ = _operator(np.positive)
    __abs__ = abs = _operator(np.absolute)
    __invert__ = _operator(np.invert)

    def isna(self) -> Any:
        """Where a cell is null."""
        never = self._stored(False)
        return self._each(lambda column: replace(never, words=(column.null,)) if column.null else never)

    def notna(self) -> Any:
        """Where a cell is not null."""
        return ~self.isna()

    isnull, notnull = isna, notna

    def fillna(self, value: Any) -> Any:
        """With `value` for each null. For a frame it may be a dict or a series by column."""

        def filled(name: Label, column: Column) -> Column:
            if not column.null or (given := self._for_column(value, name, is_optional=True)) is None:
                return column
            return self._choice(column.null, self._replacement(given, column), replace(column, null=None))

        return self._by_name(filled)

    def where(self, cond: Any, other: Any = None) -> Any:
        """With `other`, by default a null, wherever the condition does not hold."""

        def kept(name: Label, column: Column) -> Column:
            is_frame = isinstance(cond, Table) and cond.ndim == 2
            mask, given = self._mask(cond[name] if is_frame else cond), self._for_column(other, name)
            if is_scalar(given) and is_null(given):
                return column.nulled(opposite(mask))
            return self._choice(mask, column, self._replacement(given, column))

        return self._by_name(kept)

    def mask(self, cond: Any, other: Any = None) -> Any:
        """With `other`, by default a null, wherever the condition holds."""
        return self.where(~(cond(self) if callable(cond) else cond), other)

    def astype(self, dtype: Any) -> Any:
        """In another type, or for a frame by a dict of types.

        Categories are a `pd.CategoricalDtype([...])`.
        """
        from .._owners.frames.column import is_masked, type_of

        def cast(name: Label, column: Column) -> Column:
            given = self._for_column(dtype, name, is_optional=True)
            if given is None or (
                column.kind == kinds.CATEGORY and isinstance(given, str) and given == "category"
            ):
                return column
            wanted = type_of(given)
            if wanted.kind == kinds.CATEGORY:
                return categorised(column, wanted, self._rows)
            return replace(converted(column, wanted), is_masked=is_masked(given))

        return self._by_name(cast)

    def isin(self, values: Any) -> Any:
        """Whether each cell is among public values, or those of a secret series."""
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise OperandError("isin takes a list or a series")
        if isinstance(values, Mapping):
            raise UnsupportedError("isin takes one list for all columns; call it on each column")
        if isinstance(values, Secret):
            return self._each(partial(self._among_secrets, self._series_kind(values)))
        # The order of a set differs between servers.
        return self._each(
            partial(self._among, sorted(values, key=repr) if isinstance(values, Set) else [*values])
        )

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        """Within the bounds that are given."""
        clipped = self.copy()
        for function, bound in ((np.maximum, lower), (np.minimum, upper)):
            if not is_null(bound):
                is_series = self.ndim == 1 and isinstance(bound, Elementwise)
                clipped = self._apply(function, (clipped, bound.fillna(clipped) if is_series else bound))
        return clipped

    def round(self, decimals: int = 0) -> Any:
        """With the numbers rounded."""

        def rounded(column: Column) -> Column:
            if column.kind not in (kinds.INTEGER, kinds.REAL):
                return column
            return replace(
                column, words=(Vector(np.round(column.values, decimals)),), bits=0, is_rounded=False
            )

        return self._each(rounded)

    __round__ = round  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        return self._handle(ufunc if method == "__call__" else getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Function, types: object, args: Any, kwargs: Any) -> Any:
        return self._handle(function, args, kwargs)

    def _handle(self, plain: Function, args: Arguments, kwargs: Options) -> Any:
        name = plain.__name__
        if plain in SKIPPING_NULLS:
            return with_nulls(plain, args, kwargs)
        if plain is np.select:
            return run(plain, args, kwargs)
        tables = [place for place, x in enumerate([*args, *kwargs.values()]) if isinstance(x, Table)]
        if tables == [CURVES.get(plain)] and tables[0] < len(args):
            return self._each(partial(self._on_curve, plain, args, kwargs))
        is_elementwise = name in OF_EACH_ELEMENT or (
            isinstance(plain, np.ufunc) and not plain.signature and plain.nout == 1
        )
        if (is_elementwise or (plain is np.where and len(args) == 3)) and not kwargs:
            return self._apply(plain, args)
        if name in _METHODS and args and args[0] is self and not kwargs:
            return getattr(self, name)(*args[1:])
        raise UnsupportedError(
            f"{name.lstrip('_')} does not take a table in this way; use the table's own methods, "
            "or its to_array()"
        )

    def _on_curve(self, plain: Function, args: Arguments, kwargs: Options, column: Column) -> Column:
        if column.kind not in NUMBERS:
            raise OperandError(f"{plain.__name__} takes a table of numbers")
        # A row that does not count must not stop an engine that checks its operands.
        values = column.blanked(self._rows.invalid).values
        result = Column.of(plain(*(values if x is self else x for x in args), **kwargs))
        return replace(result, null=column.null, is_rounded=result.kind == kinds.REAL)

    def _apply(self, function: Function, operands: Arguments) -> Any:
        operands = tuple(self._frame_kind(x) if is_pandas(x) and x.ndim == 2 else x for x in operands)
        tables = [x for x in operands if isinstance(x, Table)]
        frames: list[Any] = [table for table in tables if table.ndim == 2]
        if frames:
            first = frames[0]
            if any(len(frame._data) != len(first._data) for frame in frames):
                raise ArgumentError(
                    "frames meet column by column, and these have different columns; choose the same"
                )
            each = {
                name: first[name]._apply(function, tuple(first._for_column(x, name) for x in operands))
                for name in first._data
            }
            rows = united([frame._rows for frame in frames])
            return first._of(rows, {name: series._column for name, series in each.items()})
        full = [table for table in tables if not table._rows.is_scalar] or tables[:1]
        base: Any = full[0]._of(united([table._rows for table in full]), full[0]._data)
        names = {name for table in full for name in table._data}
        return base._series(base._of_columns(function, operands), names.pop() if len(names) == 1 else None)

    def _of_columns(self, function: Function, operands: Arguments) -> Column:
        if function is np.where:
            like = next((self._operand(x) for x in operands[1:] if isinstance(x, Table)), None)
            like = like or next(
                (self._operand(x) for x in operands[1:] if not (is_scalar(x) and is_null(x))), None
            )
            return self._choice(self._mask(operands[0]), *(self._operand(x, like) for x in operands[1:]))
        (like,) = self._data.values()
        is_label = function in EQUALITIES and like.kind == kinds.CATEGORY and is_scalar(operands[1])
        if is_label and label_of(operands[1]) not in like.type.categories:
            return self._stored(function is np.not_equal)
        columns = [self._operand(x, like) for x in operands]
        if function in (*ORDERS, *EQUALITIES):
            result = compared(function, *columns)
        elif function in LOGIC and any(column.kind != kinds.INTEGER for column in columns):
            result = combined(LOGIC[function], *columns)
        else:
            result = computed(function, columns, self._rows)
        return result.spread(self._session, self.capacity)

    def _choice(self, mask: Vector, first: Column, second: Column) -> Column:
        return chosen(mask, first, second).spread(self._session, self.capacity)

    def _replacement(self, value: Any, column: Column) -> Column:
        replacement = self._operand(value, column)
        if is_scalar(value) and column.kind == kinds.CATEGORY and replacement.type != column.type:
            raise ArgumentError(f"{value!r} is none of the categories; add it first, with astype")
        return replacement

    def _by_name(self, function: Callable[[Label, Column], Column]) -> Any:
        data = {}
        for name, column in self._data.items():
            with naming(f"column {name!r}"):
                data[name] = function(name, column)
        return self._of(self._rows, data)

    def _for_column(self, given: Any, name: Label, *, is_optional: bool = False) -> Any:
        """The part of a frame's argument that is for one of its columns."""
        if self.ndim == 1:
            return given
        if isinstance(given, Table):
            table: Any = given
            has_it = name in (given._data if given.ndim == 2 else given._rows.labels or [name])
            return table[name] if has_it or not is_optional else None
        if isinstance(given, Mapping) or is_pandas(given):
            by_name = {self._name_of(key): value for key, value in given.items()}
            if name not in by_name and not is_optional:
                raise ArgumentError(f"no value is given for the column {name!r}")
            return by_name.get(name)
        if isinstance(given, Secret | list | tuple | np.ndarray) and np.ndim(given):
            raise OperandError("a frame meets a scalar, a frame, or a series or dict by column; not an array")
        return given

    def _among(self, values: list[Any], column: Column) -> Column:
        present = list(dict.fromkeys(value for value in values if not is_null(value)))
        if column.kind == kinds.CATEGORY:
            present = [value for value in present if label_of(value) in column.type.categories]
        found = places_in(column, constants(present, column.type), self._session, self.capacity)[0]
        return Column.of(found | column.nulls if column.null and any(map(is_null, values)) else found)

    def _among_secrets(self, values: Any, column: Column) -> Column:
        matching = Matching.of([values._column], values._rows, [column], self.capacity)
        return Column.of(~is_count(matching.counts()[1], 0, values.capacity))
