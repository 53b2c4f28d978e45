"""A statistical result as its receiver gets it: a dict that prints as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, INTEGER, REAL
from ..._errors import StorageError
from ..._text import aligned, printable
from . import schema as kinds
from .analyses import ANALYSES, Numbers
from .column import Column
from .schema import EXPONENT, IS_DEFINED, Analysis, Type

#: Of a longer table, `print` shows the two ends.
_SHOWN_ROWS = 60


class Summary(dict[str, Any]):
    """The numbers of an analysis, what follows from them, and its options."""

    def __init__(self, analysis: Analysis, columns: Sequence[Column]) -> None:
        """From what a server sent, which may be anything."""
        if analysis.name not in ANALYSES:
            raise StorageError("the result is of an analysis that needs a newer PrivPy")
        kind, self._analysis = ANALYSES[analysis.name], analysis
        try:
            with np.errstate(all="ignore"):
                self._numbers = kind.work_out(_numbers(columns), analysis.options)
        except (KeyError, OverflowError, TypeError, ValueError):
            raise StorageError(
                f"the result of {analysis.name} is damaged, or a value overflowed; run the program again"
            ) from None
        self._rows = len(columns[0].values)
        is_single = "statistic" in self._numbers and self._rows == 1 and not analysis.names
        self._title = kind.title
        self._scalars = [key for key in self._numbers if is_single or (key in kind.scalars and self._rows)]
        super().__init__(analysis.options, analysis=analysis.name)
        self |= {key: float(x[0]) if key in self._scalars else x for key, x in self._numbers.items()}
        if analysis.names:
            self["names"] = list(analysis.names)

    def __str__(self) -> str:
        return self._text(_SHOWN_ROWS)

    __repr__ = __str__

    def _text(self, most_rows: int | None) -> str:
        options = ", ".join(f"{key}={value}" for key, value in self._analysis.options.items())
        lines = [printable(f"{self._title} ({options})" if options else self._title)]
        table = {key: x for key, x in self._numbers.items() if key not in self._scalars}
        if table:
            half = most_rows // 2 if most_rows and self._rows > most_rows else 0
            chosen = (
                [*range(half), None, *range(self._rows - half, self._rows)] if half else range(self._rows)
            )
            rows = [["..." if at is None else _number_text(x[at]) for x in table.values()] for at in chosen]
            cells = aligned([list(table), *rows], is_right=True)
            if names := self._analysis.names:
                labels = ["", *("..." if at is None else names[at] for at in chosen)]
                cells = aligned(list(zip(labels, cells, strict=True)))
            lines += cells
        lines += aligned([(key, _number_text(self._numbers[key][0])) for key in self._scalars])
        return "\n".join(lines)

    def _columns(self) -> list[Column]:
        """The table for a file. A scalar is repeated in each row, and NaN is a null."""
        columns = [Column(key, Type(kinds.REAL), x, np.isnan(x)) for key, x in self._numbers.items()]
        if names := self._analysis.names:
            columns.insert(
                0, Column("name", Type(kinds.TEXT), np.array(names, object), np.zeros(len(names), BOOL))
            )
        return columns


def _numbers(columns: Sequence[Column]) -> Numbers:
    sent = {str(c.name): np.where(c.nulls, np.nan, c.values.astype(REAL)) for c in columns}
    is_defined = sent.pop(IS_DEFINED, 1) == 1
    for key in [key for key in sent if key.endswith(EXPONENT)]:
        own, exponents = key.removesuffix(EXPONENT), np.clip(sent.pop(key), -9999, 9999)
        sent[own] = np.ldexp(sent[own], exponents.astype(INTEGER))
    return {key: np.where(is_defined, values, np.nan) for key, values in sent.items()}


def _number_text(number: float) -> str:
    return f"{number:.0f}" if number.is_integer() and abs(number) < 1e9 else f"{number:.6g}"
