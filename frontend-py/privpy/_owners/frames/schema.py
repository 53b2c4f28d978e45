"""What is public about a table's columns, and where each lies in the stored matrix. See `docs/formats.md`."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any

import numpy as np

from ..._errors import StorageError

INTEGER, REAL, BOOLEAN, TEXT, CATEGORY = "integer", "real", "boolean", "text", "category"
#: Days since 1970, microseconds since 1970, and microseconds.
DATE, DATETIME, DURATION = "date", "datetime", "duration"
KINDS = (INTEGER, REAL, BOOLEAN, TEXT, CATEGORY, DATE, DATETIME, DURATION)

#: The bits of a real's encoding in each of its words.
LIMB_BITS = 60
HASH_WORDS, HASH_WORD_BITS = 2, 44
WORD_BYTES = 7
MIN_WIDTH, MAX_WIDTH = 14, 3584
MAX_SCHEMA_BYTES = 384 << 10
#: An analysis has a format of its own, so that an older reader does not take its words for a table.
_FORMAT, _ANALYSIS_FORMAT = 1, 2
#: JSON has no infinity, so as the end of an interval this stands for it.
_LARGEST = sys.float_info.max

#: In an analysis: what ends the name of a column's powers of two, and the column that is false for NaN.
EXPONENT, IS_DEFINED = ":exponent", "is_defined"
ALTERNATIVES = ("two-sided", "less", "greater")
#: The most `min(m, n) * m * n` of an exact Mann-Whitney test, which takes its receiver about a second.
MOST_EXACT_WORK = 1 << 24

#: As the library describes a config or a session.
Settings = Mapping[str, Any]
#: A column's name. `crosstab` and `agg` give others than text, and an unnamed series has none.
Label = str | int | float | bool | tuple[Any, ...] | None


@dataclass(frozen=True)
class Type:
    """What a column holds."""

    kind: str
    #: The bytes of UTF-8 that each text is padded to.
    width: int = 0
    #: Text, numbers or booleans. With `closed`, each is the pair of an interval's ends.
    categories: tuple[Any, ...] = ()
    closed: str | None = None
    is_ordered: bool = False
    #: Whether a datetime is in UTC, and not without a time zone.
    is_utc: bool = False

    def word_count(self, settings: Settings) -> int:
        """How many words hold a value, apart from a text's hash."""
        if self.kind == REAL:
            return math.ceil((int(settings["ring_bits"]) - int(settings["fraction_bits"]) - 2) / LIMB_BITS)
        return self.width // WORD_BYTES if self.kind == TEXT else 1


@dataclass(frozen=True)
class Field:
    """A column. Its words are those of its value, and then one for each of these that it has."""

    name: Label
    type: Type
    #: Two words, for a text. A result has none.
    has_hash: bool = False
    #: For a text of digits such as `007`: the integer that `ss` gives.
    has_number: bool = False
    #: 1 for a null, whose other words are 0.
    is_nullable: bool = False
    #: It has no word, and says that a null is pandas' NA, and not NaN.
    is_masked: bool = False

    def word_count(self, settings: Settings) -> int:
        """All its words."""
        return (
            self.type.word_count(settings) + HASH_WORDS * self.has_hash + self.has_number + self.is_nullable
        )


@dataclass(frozen=True)
class Analysis:
    """What is public about a statistical result."""

    name: str
    #: Those of the rows, if they have any.
    names: tuple[str, ...]
    options: dict[str, Any]


@dataclass(frozen=True)
class Schema:
    """The columns of a stored table."""

    fields: tuple[Field, ...]
    #: Whether the array is a matrix of integer words. If not, it has one number for each cell.
    is_packed: bool = True
    #: Whether each row ends in a word that is 0 if the row does not count.
    has_validity: bool = False
    #: How many of the first columns label the rows.
    index_count: int = 0
    is_series: bool = False
    #: Whether a program asked for this order of the rows.
    is_sorted: bool = False
    #: The analysis whose numbers the columns hold, if they are no ordinary table.
    analysis: Analysis | None = None

    def spans(self, settings: Settings) -> list[slice]:
        """Where the words of each field lie in a row."""
        spans, start = [], 0
        for field in self.fields:
            spans.append(slice(start, start + (field.word_count(settings) if self.is_packed else 1)))
            start = spans[-1].stop
        return spans

    def fits(self) -> bool:
        """Whether a header has room for it, as a text within JSON."""
        return len(json.dumps(self.to_json().decode())) <= MAX_SCHEMA_BYTES

    def to_json(self) -> bytes:
        """For the library, which stores it."""
        columns = [
            _stated(field) | {"type": _stated(_with_ends(field.type, math.inf, _LARGEST))}
            for field in self.fields
        ]
        whole = {"format": _FORMAT} | _stated(self) | {"fields": columns}
        if self.analysis:
            whole |= {"format": _ANALYSIS_FORMAT, "analysis": _stated(self.analysis)}
        return json.dumps(whole, separators=(",", ":")).encode()


def parsed(text: str | bytes, shape: tuple[int, ...], settings: Settings) -> Schema:
    """The schema that came with an array of this shape. Another organisation wrote it, so it is checked."""
    try:
        given = json.loads(text)
        if given["format"] not in (_FORMAT, _ANALYSIS_FORMAT):
            raise StorageError("the table's schema has a format that needs a newer PrivPy")
        columns = tuple(
            _built(Field, field, name=_label(field["name"]), type=_type(field["type"]))
            for field in given["fields"]
        )
        analysis = _analysis(**given["analysis"]) if given["format"] == _ANALYSIS_FORMAT else None
        schema: Schema = _built(Schema, given, fields=columns, analysis=analysis)
        is_sound = _is_sound(schema, shape, settings)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise StorageError("the table's schema is damaged, or does not fit its array; store the table again")
    return schema


def matrix_schema(names: Sequence[str], dtypes: Sequence[np.dtype[Any]]) -> Schema | None:
    """That of a matrix of numbers, unless it has more columns than a schema has room for."""
    kinds = {"b": BOOLEAN, "i": INTEGER, "u": INTEGER, "f": REAL}
    columns = tuple(Field(name, Type(kinds[dtype.kind])) for name, dtype in zip(names, dtypes, strict=True))
    schema = Schema(columns, is_packed=False)
    return schema if names and schema.fits() else None


def width_for(length: int) -> int:
    """The public width for texts of up to this many bytes. It doubles, so that it says little."""
    return MIN_WIDTH << ((max(length, 1) - 1) // MIN_WIDTH).bit_length()


def _stated(item: Any) -> dict[str, Any]:
    return {f.name: getattr(item, f.name) for f in fields(item) if getattr(item, f.name) != f.default}


def _built(kind: Any, given: dict[str, Any], **parts: Any) -> Any:
    known = {f.name: given[f.name] for f in fields(kind) if f.name in given} | parts
    typed = (f for f in fields(kind) if f.name in known and f.default not in (MISSING, None))
    if any(type(known[f.name]) is not type(f.default) for f in typed):
        raise TypeError
    return kind(**known)


def _analysis(name: Any, names: Any, options: Any) -> Analysis:
    are_texts = isinstance(names, list) and all(isinstance(text, str) for text in [name, *names])
    if not (are_texts and all(isinstance(value, str | int | float) for value in options.values())):
        raise TypeError
    return Analysis(name, tuple(names), options)


def _label(given: Any) -> Any:
    return tuple(given) if isinstance(given, list) else given


def _type(given: dict[str, Any]) -> Any:
    categories = [tuple(one) if given.get("closed") else one for one in given.get("categories", [])]
    return _with_ends(_built(Type, given, categories=tuple(categories)), _LARGEST, math.inf)


def _with_ends(own: Type, old: float, new: float) -> Type:
    ends = {old: new, -old: -new}
    pairs = (tuple(ends.get(end, end) for end in pair) for pair in own.categories)
    return replace(own, categories=tuple(pairs)) if own.closed else own


def _is_sound(schema: Schema, shape: tuple[int, ...], settings: Settings) -> bool:
    count = len(schema.fields)
    if not count or not all(_is_sound_field(field, schema.is_packed) for field in schema.fields):
        return False
    if schema.analysis and not (
        schema.is_packed
        and all(field.type.kind in (INTEGER, REAL, BOOLEAN) for field in schema.fields)
        and (
            not schema.analysis.names
            or (shape[:1] == (len(schema.analysis.names),) and not schema.has_validity)
        )
    ):
        return False
    if not schema.is_packed:
        return shape[-1:] == (count,) or (len(shape), count) == (1, 1)
    values = count - schema.index_count
    is_indexed_well = values == 1 <= count if schema.is_series else 0 <= values <= count
    return is_indexed_well and shape[1:] == (schema.spans(settings)[-1].stop + schema.has_validity,)


def _is_sound_field(field: Field, is_packed: bool) -> bool:
    kind, width, categories = field.type.kind, field.type.width, field.type.categories
    parts = field.name if isinstance(field.name, tuple) else [field.name]
    if field.type.closed is None:
        are_labels = all(isinstance(one, str | int | float) for one in categories)
    else:
        are_labels = all(
            isinstance(a, int | float) and isinstance(b, int | float) and a <= b for a, b in categories
        )
    is_text = 0 < width <= MAX_WIDTH and width % WORD_BYTES == 0
    return (
        all(isinstance(part, str | int | float | None) for part in parts)
        and kind in (KINDS if is_packed else (INTEGER, REAL, BOOLEAN))
        and (is_text if kind == TEXT else not (width or field.has_hash or field.has_number))
        and field.type.closed in (None, "left", "right")
        and are_labels
        and len(set(categories)) == len(categories)
    )
