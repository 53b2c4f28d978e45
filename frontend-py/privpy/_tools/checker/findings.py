"""What the checker reports, and how it is shown."""

import ast
import unicodedata
from typing import NamedTuple

from ..._text import printable

_OR_DECLASSIFY = "or make the condition public to the servers with declassify()"
_CHOOSE = f"compute both sides and choose with pp.where(condition, a, b), {_OR_DECLASSIFY}"
_TO_NUMBER = "convert it with astype(), or make it public to the servers with declassify()"

#: For each construct: the problem and the fix.
MESSAGES = {
    "if": ("`if` cannot branch on a secret", _CHOOSE),
    "choice": ("a conditional expression cannot branch on a secret", _CHOOSE),
    "filter": ("a comprehension cannot filter on a secret", "keep every item, and mask it with pp.where"),
    "while": ("`while` cannot test a secret", f"run a fixed number of steps, {_OR_DECLASSIFY}"),
    "assert": ("`assert` cannot test a secret", f"reveal the condition as a result, {_OR_DECLASSIFY}"),
    "and": ("`and` cannot test a secret", "write (a) & (b)"),
    "or": ("`or` cannot test a secret", "write (a) | (b)"),
    "not": ("`not` cannot test a secret", "write ~(condition), or pp.logical_not(x)"),
    "chain": ("a chained comparison cannot test a secret", "write (a < b) & (b < c)"),
    "range": (
        "`range` cannot count to a secret",
        "count to a public bound, and mask the steps with pp.where",
    ),
    "bool": ("`bool` cannot convert a secret", _TO_NUMBER),
    "int": ("`int` cannot convert a secret", _TO_NUMBER),
    "float": ("`float` cannot convert a secret", _TO_NUMBER),
    "max": ("the built-in `max` cannot compare secrets", "write pp.maximum(a, b)"),
    "min": ("the built-in `min` cannot compare secrets", "write pp.minimum(a, b)"),
}


class Finding(NamedTuple):
    """A place that needs the value of a secret."""

    construct: str
    line: int
    #: In bytes of UTF-8, as in `ast`. There is no end if the expression goes on past the line.
    start: int
    end: int | None
    #: Whether the script is sure to get there.
    is_error: bool

    @classmethod
    def at(cls, node: ast.expr, construct: str, *, is_error: bool) -> "Finding":
        """The finding for an expression."""
        end = node.end_col_offset if node.end_lineno == node.lineno else None
        return cls(construct, node.lineno, node.col_offset, end, is_error)

    def text(self, file: str, source: str) -> str:
        """The file, the line, a caret and the fix."""
        problem, fix = MESSAGES[self.construct]
        line = source.split("\n")[self.line - 1].encode()
        before, marked = line[: self.start].decode(), line[self.start : self.end].decode()
        verdict = f"error: {problem}" if self.is_error else f"warning: {problem}, if this is ever reached"
        return (
            f"{printable(file)}:{self.line}:{len(before) + 1}: {verdict}\n"
            f"    {_shown(line.decode().lstrip())}\n"
            f"    {' ' * _width(before.lstrip())}{'^' * _width(marked)}\n"
            f"    fix: {fix}\n"
        )


def _shown(text: str) -> str:
    return printable(text.replace("\t", " "))


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in _shown(text))
