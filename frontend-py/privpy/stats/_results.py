"""Statistical results on the servers, and how they are sent.

To add an analysis, return a `Result`, `TestResult` or `RegressionResult` with its name, and give that name an
entry in `ANALYSES` of `_owners/frames/analyses.py`, which says what the receiver makes of the columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames.column import Column
from .._frames.rows import Rows
from .._frames.transfer import for_revealing
from .._frames.vector import Vector
from .._functions.checks import require
from .._owners.frames.schema import EXPONENT, IS_DEFINED, Analysis, Label
from .._secrets.operands import as_secret, session_of
from .._secrets.secret import Client
from ._data import Variables, all_of
from ._floating import Floating


class Result:
    """The secret numbers of an analysis. Exactly its `columns` reach the receiver, and nothing else.

    A column is a secret, a `Floating` or a public number, as a scalar or a vector of the common length.
    A `Floating` keeps its relative accuracy; a secret goes as it is.

    `names` label the rows, and `options` are public texts, numbers or booleans. Rows that are not `valid` are
    left out, and the others keep their order. Where `is_defined` is false, the receiver gets NaN in place of
    numbers that mean nothing; note a check as well, to say why.
    """

    def __init__(
        self,
        analysis: str,
        columns: Mapping[str, Any],
        *,
        names: Sequence[str] | None = None,
        options: Mapping[str, str | int | float | bool] | None = None,
        valid: Any = None,
        is_defined: Any = True,
    ) -> None:
        self._analysis = Analysis(analysis, tuple(names or ()), dict(options or {}))
        self._columns, self._valid, self._is_defined = dict(columns), valid, is_defined

    def reveal(self, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
        """Sends the numbers to the receivers, as one result.

        A local session returns a dict, which prints as a summary. A deployed server returns None.
        """
        words: dict[Label, Any] = {}
        for key, column in self._columns.items():
            if isinstance(column, Floating):
                words[key], words[key + EXPONENT] = column.words()
            else:
                words[key] = column
        if self._is_defined is not True:
            words = {key: word * (self._is_defined * 1) for key, word in words.items()}
            words[IS_DEFINED] = self._is_defined
        secrets = list(words.values())
        session, shape = session_of(secrets), np.broadcast_shapes((1,), *map(np.shape, secrets))
        data = {key: Column.of(np.broadcast_to(as_secret(x, *secrets), shape)) for key, x in words.items()}
        rows = Rows(
            session, shape[0], valid=None if self._valid is None else Vector(self._valid), is_sorted=True
        )
        matrix, schema = for_revealing(rows, data, is_series=False)
        schema = replace(schema, analysis=self._analysis)
        if not schema.fits():
            raise ArgumentError("the names of the columns are too long to go with the result; shorten them")
        sent = matrix.with_schema(schema)
        return session._reveal(sent.handle, to, name, schema=schema)

    def __repr__(self) -> str:
        return f"<secret result of {self._analysis.name}; reveal() sends it>"

    def _secret(self, key: str) -> Any:
        """A column as an ordinary secret, to compute on. It is 0 where it is not defined."""
        column = self._columns[key]
        if isinstance(column, Floating):
            column, is_in_range = column.real()
            require(
                is_in_range,
                f"{self._analysis.name}: .{key} is past the range of reals; reveal() the whole result",
                warn=True,
            )
        return column if self._is_defined is True else column * (self._is_defined * 1)


class TestResult(Result):
    """A test. Its columns include `statistic`."""

    @cached_property
    def statistic(self) -> Any:
        """The statistic, as a secret."""
        return self._secret("statistic")


def result_of_test(
    analysis: str,
    columns: Mapping[str, Any],
    data: Sequence[Variables],
    conditions: Sequence[Any],
    options: Mapping[str, str | bool] | None = None,
) -> TestResult:
    """With a row for each variable, or scalars for vectors. It is defined under the conditions."""
    is_defined, names = all_of([*conditions, *(each.is_complete for each in data)]), data[0].names
    if all(each.is_vector for each in data):
        columns = {key: x[0] if getattr(x, "shape", ()) else x for key, x in columns.items()}
        return TestResult(analysis, columns, options=options, is_defined=is_defined[0])
    names = names or [str(at) for at in range(data[0].values.shape[1])]
    return TestResult(analysis, columns, names=names, options=options, is_defined=is_defined)


class RegressionResult(Result):
    """A fit, with a row for each of the `names`. Its columns include `params` and `bse`.

    For a fit on `x * factor`, give `Floating(weights) * factor` and `Floating(variances).sqrt() * factor`.
    """

    @cached_property
    def params(self) -> Any:
        """The coefficients as secret reals, and so rounded to the last place."""
        return self._secret("params")

    @cached_property
    def bse(self) -> Any:
        """Their standard errors, likewise."""
        return self._secret("bse")
