"""A typed column in the clear, and its way from and to pandas and pyarrow."""

import datetime
import numbers
import shlex
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._binding.plain import BOOL, INTEGER, Plain
from ..._binding.warning import warn
from ..._errors import ArgumentError, OperandError
from ..tables.messages import quoted, shortened
from . import schema
from .schema import BOOLEAN, CATEGORY, DATE, DATETIME, DURATION, REAL, TEXT, Label, Type
from .times import DAY

_MICROSECONDS = {"s": 10**6, "ms": 10**3, "us": 1}
_KINDS = {"b": BOOLEAN, "i": schema.INTEGER, "u": schema.INTEGER, "f": REAL, "M": DATETIME, "m": DURATION}


@dataclass(frozen=True, eq=False)
class Column:
    """Its values are doubles, booleans, Python's strings or else integers, and 0 or empty under a null."""

    name: Label
    #: A text's width is 0 unless its owner has fixed it.
    type: Type
    values: Plain
    nulls: Plain
    is_nullable: bool = True
    #: What `ss` gives for a text of digits.
    numbers: Plain | None = None
    #: What messages call each row, if that is not its place.
    rows: Plain | None = None
    is_masked: bool = False

    def __str__(self) -> str:
        return called(self.name)

    def place(self, at: int) -> str:
        """A cell, for a message."""
        return f"row {at + 1 if self.rows is None else self.rows[at]}, {self}"

    def taken(self, kept: Plain) -> "Column":
        """The rows that a mask or their places choose."""
        rows = (np.arange(1, len(self.values) + 1) if self.rows is None else self.rows)[kept]
        numbers = None if self.numbers is None else self.numbers[kept]
        return replace(self, values=self.values[kept], nulls=self.nulls[kept], numbers=numbers, rows=rows)

    def to_pandas(self, *, is_masked: bool = False) -> Any:
        """An array. Integers and booleans get a nullable dtype if they have a null, or `is_masked`."""
        kind, values, nulls = self.type.kind, self.values, self.nulls
        if kind == CATEGORY:
            return pd.Categorical.from_codes(np.where(nulls, -1, values), dtype=_categorical(self.type))
        if kind == TEXT:
            return pd.Series(np.where(nulls, np.array(None), values), dtype=_text_dtype()).array
        if kind == REAL:
            return np.where(nulls, np.nan, values)
        if kind in (DATE, DATETIME, DURATION):
            ticks = np.where(nulls, np.iinfo(INTEGER).min, values * (DAY if kind == DATE else 1))
            times = pd.array(ticks.view("m8[us]" if kind == DURATION else "M8[us]"))
            return times.tz_localize("UTC") if self.type.is_utc else times
        if not (is_masked or nulls.any()):
            return values
        return (pd.arrays.BooleanArray if kind == BOOLEAN else pd.arrays.IntegerArray)(values, nulls)


def called(name: Label) -> str:
    """A column, for a message."""
    if isinstance(name, str):
        return f"column {quoted(name)}"
    return "the column" if name is None else f"the column labelled {name}"


def type_advice(column: Column, kind: str) -> str:
    """How to give a column a type. One without a name goes by its position."""
    key = column.name + 1 if isinstance(column.name, int) else shortened(str(column.name), 256)
    return f"read it as {kind} with types={{{key!r}: {kind!r}}} (--type {shlex.quote(f'{key}={kind}')})"


def type_of(dtype: Any) -> Type:
    """The type for a dtype of pandas or NumPy, or for its name. A text's width is 0."""
    try:
        known = pd.api.types.pandas_dtype(dtype)
    except (TypeError, ValueError):
        raise OperandError(f"{dtype!r} is no dtype; give one such as 'int64', 'float64' or 'str'") from None
    if isinstance(known, pd.CategoricalDtype):
        return _category_type(known)
    if isinstance(known, pd.ArrowDtype) and pa.types.is_date(known.pyarrow_dtype):
        return Type(DATE)
    if isinstance(known, pd.StringDtype) or known.kind in "UT" or known == np.dtype(object):
        return Type(TEXT)
    if known.kind not in _KINDS:
        raise OperandError(f"a column holds numbers, booleans, text, categories or times, and not {known}")
    if known == np.dtype("M8[D]"):
        return Type(DATE)
    zone = getattr(getattr(known, "pyarrow_dtype", known), "tz", None)
    return Type(_KINDS[known.kind], is_utc=zone is not None)


def is_masked(dtype: Any) -> bool:
    """Whether the nulls of a dtype are pandas' NA."""
    return getattr(pd.api.types.pandas_dtype(dtype), "na_value", None) is pd.NA


def columns_of(data: Any) -> tuple[list[Column], int]:
    """Those of a pandas or pyarrow table or of a series, and how many of the first come from its index."""
    if isinstance(data, pa.Table | pa.RecordBatch):
        if data.schema.pandas_metadata:
            labels = {n for n in data.schema.names if n.startswith("__index_level_")}
            data = data.select([at for at, name in enumerate(data.schema.names) if name not in labels])
        pairs = zip(data.schema, data.columns, strict=True)
        return [replace(from_arrow(f.name, cells), is_nullable=f.nullable) for f, cells in pairs], 0
    named = [(data.name, data)] if isinstance(data, pd.Series) else list(data.items())
    taken = {name for name, _ in named}
    levels = [
        (name, data.index.get_level_values(level))
        for level, name in enumerate(data.index.names)
        if name is not None and name not in taken
    ]
    every = [(label_of(name), pd.Series(cells)) for name, cells in levels + named]
    columns = [replace(from_pandas(name, one), is_masked=is_masked(one.dtype)) for name, one in every]
    return columns, len(levels)


def label_of(name: Any) -> Label:
    """A column's name as a schema can hold it."""
    name = name.item() if isinstance(name, np.number | np.bool_ | np.str_) else name
    return name if isinstance(name, str | int | float | None) else str(name)


def from_pandas(name: Label, series: Any) -> Column:
    """The column for a series."""
    dtype, nulls = series.dtype, series.isna().to_numpy(BOOL)
    if isinstance(dtype, pd.CategoricalDtype):
        if dtype.categories.inferred_type.startswith(("date", "time", "period", "decimal")):
            return from_pandas(name, series.astype(dtype.categories.dtype))
        codes = np.maximum(series.cat.codes.to_numpy(INTEGER), 0)
        return Column(name, _category_type(dtype, called(name)), codes, nulls)
    if isinstance(dtype, pd.SparseDtype):
        return from_pandas(name, series.sparse.to_dense())
    if isinstance(dtype, pd.PeriodDtype):
        starts = from_pandas(name, series.dt.start_time)
        is_daily = not series.dtype.name.startswith(("period[h", "period[min", "period[s", "period[ms"))
        return as_dates(starts) if is_daily else starts
    if isinstance(dtype, pd.StringDtype) or dtype == np.dtype(object):
        return _from_objects(name, series.to_numpy(object), nulls)
    try:
        cells = pa.array(series, from_pandas=True)
    except pa.ArrowException:
        raise _unsupported(name, dtype) from None
    return replace(
        from_arrow(name, cells), is_nullable=not isinstance(dtype, np.dtype) or dtype.kind not in "biu"
    )


def as_dates(column: Column) -> Column:
    """Datetimes as dates, if all are at midnight."""
    if column.type != Type(DATETIME) or (column.values % DAY).any():
        return column
    return replace(column, type=Type(DATE), values=column.values // DAY)


def from_arrow(name: Label, cells: Any) -> Column:
    """The column for a pyarrow array."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    kind, types = cells.type, pa.types
    if types.is_dictionary(kind) or getattr(kind, "extension_name", "") == "pandas.period":
        return from_pandas(name, cells.to_pandas())
    if getattr(kind, "extension_name", "") == "arrow.uuid":
        cells = pa.array([one and str(one) for one in cells.to_pylist()], pa.string())
    if types.is_decimal(kind):
        cells = cells.cast(pa.string())
        if kind.scale:
            cells = cells.cast(pa.float64())
    elif types.is_floating(kind) or types.is_null(kind):
        cells = cells.cast(pa.float64())
    if types.is_integer(kind) or (types.is_decimal(kind) and not kind.scale):
        try:
            cells = cells.cast(pa.int64())
        except pa.ArrowInvalid:
            cells = cells.cast(pa.string())
    kind, nulls = cells.type, pc.is_null(cells, nan_is_null=True).to_numpy(zero_copy_only=False)
    if is_text(cells):
        texts = cells.cast(pa.large_string()).fill_null("")
        return Column(name, Type(TEXT), texts.to_numpy(zero_copy_only=False), nulls)
    if types.is_boolean(kind):
        return Column(name, Type(BOOLEAN), cells.fill_null(False).to_numpy(zero_copy_only=False), nulls)
    if types.is_floating(kind):
        return Column(name, Type(REAL), np.where(nulls, 0.0, cells.to_numpy(zero_copy_only=False)), nulls)
    if types.is_integer(kind):
        return Column(name, Type(schema.INTEGER), cells.fill_null(0).to_numpy(), nulls)
    if not types.is_temporal(kind) or types.is_interval(kind):
        raise _unsupported(name, kind)
    ticks = (
        cells.view(pa.int32() if kind.bit_width == 32 else pa.int64()).fill_null(0).to_numpy().astype(INTEGER)
    )
    if types.is_date(kind):
        return Column(name, Type(DATE), ticks // (DAY // 1000 if types.is_date64(kind) else 1), nulls)
    if getattr(kind, "tz", None) not in (None, "UTC", "+00:00"):
        advice = "for local days and hours, drop the zone first with .dt.tz_localize(None)"
        warn(UserWarning(f"the times of {called(name)} become UTC; {advice}"))
    own = Type(DATETIME, is_utc=kind.tz is not None) if types.is_timestamp(kind) else Type(DURATION)
    return _in_microseconds(Column(name, own, ticks, nulls), kind.unit)


def is_text(cells: Any) -> bool:
    """Whether a pyarrow array holds strings."""
    return str(cells.type) in ("string", "large_string", "string_view")


def _in_microseconds(column: Column, unit: str) -> Column:
    ticks = column.values
    if unit == "ns":
        if (finer := np.flatnonzero(ticks % 1000)).size:
            raise ArgumentError(
                f"{column.place(finer[0])} is finer than a microsecond; round it, as in .dt.round('us')"
            )
        return replace(column, values=ticks // 1000)
    limit = (2**63 - 1) // _MICROSECONDS[unit]
    if (far := np.flatnonzero((ticks > limit) | (ticks < -limit))).size:
        raise ArgumentError(f"{column.place(far[0])} is past 292,000 years; correct it, or make it a null")
    return replace(column, values=ticks * _MICROSECONDS[unit])


def _from_objects(name: Label, objects: Plain, nulls: Plain) -> Column:
    present = objects[~nulls]
    kinds = {_family(kind) for kind in set(map(type, present))}
    if kinds <= {"text"}:
        return Column(name, Type(TEXT), np.where(nulls, "", objects), nulls)
    if kinds == {"datetimes"}:
        kinds = {f"datetimes with{'out' * (getattr(one, 'tzinfo', None) is None)} a zone" for one in present}
    if len(kinds) > 1:
        raise OperandError(
            f"{called(name)} mixes {' with '.join(sorted(kinds))}; give it one type with astype"
        )
    cells, family = np.where(nulls, np.array(None), objects), kinds.pop()
    try:
        if family.startswith("datetimes"):
            return from_pandas(name, pd.Series(pd.to_datetime(cells, utc="without" not in family)))
        if family == "durations":
            return from_pandas(name, pd.Series(pd.to_timedelta(cells)))
        if all(isinstance(one, numbers.Integral) for one in present) and any(
            abs(int(n)) >> 63 for n in present
        ):
            cells = np.where(nulls, cells, cells.astype(str))
        return from_arrow(name, pa.array(cells))
    except (pa.ArrowException, OverflowError, pd.errors.OutOfBoundsDatetime):
        raise _unsupported(name, f"{family} that no one dtype holds") from None


def _family(kind: type) -> str:
    families: dict[str, Any] = {
        "text": str,
        "booleans": bool | np.bool_,
        "durations": datetime.timedelta | np.timedelta64,
        "numbers": numbers.Real,
        "datetimes": datetime.datetime | np.datetime64,
    }
    return next(
        (name for name, base in families.items() if issubclass(kind, base)), f"{kind.__name__} objects"
    )


def _unsupported(name: Label, what: object) -> OperandError:
    return OperandError(f"{called(name)} holds {what}; convert it to numbers, text or times, or leave it out")


def _category_type(dtype: Any, whose: str = "the dtype") -> Type:
    given = dtype.categories
    if given is None:
        raise ArgumentError("categories are public, so list them, as in pd.CategoricalDtype(['low', 'high'])")
    closed = given.closed if isinstance(given, pd.IntervalIndex) else None
    if closed:
        labels = tuple(zip(given.left.tolist(), given.right.tolist(), strict=True))
        is_held = closed in ("left", "right") and given.dtype.subtype.kind in "iuf"
    else:
        labels = tuple(one.item() if isinstance(one, np.generic) else one for one in given.tolist())
        is_held = all(isinstance(one, str | int | float) for one in labels)
    if not is_held:
        raise OperandError(
            f"the categories of {whose} are not text, numbers, booleans or half-open intervals of numbers; "
            "rename them, as in .cat.rename_categories(str)"
        )
    return Type(CATEGORY, categories=labels, closed=closed, is_ordered=bool(dtype.ordered))


def _categorical(kind: Type) -> Any:
    labels = list(kind.categories)
    return pd.CategoricalDtype(
        pd.IntervalIndex.from_tuples(labels, closed=kind.closed) if kind.closed else labels, kind.is_ordered
    )


def _text_dtype() -> Any:
    """`str` from pandas 3 on, and `object` before."""
    return pd.Series([""]).dtype
