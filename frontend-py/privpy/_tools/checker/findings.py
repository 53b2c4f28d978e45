"""What the checker reports, and how it is shown."""

import ast
import unicodedata
from typing import NamedTuple

from ..._secrets.advice import FOR_NUMBER, FOR_TRUTH
from ..._text import printable

_CHOOSE = "compute both sides and choose with pp.where(condition, a, b)"

#: For each construct: the problem and the fix.
MESSAGES = {
    "if": ("`if` cannot branch on a secret", _CHOOSE),
    "choice": ("a conditional expression cannot branch on a secret", _CHOOSE),
    "filter": ("a comprehension cannot filter on a secret", "keep every item, and mask it with pp.where"),
    "while": (
        "`while` cannot test a secret",
        "run a fixed number of steps, unless the servers may learn the condition through declassify()",
    ),
    "assert": ("`assert` cannot test a secret", "write pp.require(condition, message)"),
    "and": ("`and` cannot test a secret", "write (a) & (b)"),
    "or": ("`or` cannot test a secret", "write (a) | (b)"),
    "not": ("`not` cannot test a secret", "write ~(condition), or pp.logical_not(x)"),
    "chain": ("a chained comparison cannot test a secret", "write (a < b) & (b < c)"),
    "range": ("`range` cannot count to a secret", FOR_NUMBER["range"]),
    **{
        name: (f"`{name}` cannot convert a secret", (FOR_NUMBER | FOR_TRUTH)[name])
        for name in ("bool", "int", "float")
    },
    **{
        name: (f"the built-in `{name}` cannot compare secrets", FOR_TRUTH[name])
        for name in ("max", "min", "sorted")
    },
    **{name: (f"the built-in `{name}` cannot test secrets", FOR_TRUTH[name]) for name in ("all", "any")},
    "len": ("the number of a table's rows is secret", "row_count() computes it, and capacity bounds it"),
    "mask": (
        "a secret mask cannot select from an array, since the number of elements would be secret",
        "write pp.where(mask, x, 0) or a reduction with where=mask, `x += mask * v` for `x[mask] += v`, "
        "or filter a pp.DataFrame",
    ),
}


class Finding(NamedTuple):
    """A place that needs the value of a secret, or does with one what is not supported."""

    construct: str
    line: int
    #: In bytes of UTF-8, as in `ast`. There is no end if the expression goes on past the line.
    start: int
    end: int | None
    #: Whether the script is sure to get there.
    is_error: bool
    #: The problem and the fix.
    message: tuple[str, str]

    @classmethod
    def at(
        cls, node: ast.expr, construct: str, message: tuple[str, str] | None, *, is_error: bool
    ) -> "Finding":
        """The finding for an expression."""
        end = node.end_col_offset if node.end_lineno == node.lineno else None
        return cls(construct, node.lineno, node.col_offset, end, is_error, message or MESSAGES[construct])

    def text(self, file: str, source: str) -> str:
        """The file, the line, a caret and the fix."""
        problem, fix = self.message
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
