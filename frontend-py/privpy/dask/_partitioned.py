"""`PartitionedArray`, and what NumPy's calls do with one."""

import operator
import weakref
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

import numpy as np

from .._errors import ArgumentError, UnsupportedError
from .._functions.reductions import reduced_axes
from .._kinds.large.calls import DESCRIPTIONS, Call, along_axis, is_elementwise
from .._kinds.large.products import product_shape
from .._kinds.large.reductions import across_rows, can_merge
from .._kinds.large.rowwise import broadcast_shape, spans_rows
from .._owners.columns import Columns
from .._secrets.array import Numeric
from .._secrets.registry import run
from .._secrets.secret import Arguments, Function, Options
from .._secrets.session import Session
from ._lane import Described


class _Lanes(Protocol):
    """What an array needs of the `Lanes` that made it."""

    _session: Session
    _dropped: Any

    def scatter(self, x: Any, /) -> "PartitionedArray": ...
    def _map(self, function: Any, operands: list[Any], rows: int, /) -> "PartitionedArray": ...
    def _partials(self, function: Any, operands: list[Any], /) -> list[Any]: ...


class PartitionedArray(Numeric):
    """A secret array whose rows are spread over the lanes. It never changes.

    Element-wise operations, `x[:, columns]` and `x @ w` stay on the lanes. Reductions across rows and
    `x.T @ y` give an ordinary secret of the driver's session.
    """

    __module__ = "privpy.dask"
    __slots__ = ("_lanes", "_lengths", "_number", "_transpose_of")
    _RANK = 3

    def __init__(self, lanes: _Lanes, number: int, partitions: list[Described]) -> None:
        first = partitions[0]
        weakref.finalize(self, lanes._dropped.append, number)
        if any((each.shape[1:], each.dtype) != (first.shape[1:], first.dtype) for each in partitions):
            raise ArgumentError("a mapped function must give rows of one shape and dtype on every lane")
        self._lanes, self._number, self._lengths = lanes, number, [each.shape[0] for each in partitions]
        self._shape, self._dtype = (sum(self._lengths), *first.shape[1:]), first.dtype
        self._layout, self._columns = None, Columns(first.names) if first.names else None
        self._transpose_of: PartitionedArray | None = None

    @property
    def columns(self) -> list[str] | None:
        """The names along the last axis of a table, or None."""
        return list(self._columns.names) if self._columns else None

    def map(self, function: Callable[..., Any], *operands: Any) -> "PartitionedArray":
        """`function(partition, *operands)` on each lane. It gives a row for each row, and changes nothing.

        A partitioned operand gives its own rows. Any other, secret or public, reaches every lane whole.
        """
        return self._lanes._map(function, self._aligned(operands), len(self))

    def partials(self, function: Callable[..., Any], *operands: Any) -> list[Any]:
        """Like `map`, but each lane's result, of any shape, comes to the driver as a secret."""
        return self._lanes._partials(function, self._aligned(operands))

    def gather(self) -> Any:
        """The whole array in the driver's session."""
        return np.concatenate(self.partials(_itself))

    def __len__(self) -> int:
        return self._shape[0]

    def _handle(self, plain: Function, args: Arguments, kwargs: Options) -> Any:
        if plain in DESCRIPTIONS:
            return run(plain, args, kwargs)
        if is_elementwise(plain) or plain in (np.matmul, np.dot):
            function, operands, out = Call.of(plain, args, kwargs)
            if out is not None and isinstance(out, PartitionedArray):
                raise self._refusal("out=")
            result = (
                _elementwise(self, function, operands) if is_elementwise(plain) else _product(self, *operands)
            )
            if out is None:
                return result
            if not isinstance(result, PartitionedArray):
                return np.positive(result, out=out)
        elif (found := along_axis(plain, args, kwargs)) and found[0] is self:
            return _along(plain, *found)
        elif plain is np.transpose and self.ndim <= 2 and args[1:] in ((), (None,)) and not kwargs:
            return self._transposed()
        elif plain is operator.getitem and args[0] is self and _keeps_rows(args[1]):
            return self.map(operator.getitem, args[1])
        raise self._refusal(f"{plain.__name__.lstrip('_')} with these arguments")

    def _aligned(self, operands: tuple[Any, ...]) -> list[Any]:
        for x in (self, *operands):
            if isinstance(x, PartitionedArray) and x._transpose_of is not None:
                raise x._refusal("anything but a product with the transpose")
            if isinstance(x, PartitionedArray) and len(x) != len(self):
                raise ArgumentError(f"partitions of {len(self)} rows and of {len(x)} do not line up")
        return [self, *operands]

    def _transposed(self) -> "PartitionedArray":
        if self._transpose_of is not None or self.ndim == 1:
            return self if self._transpose_of is None else self._transpose_of
        view = PartitionedArray.__new__(PartitionedArray)
        view._lanes, view._transpose_of, view._shape = self._lanes, self, self._shape[::-1]
        view._dtype, view._layout, view._columns = self._dtype, None, None
        return view

    @property
    def _session(self) -> Session:
        return self._lanes._session

    @property
    def _storage(self) -> NoReturn:  # type: ignore[override]
        raise self._refusal("this operation")

    def _refusal(self, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"{what} is not offered on a partitioned array, here of shape {self._shape}; "
            "write it with map() or partials(), or gather() the array first"
        )


def _keeps_rows(key: Any) -> bool:
    """Whether a key chooses only columns: by name, or by one item after `:`."""
    if isinstance(key, tuple):
        return len(key) == 2 and type(key[0]) is slice and key[0] == slice(None)
    return isinstance(key, str) or (isinstance(key, list) and bool(key) and all(type(k) is str for k in key))


def _on_lanes(x: PartitionedArray, operand: Any) -> Any:
    return operand if isinstance(operand, PartitionedArray) else x._lanes.scatter(operand)


def _elementwise(x: PartitionedArray, function: Call, operands: list[Any]) -> Any:
    shape = broadcast_shape(operands)
    if any(isinstance(each, PartitionedArray) and not spans_rows(each, shape) for each in operands):
        raise x._refusal("repeating it along new rows")
    spread = [_on_lanes(x, each) if spans_rows(each, shape) else each for each in operands]
    return x._lanes._map(function, x._aligned(tuple(spread))[1:], shape[0])


def _product(x: PartitionedArray, a: Any, b: Any) -> Any:
    if np.ndim(b) not in (1, 2) or not np.ndim(a):
        raise x._refusal("a product with anything but a vector or a matrix")
    product_shape(a, b)
    if a is x and a.ndim > 1 and a._transpose_of is None:
        if isinstance(b, PartitionedArray):
            raise x._refusal("a product of its rows with another's columns")
        return a.map(operator.matmul, b)
    if a.ndim > 2:
        raise x._refusal("a product with a stack of matrices")
    first, *others = _on_lanes(x, a.T).partials(_transposed_product, _on_lanes(x, b))
    return sum(others, first)


def _along(plain: Function, x: PartitionedArray, axis: Any, options: dict[str, Any]) -> Any:
    axes = tuple(sorted(reduced_axes(axis, x.ndim)))
    if 0 not in axes:
        return x.map(Call(plain, 1, ["axis", *options]), axis, *options.values())
    if not can_merge(plain, axes, options):
        raise x._refusal(f"{plain.__name__} across rows with these arguments")

    def partials(function: Function, *operands: Any) -> list[tuple[Any, int]]:
        return list(zip(x.partials(function, *operands), x._lengths, strict=True))

    return across_rows(plain, partials, x.shape, axes, **options)


def _itself(x: Any) -> Any:
    return x


def _transposed_product(a: Any, b: Any) -> Any:
    return a.T @ b
