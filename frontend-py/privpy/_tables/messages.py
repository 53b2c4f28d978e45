"""The parts that messages about a file are made of."""

import importlib
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .._errors import ArgumentError, Error, UnsupportedError
from .limits import MAX_COLUMNS


def option(name: str, value: object) -> str:
    """An option, as Python and the command line spell it."""
    typed = {"True": "yes", "False": "no"}.get(str(value), str(value))
    return f"{name}={value!r} (--{name} {shlex.quote(typed)})"


CHOOSE = "choose columns with columns=[...] (--columns A,B)"
DROP = f"drop such rows with {option('missing', 'drop')}"
FILL = f"fill such cells with a number, as in {option('missing', 0)}"
NAME_ENCODING = f"name its encoding, as in {option('encoding', 'cp1252')}"


def visible(text: str) -> str:
    """The text on one line, without what cannot be printed."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def shortened(text: str, length: int = 30) -> str:
    """The start of a text from a file, with nothing that could steer a terminal."""
    start = visible(text[: 4 * length])
    return start if len(start) <= length else f"{start[:length]}..."


def quoted(text: str) -> str:
    """A cell or a name, for a message."""
    return repr(shortened(text))


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(quoted, names[:12])) + (", ..." if len(names) > 12 else "")


def check_width(width: int) -> None:
    """Refuses a table that is too wide."""
    if width > MAX_COLUMNS:
        raise ArgumentError(f"it has more than {MAX_COLUMNS:,} columns; save so wide an array as .npy")


def optional_reader(module: str, kind: str) -> Any:
    """A module of the `tables` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise UnsupportedError(
            f"{kind} files need {package}; install PrivPy with its `tables` extra, or save the table as CSV"
        ) from None


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Around calls to another library's reader, which may raise anything on a damaged file."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        cause = shortened(str(error), 100) or type(error).__name__
        raise ArgumentError(f"it is not a whole {kind} file of numbers ({cause}); save it again") from None
