"""Column names, and the choice of columns by name or position."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._binding.abi import lib, read_text
from ..._errors import ArgumentError
from .limits import MAX_NAME_CHARACTERS
from .messages import CHOOSE, listed, option, quoted, visible
from .options import Options


def normalise_name(name: str) -> str:
    """The form in which column names are compared: NFKC, case folded, printable, with single spaces."""
    return read_text(lib.privpy_column_normalise, visible(name).encode())


@dataclass(frozen=True)
class Column:
    """A chosen column. The name is None in a table without a header."""

    index: int
    name: str | None
    #: The name before it was normalised.
    written: str | None = None

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" ({quoted(self.name)})" if self.name else "")


def position_of(key: str | int, names: Sequence[str], count: int) -> int | None:
    """The index for a name or, failing that, for a position counted from 1."""
    if isinstance(key, str):
        name = normalise_name(key)
        if name and name in names:
            return names.index(name)
        if not (name.isdecimal() and len(name) < 10):
            return None
        key = int(name)
    return int(key) - 1 if 1 <= key <= count else None


def choose_columns(header: Sequence[str] | None, used: Sequence[int], options: Options) -> list[Column]:
    """The columns that the options ask for. `used` has the rising indices of those read by default."""
    names = [] if header is None else [normalise_name(name) for name in header]
    width = max(len(names), used[-1] + 1 if used else 0)
    indices = used if options.columns is None else [_find(key, names, width) for key in options.columns]
    if not indices:
        raise ArgumentError("it has no columns")
    if len(set(indices)) < len(indices):
        raise ArgumentError("a column is chosen twice; list each once")
    if header is None:
        return [Column(index, None) for index in indices]
    first_with: dict[str, int] = {}
    for index in indices:
        name = names[index] if index < len(names) else ""
        if not name and options.columns is None:
            raise ArgumentError(f"column {index + 1} has no name in the header; name it, or {CHOOSE}")
        if len(name) > MAX_NAME_CHARACTERS:
            raise ArgumentError(
                f"the name of column {index + 1} is over {MAX_NAME_CHARACTERS} characters; shorten it"
            )
        name = name or f"column {index + 1}"
        if first_with.setdefault(name, index) != index:
            raise _named_twice(name, first_with[name], index)
    return [
        Column(index, name, header[index].strip() if any(names[index : index + 1]) else name)
        for name, index in first_with.items()
    ]


def _find(key: str | int, names: list[str], width: int) -> int:
    index = position_of(key, names, width)
    if index is None:
        known = f"its columns are {listed(names)}"
        if not names:
            known = f"it has positions 1 to {width}, and no names unless {option('header', True)} applies"
        raise ArgumentError(f"it has no column {quoted(str(key))}; {known}")
    if isinstance(key, str) and names.count(name := normalise_name(key)) > 1:
        raise _named_twice(name, index, names.index(name, index + 1))
    return index


def _named_twice(name: str, first: int, second: int) -> ArgumentError:
    return ArgumentError(
        f"columns {first + 1} and {second + 1} are both named {quoted(name)}, ignoring case and spaces; "
        f"rename one, or by position {CHOOSE}"
    )
