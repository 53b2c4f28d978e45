"""Between a table's columns and the matrix in which it is uploaded, saved and revealed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._binding.abi import lib
from .._binding.plain import BOOL, INTEGER, REAL
from .._errors import ArgumentError
from .._functions import steps
from .._owners.frames import schema as kinds
from .._owners.frames.schema import HASH_WORDS, LIMB_BITS, Field, Label, Schema, Type
from .._secrets.operands import apply, as_secret
from .._secrets.session import Session
from .._secrets.value import Value
from .casts import converted
from .column import Column, both, secret_vector
from .rows import Data, Rows
from .vector import Vector, arrays

#: What an owner can upload. A date fits a datetime.
_UPLOADED_BITS = {kinds.INTEGER: 64, kinds.DATE: 32, kinds.DATETIME: 64, kinds.DURATION: 64}


def unpacked(words: Any, schema: Schema, *, is_upload: bool, as_numbers: bool = False) -> tuple[Rows, Data]:
    """The table in a secret matrix. With `as_numbers`, a text of digits gives the integers that it spells."""
    session, named = words._session, []
    for field, span in zip(schema.fields, schema.spans(session._settings), strict=True):
        vectors = [Vector.later(lambda at=at: words[:, at]) for at in range(span.start, span.stop)]
        column = _column(field, vectors, session, as_numbers)
        named.append((field.name, replace(column, bits=_UPLOADED_BITS.get(column.kind, 0) * is_upload)))
    data = dict(named[schema.index_count :])
    if len(data) + schema.index_count < len(named):
        raise ArgumentError("two columns of the table have the same name; rename one")
    valid = _booleans(Vector(words[:, -1])) if schema.has_validity else None
    # A saved table may have been sorted or merged.
    identity = None if is_upload else object()
    return Rows(
        session, len(words), identity, valid, tuple(named[: schema.index_count]), schema.is_sorted
    ), data


def of_matrix(matrix: Any, names: Sequence[Label] | None, schema: Schema | None = None) -> tuple[Rows, Data]:
    """The table with a column for each of an array's. An owner's `schema` has their own names and types."""
    if matrix.ndim not in (1, 2):
        raise ArgumentError(f"a table has one or two axes, and this array has the shape {matrix.shape}")
    names = [field.name for field in schema.fields] if schema else names
    if matrix.ndim == 1:
        matrix = matrix[None, :] if names and len(names) > 1 else matrix[:, None]
    names = range(matrix.shape[1]) if names is None else names
    if len(set(names)) != matrix.shape[1]:
        raise ArgumentError(f"{matrix.shape[1]} columns need as many different names")
    data = {}
    for place, name in enumerate(names):
        column = Column.of(matrix[:, place])
        column = converted(column, schema.fields[place].type) if schema else column
        data[name] = replace(column, bits=_UPLOADED_BITS.get(column.kind, 0)) if schema else column
    return Rows(matrix._session, len(matrix)), data


def public_table(table: Any, session: Session) -> tuple[Rows, Data]:
    """A pandas DataFrame or Series that every server holds."""
    from .._owners.frames.packing import packed

    words, schema = packed(table, session._settings)
    return unpacked(as_secret(words, secret_vector(session, np.array(0), 1)), schema, is_upload=True)


def for_saving(rows: Rows, data: Data, *, is_series: bool) -> Value:
    """The matrix, with its schema. Every row keeps its place."""
    named = [(name, column.blanked()) for name, column in (*rows.index, *data.items())]
    vectors = [vector for _, column in named for vector in column.vectors()]
    words = arrays([*vectors, *filter(None, [rows.valid])])
    return _packed(rows, named, [steps.recode(word, INTEGER) for word in words], is_series)[0]


def for_revealing(rows: Rows, data: Data, *, is_series: bool) -> tuple[Value, Schema]:
    """The matrix and its schema.

    It shows the valid rows, their order if that was asked for, and nothing else.
    """
    named, invalid = [], rows.invalid
    for name, column in (*rows.index, *data.items()):
        blank = replace(column, hash=()).blanked(invalid)
        named.append((name, replace(blank, null=blank.null and both(blank.null, rows.valid))))
    vectors = [vector for _, column in named for vector in column.vectors()]
    words = steps.stacked(arrays([*vectors, *filter(None, [rows.valid])]))
    if not rows.is_sorted and rows.capacity > 1:
        words = apply(lib.privpy_value_permutation, None, words.T).T
    elif rows.valid:
        words = steps.permute(steps.compact(rows.valid.array), words)
    return _packed(rows, named, list(words), is_series)


def _packed(
    rows: Rows, named: list[tuple[Label, Column]], words: list[Any], is_series: bool
) -> tuple[Value, Schema]:
    """`words` has the encodings of the columns' vectors, and then of the validity."""
    if not named:
        raise ArgumentError("this table has no columns; use row_count() for the number of its rows")
    fields, parts, remaining = [], [], iter(words)
    for name, column in named:
        fields.append(Field(name, column.type, has_hash=bool(column.hash), is_nullable=bool(column.null)))
        own = [next(remaining) for _ in column.vectors()]
        if column.kind == kinds.REAL:
            own[:1] = _limbs(own[0], column.type.word_count(rows.session._settings))
        parts += own
    schema = Schema(tuple(fields), True, bool(rows.valid), len(rows.index), is_series, rows.is_sorted)
    return steps.stacked([*parts, *remaining]).T._value().with_schema(schema), schema


def _limbs(rest: Any, count: int) -> list[Any]:
    limbs = []
    for _ in range(count - 1):
        above = (rest + (1 << LIMB_BITS - 1)) >> LIMB_BITS
        limbs.append(rest - above * (1 << LIMB_BITS))
        rest = above
    return [*limbs, rest]


def _real(*limbs: Any) -> Any:
    encoding = limbs[-1]
    for limb in limbs[-2::-1]:
        encoding = encoding * (1 << LIMB_BITS) + limb
    return steps.recode(encoding, REAL)


def _booleans(word: Vector) -> Vector:
    return Vector.later(lambda x: steps.recode(x, BOOL), word)


def _column(field: Field, vectors: list[Vector], session: Session, as_numbers: bool) -> Column:
    count = field.type.word_count(session._settings)
    null = _booleans(vectors.pop()) if field.is_nullable else None
    if field.has_number and as_numbers:
        return Column(Type(kinds.INTEGER), (vectors[-1],), null, is_blank=True)
    words, hashed = tuple(vectors[:count]), tuple(vectors[count : count + HASH_WORDS * field.has_hash])
    if field.type.kind == kinds.REAL:
        words = (Vector.later(_real, *words),)
    elif field.type.kind == kinds.BOOLEAN:
        words = (_booleans(words[0]),)
    return Column(field.type, words, null, hashed, is_blank=True)
