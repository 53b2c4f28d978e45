"""What analyses take in: arrays, series and frames, of which a secret part may count."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .._errors import ArgumentError, OperandError
from .._frames import is_table
from .._frames.matrices import cells_of
from .._functions.checks import require
from .._secrets.operands import Operand, as_array, as_secret
from .._secrets.secret import Secret, first_secret
from ._arguments import check_choice

#: What becomes of a null, by the values of SciPy's `nan_policy` and of statsmodels' `missing`.
_POLICIES = {"nan_policy": ("propagate", "omit", "raise"), "missing": ("none", "drop", "raise")}


@dataclass(frozen=True)
class Variables:
    """A secret matrix of reals, with a column for each variable, and 0 in the cells that do not count."""

    values: Any
    #: Booleans that broadcast to the matrix, or None if all cells count.
    counts: Any
    #: Those of the columns, if it has any.
    names: list[str] | None
    is_vector: bool
    #: For each column, false if it has a null that is not to be left out. Then pass it on as `is_defined`.
    is_complete: Any = True

    @property
    def count(self) -> Any:
        """How many cells of each column count. It is a Python integer if all do."""
        if self.counts is None:
            return len(self.values)
        return np.broadcast_to(self.counts.sum(axis=0), self.values.shape[1:])

    def kept(self, x: Any) -> Any:
        """A matrix like this, with 0 in the cells that do not count."""
        return x if self.counts is None else x * self.counts


def samples(analysis: str, data: Sequence[Operand], nan_policy: str | None) -> list[Variables]:
    """Independent samples of the same variables."""
    read = [_read(analysis, x, data, "nan_policy", nan_policy) for x in data]
    return _matched(analysis, [variables for variables, _ in read])


def pairs(analysis: str, a: Operand, b: Operand, nan_policy: str | None) -> list[Variables]:
    """Two samples whose cells belong together. A pair counts if both its cells do."""
    read = _aligned(analysis, [a, b], "nan_policy", nan_policy)
    both = _matched(analysis, read)
    return _counting(both, all_of([each.counts for each in both], None))


def observations(analysis: str, data: Sequence[Operand], missing: str) -> list[Variables]:
    """The outcomes and the regressors of a model. A row counts if all its cells do.

    All get the same `counts`, a column or None, and the same `is_complete`, a scalar.
    """
    read = _aligned(analysis, data, "missing", missing)
    counts = all_of(
        [each.counts.all(axis=1, keepdims=True) for each in read if each.counts is not None], None
    )
    is_complete = all_of([each.is_complete.all() for each in read if each.is_complete is not True])
    return [replace(each, is_complete=is_complete) for each in _counting(read, counts)]


def regressor_names(x: Variables) -> list[str]:
    """Their own, or else `x1`, `x2` and so on."""
    return x.names or [f"x{at + 1}" for at in range(x.values.shape[1])]


def all_of(conditions: Sequence[Any], always: Any = True) -> Any:
    """The conjunction of those that are not `always`."""
    rest = [condition for condition in conditions if condition is not always]
    return reduce(np.logical_and, rest) if rest else always


def add_constant(data: Operand, prepend: bool = True, has_constant: str = "skip") -> Any:
    """The data with a column of ones, named `const`.

    No server can see whether a secret column is constant, so secret data always gets one.
    """
    check_choice("has_constant", has_constant, ("skip", "add", "raise"))
    is_secret = first_secret([data]) is not None
    if is_secret and has_constant == "raise":
        raise ArgumentError("has_constant='raise' cannot see into secrets; leave it out")
    is_frame = is_table(data) or _is_pandas(data)
    table = (data.to_frame() if data.ndim == 1 else data) if is_frame else data
    if not is_frame:
        table = as_array(data) if is_secret else np.asarray(data)
        if table.ndim not in (1, 2):
            raise ArgumentError(f"add_constant takes a vector or a matrix, not the shape {table.shape}")
    if not is_secret and has_constant != "add":
        cells = np.asarray(table).reshape(len(table), -1)
        if ((cells == cells[:1]) & (cells != 0)).all(axis=0).any():
            if has_constant == "raise":
                raise ArgumentError("the data has a constant column already")
            return data
    names = list(table.columns) if is_frame else _names_of(table)
    if names and "const" in names:
        raise ArgumentError("the data has a column named 'const' already; drop or rename it")
    names = names and (["const", *names] if prepend else [*names, "const"])
    if is_frame:
        return table.assign(const=1.0)[names]
    parts = [np.ones(len(table)), _unnamed(table)]
    joined = np.column_stack(parts if prepend else parts[::-1])
    if names:
        joined.columns = names  # type: ignore[attr-defined]
    return joined


def _read(
    analysis: str, x: Operand, others: Sequence[Operand], argument: str, policy: str | None
) -> tuple[Variables, Any]:
    """The variables, and their table's rows, if any. An analysis may have no `policy`."""
    _, omit, refuse = _POLICIES[argument]
    cure = "dropna"
    if policy is not None:
        check_choice(argument, policy, _POLICIES[argument])
        cure = f"{argument}={omit!r}"
    message = f"{analysis}: the data has a null; leave those out with {cure}, or use fillna"
    names, valid, nulls = _names_of(x), None, None
    if is_table(x):
        values, nulls, valid = cells_of(x)
    elif first_secret([x]) is not None:
        values = as_secret(x)
        if values._RANK:
            raise OperandError(f"{analysis} takes data in memory; raise memory_limit, or take fewer rows")
        values = _unnamed(values)
    else:
        values = _public(analysis, x)
        if np.isnan(values).any():
            if policy == refuse:
                raise ArgumentError(message)
            nulls = as_secret(np.isnan(values).reshape(len(values), -1), *others)
        values = as_secret(np.where(np.isnan(values), 0, values), *others)
    if values.ndim not in (1, 2) or not values.size:
        raise ArgumentError(
            f"{analysis} takes vectors or matrices that are not empty, not the shape {values.shape}"
        )
    counts, is_complete = None if valid is None else valid[:, None], True
    if nulls is not None and policy == omit:
        counts = all_of([counts, ~nulls], None)
    elif nulls is not None:
        is_complete = nulls.sum(axis=0) == 0
        require(is_complete, message, warn=policy != refuse)
    is_vector = (x.ndim if is_table(x) else values.ndim) == 1
    variables = Variables(values.reshape(len(values), -1) * 1.0, counts, names, is_vector, is_complete)
    return variables, x._rows if is_table(x) else None


def _aligned(analysis: str, data: Sequence[Operand], argument: str, policy: str | None) -> list[Variables]:
    read, every_rows = zip(*(_read(analysis, x, data, argument, policy) for x in data), strict=True)
    rows = list(filter(None, every_rows))
    for each in rows:
        rows[0].check_alike(each)
    indexes = [x.index for x in data if _is_pandas(x)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ArgumentError(f"{analysis}: the indexes of the pandas operands differ; align them first")
    if len(lengths := dict.fromkeys(len(each.values) for each in read)) > 1:
        raise ArgumentError(
            f"{analysis} needs the same rows in all its data, not {' and '.join(map(str, lengths))}"
        )
    return list(read)


def _counting(read: Sequence[Variables], counts: Any) -> list[Variables]:
    return [
        replace(each, values=replace(each, counts=counts).kept(each.values), counts=counts) for each in read
    ]


def _matched(analysis: str, read: list[Variables]) -> list[Variables]:
    """With the columns in the order of the first, if they have the same names."""
    if len(widths := dict.fromkeys(each.values.shape[1] for each in read)) > 1:
        raise ArgumentError(
            f"{analysis} tests column by column, but its samples have {' and '.join(map(str, widths))}"
        )
    names, matched = next((each.names for each in read if each.names), None), []
    for each in read:
        if names and each.names and each.names != names and sorted(each.names) == sorted(names):
            order = [each.names.index(name) for name in names]
            each = replace(
                each,
                values=each.values[:, order],
                counts=each.counts
                if each.counts is None
                else np.broadcast_to(each.counts, each.values.shape)[:, order],
                is_complete=each.is_complete if each.is_complete is True else each.is_complete[order],
            )
        matched.append(replace(each, names=names))
    return matched


def _public(analysis: str, x: Operand) -> Any:
    try:
        if _is_pandas(x):
            return x.to_numpy(float, na_value=np.nan)
        if np.asarray(x).dtype.kind in "biufO":
            return np.ma.filled(np.ma.asarray(x, float), np.nan)
    except (TypeError, ValueError):
        pass
    raise OperandError(f"{analysis} takes numbers; turn text and categories into columns with get_dummies")


def _is_pandas(x: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, pandas.DataFrame | pandas.Series)


def _names_of(x: Any) -> list[str] | None:
    if getattr(x, "ndim", 0) == 1:
        return [str(x.name)] if (is_table(x) or _is_pandas(x)) and x.name is not None else None
    names = getattr(x, "columns", None)
    return None if names is None else [str(name) for name in names]


def _unnamed(x: Any) -> Any:
    if isinstance(x, Secret) and x._columns:
        x = x[:]  # type: ignore[index]
        x.columns = None
    return x
