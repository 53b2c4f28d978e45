"""The rows that a method is given, as arrays or as frames, and the way back to a frame."""

from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames import Series, is_table, like_rows, nulls_of, numbers_of
from .._owners.frames.schema import CATEGORY
from .._secrets.operands import Operand, as_array
from ._data import as_table, by_position, names_of, without_nans
from ._weights import SecretWeights, Weights


class Sample:
    """`x` is a secret matrix without names. `y` and `mask` are as given, but an array in place of a frame.

    Public data joins the session of `others`. Columns with names are put in the order of `names`.
    With `keeps_nulls`, a null or a public NaN in `X` is 0 in `x`, and is marked in `nulls`.
    """

    def __init__(
        self,
        X: Operand,
        y: Operand = None,
        sample_weight: Operand = None,
        mask: Operand = None,
        *,
        others: Operand = (),
        names: list[str] | None = None,
        keeps_nulls: bool = False,
    ) -> None:
        filled, nulls = without_nans(X) if keeps_nulls and not is_table(X) else (X, [])
        given = [filled, y, sample_weight, mask]
        self._frames = [each for each in given if is_table(each)]
        self._validity: Any
        keeps_nulls &= is_table(X)
        arrays, self._validity = (
            numbers_of(*self._frames, keeps_nulls=keeps_nulls) if self._frames else ([], None)
        )
        numbers = iter(arrays)
        data, self.y, self._given_weights, self.mask = (
            next(numbers) if is_table(each) else each for each in given
        )
        self.x = as_table(data, self.y, self._given_weights, self.mask, *others, names=names)
        #: The names of the columns of `X`, in its own order.
        self.names = names_of(data)
        nulls = nulls_of(X) if keeps_nulls else nulls
        order = by_position(np.arange(len(nulls)), names, self.names) if nulls else []
        #: Where a column of `x` is null, by its position, for those that may be.
        self.nulls = {place: nulls[own] for place, own in enumerate(order) if nulls[own] is not None}
        self.is_public = not hasattr(X, "declassify")
        self._labels = dict(zip(self.names, X.columns, strict=True)) if is_table(X) and self.names else {}
        #: Those of each column of categories, as text, by what messages call the column.
        self.categories = {
            what: [repr(category) for category in column.cat.categories]
            for what, column in [
                *((f"column {name!r}", X[label]) for name, label in self._labels.items()),
                ("y", y),
            ]
            if isinstance(column, Series) and column.dtype == CATEGORY
        }
        if arrays and len(arrays[0]) != len(self.x):
            raise ArgumentError(
                f"X has {len(self.x)} rows, but the series or frame beside it has a capacity of "
                f"{len(arrays[0])}; take both from one frame"
            )

    def weights(self, name: str, least: int = 1, factors: Operand = None) -> Weights:
        """Those of the rows, times any `factors`. `name` warns unless `least` rows count."""
        given, rows = self._given_weights, len(self.x)
        if given is None:
            given, factors = factors, None
        if given is None and self._validity is None:
            return Weights(self.x)
        if given is not None:
            given = by_position(as_array(given), None)
            if given.shape not in ((), (rows,), (rows, 1)):
                raise ArgumentError(
                    f"sample_weight must have a weight for each of the {rows} rows of X, "
                    f"not shape {given.shape}"
                )
            given = given.reshape(rows) if given.ndim else np.broadcast_to(given, rows)
        return SecretWeights(self.x, given, self._validity, name, least, factors)

    @property
    def is_frame(self) -> bool:
        """Whether the rows are those of a frame."""
        return bool(self._frames)

    @property
    def is_weighted(self) -> bool:
        """Whether `sample_weight` was given, so that a valid row may not count."""
        return self._given_weights is not None

    def valid(self, x: Any) -> Any:
        """The matrix with zeros in the invalid rows."""
        return x if self._validity is None else x * self._validity[:, None]

    def like(self, result: Any, names: list[str] | None = None) -> Any:
        """A new array with a row for each of `x`, as a series or a frame if those came from one."""
        if not self._frames:
            if names:
                result.columns = names
            return result
        if result.ndim == 1:
            return like_rows(self._frames[0], result)
        labels = [self._labels.get(name, name) for name in names] if names else range(result.shape[1])
        return like_rows(self._frames[0], result, list(labels))
