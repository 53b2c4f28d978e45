"""The options for a table with typed columns, in Python and on the command line."""

import argparse
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ..._errors import ArgumentError
from ..tables import add_table_options, normalise_name, table_options
from ..tables.messages import listed, quoted
from ..tables.names import position_of
from ..tables.options import Options, name_list
from .schema import CATEGORY, KINDS, MAX_WIDTH, TEXT, WORD_BYTES, Label, Type

#: A column's name, or its position counted from 1.
Key = str | int


@dataclass
class Rule:
    """What the options say about one column."""

    type: Type | None = None
    date_format: str | None = None
    trim: bool = False
    fold: bool = False


@dataclass
class FrameOptions:
    """Checked options, for one table or for all the inputs of a run."""

    #: Those of `read_table`. Without `missing`, an empty cell is a null.
    reading: dict[str, Any] = field(default_factory=dict)
    types: Mapping[Key, str] | None = None
    #: For every column that it fits, or by column. The key "" is for the other columns.
    date_format: str | Mapping[Key, str] | None = None
    trim: Iterable[Key] | Key | None = None
    fold: Iterable[Key] | Key | None = None

    def __post_init__(self) -> None:
        self.reading = {key: value for key, value in self.reading.items() if value is not None}
        self.table = Options(**self.reading)
        if self.table.columns is not None:
            self.reading["columns"] = self.table.columns
        formats = self.date_format if isinstance(self.date_format, Mapping) else {"": self.date_format}
        formats = {key: _checked_format(text) for key, text in formats.items() if text is not None}
        self.any_date_format = formats.pop("", None)
        if not isinstance(self.types, Mapping | None):
            raise ArgumentError("types is a dict from columns to types, such as {'id': 'text'}")
        self._wishes: list[tuple[Key, str, Any]] = [
            *((key, "type", parsed_type(text)) for key, text in (self.types or {}).items()),
            *((key, "date_format", text) for key, text in formats.items()),
            *((key, name, True) for name in ("trim", "fold") for key in _keys(getattr(self, name))),
        ]
        if not all(isinstance(key, str | int) for key, _, _ in self._wishes):
            raise ArgumentError("an option names a column by its name, or by its position counted from 1")
        self._matched: set[Key] = set()
        self._seen: dict[str, None] = {}

    @property
    def missing(self) -> str | float | None:
        """None if an empty cell is a null."""
        return self.reading.get("missing")

    @property
    def has_rules(self) -> bool:
        """Whether anything is asked that only a table with types can have."""
        return bool(self._wishes or self.any_date_format)

    def rules(self, labels: Sequence[Label]) -> list[Rule]:
        """One for each column of a table. What names none of them may be meant for another table."""
        rules = [Rule() for _ in labels]
        # The columns of a file without a header are labelled from 0.
        names = [normalise_name(str(n + 1 if isinstance(n, int) else n)) for n in labels if self._wishes]
        self._seen |= dict.fromkeys(filter(None, names))
        for key, option, value in self._wishes:
            wanted = key if any(isinstance(label, str) for label in labels) else str(key)
            is_exact = isinstance(key, str) and key in labels
            if (at := labels.index(key) if is_exact else position_of(wanted, names, len(names))) is not None:
                setattr(rules[at], option, value)
                self._matched.add(key)
        return rules

    def check_matched(self) -> None:
        """Refuses an option for a column that no table had, since a key might go unfolded."""
        for key, option, _ in self._wishes:
            if key not in self._matched:
                known = f"; the columns are {listed(list(self._seen))}" if self._seen else ""
                flag = option.replace("_", "-")
                raise ArgumentError(f"there is no column {quoted(str(key))} for {option} (--{flag}){known}")

    def given(self) -> dict[str, Any]:
        """The arguments that make these options again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def parsed_type(text: str) -> Type:
    """The type that an option spells."""
    kind, colon, detail = text.partition(":") if isinstance(text, str) else ("", "", "")
    if kind == CATEGORY:
        labels = detail.split("|")
        if not all(labels) or len(set(labels)) < len(labels):
            raise ArgumentError("categories are public, so list each once, as in category:low|high")
        return Type(CATEGORY, categories=tuple(labels))
    if kind == TEXT and colon:
        if not (re.fullmatch("[0-9]{1,4}", detail) and 0 < int(detail) <= MAX_WIDTH):
            raise ArgumentError(f"a text's width is from 1 to {MAX_WIDTH} bytes, as in text:56")
        return Type(TEXT, -(-int(detail) // WORD_BYTES) * WORD_BYTES)
    if kind not in KINDS or colon:
        raise ArgumentError(
            f"{quoted(str(text))} is no type; the types are {', '.join(KINDS)}, as in text:56 or category:a|b"
        )
    return Type(kind)


def _keys(given: Any) -> list[Key]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _checked_format(text: object) -> str:
    codes = re.findall("%(.?)", text) if isinstance(text, str) else []
    if not ({*codes} & {*"Yy"} and {*codes} <= {*"YymdbBaAjHIMSfpz%"} and len({*codes}) == len(codes)):
        raise ArgumentError("a date's format has a year, and strptime's codes once each, as in %d/%m/%Y")
    return str(text)


def add_frame_options(parser: argparse.ArgumentParser) -> None:
    """Adds a flag for each option of `read_frame`."""
    add_table_options(parser)
    add = parser.add_argument_group("the types of the columns (each may be repeated)").add_argument
    kinds = "integer, real, boolean, text, text:BYTES, category:A|B|C, date, datetime or duration"
    add("--type", metavar="COLUMN=TYPE", action="append", help=f"{kinds} (default: detect)")
    add("--date-format", metavar="[COLUMN=]FORMAT", action="append", help="such as %%d/%%m/%%Y")
    add("--trim", metavar="A,B", action="append", type=name_list, help="remove spaces around these texts")
    add("--fold", metavar="A,B", action="append", type=name_list, help="fold the case of these texts")


def frame_options(namespace: argparse.Namespace) -> FrameOptions:
    """The flags of `add_frame_options`."""
    reading = table_options(namespace)
    if not hasattr(namespace, "states_missing"):
        del reading["missing"]
    types, formats = {}, {}
    for text in namespace.type or ():
        # A name or a category may itself have an equals sign.
        match = re.fullmatch(r"(.+?)=(category:.*|[^=]*)", text, re.DOTALL)
        if not match:
            raise ArgumentError(f"--type takes COLUMN=TYPE, such as id=text, not {quoted(text)}")
        types[match[1]] = match[2]
    for text in namespace.date_format or ():
        column, _, spelling = text.rpartition("=")
        formats[column] = spelling
    trim, fold = ([key for keys in lists or () for key in keys] for lists in (namespace.trim, namespace.fold))
    return FrameOptions(reading, types, formats, trim, fold)
