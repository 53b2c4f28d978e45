"""The parts that messages about a file are made of."""

import errno
import importlib
import math
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..._errors import ArgumentError, Error, OutOfMemoryError, UnsupportedError
from .limits import MAX_AXES, MAX_COLUMNS, MAX_ELEMENTS, MAX_LARGE_ELEMENTS


def option(name: str, value: object) -> str:
    """An option, as Python and the command line spell it."""
    typed = {"True": "yes", "False": "no"}.get(str(value), str(value))
    return f"{name}={value!r} (--{name} {shlex.quote(typed)})"


CHOOSE = "choose columns with columns=[...] (--columns A,B)"
FRAME = "use pp.frame for a table with text or dates"
DROP = f"drop such rows with {option('missing', 'drop')}"
FILL = f"fill such cells with a number, as in {option('missing', 0)}"
NAME_ENCODING = f"name its encoding, as in {option('encoding', 'cp1252')}"

#: How expat, pyarrow, its codecs, protobuf and the dynamic loader say it, in exceptions of other types.
_NO_MEMORY = re.compile(
    "(out of|not enough|cannot allocate) memory|bad_alloc|alloc(ation)? (error|failed)|failed to map",
    re.IGNORECASE,
)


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


def check_shape(shape: tuple[int, ...], in_blocks: bool) -> None:
    """Refuses what the library would, given the whole of an array's shape or that of its first rows."""
    if len(shape) > MAX_AXES:
        raise ArgumentError(f"an array has at most {MAX_AXES} axes, not {len(shape)}; reshape it")
    if math.prod(shape[1:]) > MAX_ELEMENTS:
        limit = f"{MAX_ELEMENTS} elements in one row; save it with more and shorter rows"
    elif in_blocks and math.prod(shape) > MAX_LARGE_ELEMENTS:
        limit = f"{MAX_LARGE_ELEMENTS} elements in a large array; split it into several inputs"
    elif not in_blocks and math.prod(shape) > MAX_ELEMENTS:
        limit = (
            f"{MAX_ELEMENTS} elements in one array; split it into several inputs, "
            "or set memory_limit on an engine that has large arrays"
        )
    else:
        return
    raise ArgumentError(f"shape {shape} is past the limit of {limit}")


def optional_reader(module: str, kind: str) -> Any:
    """A module of the `tables` extra."""
    try:
        with memory_reported():
            return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise UnsupportedError(
            f"{kind} files need {package}; install PrivPy with its `tables` extra, or save the table as CSV"
        ) from None


@contextmanager
def memory_reported() -> Iterator[None]:
    """Gives one error for a lack of memory, however another library reports it."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        # The text of an error with a number, or of a ValueError, may quote the file or its path.
        number = getattr(error, "errno", None)
        says_so = (
            not number and not isinstance(error, ValueError | LookupError) and _NO_MEMORY.search(str(error))
        )
        if isinstance(error, MemoryError) or number == errno.ENOMEM or says_so:
            raise OutOfMemoryError(
                "this process is out of memory; raise its limit (see `ulimit -v`), or split the data"
            ) from None
        raise


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Around calls to another library's reader, which may raise anything on a damaged file."""
    try:
        with memory_reported():
            yield
    except Error:
        raise
    except Exception as error:
        # The system has failed, unless it was asked for a place that the file does not have.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = shortened(str(error), 100) or type(error).__name__
        raise ArgumentError(f"it is not a whole {kind} file of numbers ({cause}); save it again") from None
