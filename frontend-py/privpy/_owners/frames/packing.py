"""A table of typed columns as a matrix of integer words, and back. See `docs/formats.md`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._binding.plain import BOOL, INTEGER, REAL, Plain
from ..._errors import ArgumentError, RangeError, StorageError
from ..source import check_digits
from ..tables import Findings, Scan
from ..tables.messages import check_shape
from . import schema as kinds
from .column import Column, columns_of, type_of
from .schema import LIMB_BITS, MAX_SCHEMA_BYTES, MAX_WIDTH, Field, Schema, Settings, width_for
from .text import hash_words, ordering_words, texts_of, utf8
from .times import DAY

__all__ = ["columns_in", "pack", "packed", "type_of", "unpacked"]

_LAST_DAY = (2**63 - 1) // DAY


def packed(data: Any, settings: Settings) -> tuple[Plain, Schema]:
    """The words and the schema of a pandas DataFrame or Series. A named index comes first."""
    columns, index_count = columns_of(data)
    words, schema = pack(columns, settings)
    if isinstance(data, pd.Series):
        schema = replace(schema, is_series=True, index_count=index_count)
    return words, schema


def pack(columns: Sequence[Column], settings: Settings) -> tuple[Plain, Schema]:
    """The words and the schema of columns. It warns of the reals that lose their digits."""
    schema = schema_of(columns)
    spans = schema.spans(settings)
    shape = len(columns[0].values), spans[-1].stop
    check_shape(shape, in_blocks=False)
    words = np.empty(shape, INTEGER)
    for column, field, span in zip(columns, schema.fields, spans, strict=True):
        parts = _value_words(column, field, settings)
        if column.numbers is not None:
            parts.append(_integers(replace(column, values=column.numbers), settings))
        words[:, span] = np.column_stack(parts + [column.nulls] * field.is_nullable)
    _check_digits([c for c in columns if c.type.kind == kinds.REAL and not c.nulls.all()], settings)
    return words, schema


def schema_of(columns: Sequence[Column]) -> Schema:
    """What will be public about these columns."""
    if not columns:
        raise ArgumentError("the table has no columns")
    first: dict[Any, Column] = {}
    for column in columns:
        if first.setdefault(column.name, column) is not column:
            raise ArgumentError(f"the table has {column} twice; rename one")
    schema = Schema(tuple(map(_field, columns)))
    if not schema.fits():
        raise ArgumentError(
            f"the names and categories of the columns take over {MAX_SCHEMA_BYTES >> 10} KiB; "
            "make a column of many categories text, or leave columns out"
        )
    return schema


def unpacked(words: Plain, schema: Schema, settings: Settings) -> Any:
    """The pandas DataFrame or Series that the words stand for."""
    columns = columns_in(words, schema, settings)
    labels, values = columns[: schema.index_count], columns[schema.index_count :]
    levels = [pd.Index(column.to_pandas(), name=column.name) for column in labels]
    if len(levels) > 1:
        index = pd.MultiIndex.from_arrays(levels)
    else:
        index = levels[0] if levels else pd.RangeIndex(len(values[0].values))
    if schema.is_series:
        return pd.Series(values[0].to_pandas(), index, name=values[0].name)
    frame = pd.DataFrame({at: column.to_pandas() for at, column in enumerate(values)}, index)
    return frame.set_axis(pd.Index([column.name for column in values]), axis=1)


def columns_in(words: Plain, schema: Schema, settings: Settings) -> list[Column]:
    """The columns of the rows that count."""
    spans = schema.spans(settings)
    if words.dtype != INTEGER or words.shape[1:] != (spans[-1].stop + schema.has_validity,):
        raise _damaged("its array does not fit its schema")
    if schema.has_validity:
        words = words[_bits(words[:, -1], "the mark of a valid row")]
    return [_column(words[:, span], f, settings) for f, span in zip(schema.fields, spans, strict=True)]


def _field(column: Column) -> Field:
    own, is_text = column.type, column.type.kind == kinds.TEXT
    if is_text:
        lengths = np.fromiter((len(utf8(text)) for text in column.values), INTEGER, len(column.values))
        longest = int(lengths.max(initial=0))
        if longest > (own.width or MAX_WIDTH):
            cure = "give the column a greater width" if longest <= MAX_WIDTH else "leave the column out"
            raise ArgumentError(
                f"{column.place(int(lengths.argmax()))} has {longest:,} bytes, and its text may have "
                f"{own.width or MAX_WIDTH:,}; shorten it, or {cure}"
            )
        own = replace(own, width=own.width or width_for(longest))
    return Field(column.name, own, is_text, column.numbers is not None, column.is_nullable, column.is_masked)


def _value_words(column: Column, field: Field, settings: Settings) -> list[Plain]:
    if field.type.kind == kinds.TEXT:
        # Each different text is hashed once.
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(text, len(places)) for text in column.values], np.intp)
        texts = list(map(utf8, places))
        hashes = hash_words(texts)[codes] * ~column.nulls[:, None]
        return [ordering_words(texts, field.type.width)[codes], hashes]
    if field.type.kind == kinds.REAL:
        return _limbs(_encoded(column, settings), field.type.word_count(settings))
    return [_integers(column, settings)]


def _integers(column: Column, settings: Settings) -> Plain:
    values = column.values.astype(INTEGER, copy=False)
    if settings["ring_bits"] == 64 and (far := np.flatnonzero((values >= 2**62) | (values <= -(2**62)))).size:
        raise RangeError(
            f"{column.place(far[0])} is out of range: integers stay below 2^62; "
            "make the column text, or use ring_bits=128"
        )
    return values


def _encoded(column: Column, settings: Settings) -> Plain:
    """Each real as a whole number of last places."""
    fraction = int(settings["fraction_bits"])
    whole = int(settings["ring_bits"]) - 2 * fraction - 2
    if (far := np.flatnonzero(abs(column.values) >= 2.0**whole - 2.0 ** (-1 - fraction))).size:
        if np.isinf(column.values[far[0]]):
            raise RangeError(f"{column.place(far[0])} is infinite; make it a null, or a large finite number")
        raise RangeError(
            f"{column.place(far[0])} is out of range: reals stay below 2^{whole}; "
            f"scale the column down{', or use a larger ring_bits' * (settings['ring_bits'] < 256)}"
        )
    return np.rint(np.ldexp(column.values, fraction))


def _limbs(rest: Plain, count: int) -> list[Plain]:
    """Balanced, and lowest first. Every step is exact in doubles."""
    limbs = []
    for _ in range(count - 1):
        above = np.rint(np.ldexp(rest, -LIMB_BITS))
        above += rest - np.ldexp(above, LIMB_BITS) == 2.0 ** (LIMB_BITS - 1)
        limbs.append((rest - np.ldexp(above, LIMB_BITS)).astype(INTEGER))
        rest = above
    return [*limbs, rest.astype(INTEGER)]


def _check_digits(reals: Sequence[Column], settings: Settings) -> None:
    if not reals:
        return
    # A 0 in the place of a null would widen the column's spread.
    matrix = np.column_stack([np.resize(c.values[~c.nulls], len(c.values)) for c in reals])
    scan = Scan.of(matrix, [str(column.name) for column in reals], Findings("table"))
    check_digits(scan, os.devnull, {key: settings[key] for key in ("ring_bits", "fraction_bits")})


def _column(words: Plain, field: Field, settings: Settings) -> Column:
    kind, count = field.type.kind, field.type.word_count(settings)
    column = Column(field.name, field.type, words[:, 0], np.zeros(len(words), BOOL), field.is_nullable)
    nulls = _bits(words[:, -1], f"a null mark of {column}") if field.is_nullable else column.nulls
    words = words[:, :count] * ~nulls[:, None]
    values = words[:, 0]
    if kind == kinds.TEXT:
        if (words >> 8 * kinds.WORD_BYTES).any():
            raise _damaged(f"{column} holds something that is no text")
        values = np.array(texts_of(words), object)
    elif kind == kinds.REAL:
        places = [LIMB_BITS * at - int(settings["fraction_bits"]) for at in range(count)]
        values = _as_decimals(np.ldexp(words.astype(REAL), places)[:, ::-1].cumsum(axis=1)[:, -1], settings)
    elif kind == kinds.BOOLEAN:
        values = _bits(values, f"a boolean of {column}")
    elif kind == kinds.CATEGORY and (((values < 0) | (values >= len(field.type.categories))) & ~nulls).any():
        raise _damaged(f"{column} holds a code that is none of its {len(field.type.categories)} categories")
    elif kind == kinds.DATE and ((values < -_LAST_DAY) | (values > _LAST_DAY)).any():
        raise _damaged(f"{column} holds a date past 292,000 years")
    return replace(column, values=values, nulls=nulls)


def _as_decimals(values: Plain, settings: Settings) -> Plain:
    """A short decimal such as 19.99, wherever it has the same encoding."""
    place = 2.0 ** -int(settings["fraction_bits"])
    decimals = np.round(values, int(-np.log10(place)) - 2)
    return np.where(abs(decimals - values) < place / 2, decimals, values)


def _bits(words: Plain, what: str) -> Plain:
    if (words >> 1).any():
        raise _damaged(f"{what} is neither 0 nor 1")
    return words.astype(BOOL)


def _damaged(fault: str) -> StorageError:
    return StorageError(
        f"the table cannot be read: {fault}. A value overflowed in the program, or an upload is damaged"
    )
