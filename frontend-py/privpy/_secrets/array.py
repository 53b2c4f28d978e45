"""`SNum` and `SArr`. Their operators and methods are names for entries of the registry."""

import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from .._binding.plain import Plain
from .._errors import ArgumentError, OperandError, SecrecyError
from .._owners.columns import Columns, normalised
from . import shuffles
from .named import call_on_tables
from .registry import IMPLEMENTATIONS, call, run, unsupported
from .secret import Arguments, Function, Options, Secret

Operator = Callable[[Any, Any], Any]


def _method(function: Function) -> Callable[..., Any]:
    def method(self: Secret, /, *args: Any, **kwargs: Any) -> Any:
        return call(function, self, *args, **kwargs)

    method.__name__ = method.__qualname__ = function.__name__
    method.__doc__ = f"`numpy.{function.__name__}` of this secret."
    return method


def _operator(ufunc: Function) -> Operator:
    return lambda self, other: call(ufunc, self, other)


def _both_sides(ufunc: Function) -> tuple[Operator, Operator]:
    return _operator(ufunc), lambda self, other: call(ufunc, other, self)


def _in_place(ufunc: Function) -> Operator:
    return lambda self, other: call(ufunc, self, other, out=self)


class Numeric(Secret):
    """The operators and methods that secret scalars and arrays share."""

    __slots__ = ()
    #: `LargeArray`, which a result becomes if it outgrows `memory_limit`.
    _large_kind: ClassVar[Any]

    __add__, __radd__ = _both_sides(np.add)
    __sub__, __rsub__ = _both_sides(np.subtract)
    __mul__, __rmul__ = _both_sides(np.multiply)
    __truediv__, __rtruediv__ = _both_sides(np.divide)
    __floordiv__, __rfloordiv__ = _both_sides(np.floor_divide)
    __mod__, __rmod__ = _both_sides(np.remainder)
    __pow__, __rpow__ = _both_sides(np.power)
    __matmul__, __rmatmul__ = _both_sides(np.matmul)
    __and__, __rand__ = _both_sides(np.bitwise_and)
    __or__, __ror__ = _both_sides(np.bitwise_or)
    __xor__, __rxor__ = _both_sides(np.bitwise_xor)
    __lshift__, __rlshift__ = _both_sides(np.left_shift)
    __rshift__, __rrshift__ = _both_sides(np.right_shift)
    __lt__ = _operator(np.less)
    __le__ = _operator(np.less_equal)
    __gt__ = _operator(np.greater)
    __ge__ = _operator(np.greater_equal)
    __eq__ = _operator(np.equal)
    __ne__ = _operator(np.not_equal)
    __neg__ = _method(np.negative)
    __pos__ = _method(np.positive)
    __abs__ = _method(np.absolute)
    __invert__ = _method(np.invert)
    __getitem__ = _operator(operator.getitem)

    copy = __copy__ = _method(np.copy)
    all = _method(np.all)
    any = _method(np.any)
    argmax = _method(np.argmax)
    argmin = _method(np.argmin)
    argpartition = _method(np.argpartition)
    argsort = _method(np.argsort)
    clip = _method(np.clip)
    cumprod = _method(np.cumprod)
    cumsum = _method(np.cumsum)
    diagonal = _method(np.diagonal)
    dot = _method(np.dot)
    max = _method(np.max)
    mean = _method(np.mean)
    min = _method(np.min)
    nonzero = _method(np.nonzero)
    prod = _method(np.prod)
    ptp = _method(np.ptp)
    ravel = _method(np.ravel)
    repeat = _method(np.repeat)
    round = _method(np.round)
    searchsorted = _method(np.searchsorted)
    squeeze = _method(np.squeeze)
    std = _method(np.std)
    sum = _method(np.sum)
    swapaxes = _method(np.swapaxes)
    take = _method(np.take)
    trace = _method(np.trace)
    var = _method(np.var)

    @property
    def T(self) -> Any:  # noqa: N802
        """A view with the axes reversed."""
        return call(np.transpose, self)

    @property
    def mT(self) -> Any:  # noqa: N802
        """A view with the last two axes swapped."""
        return call(np.swapaxes, self, -1, -2)

    def transpose(self, *axes: Any) -> Any:
        """A view with the axes in this order, by default reversed."""
        return call(np.transpose, self, axes[0] if len(axes) == 1 else axes or None)

    def reshape(self, *shape: Any, **options: Any) -> Any:
        """The same elements in another shape: a view where NumPy gives one."""
        return call(np.reshape, self, shape[0] if len(shape) == 1 else shape, **options)

    def flatten(self, order: str = "C") -> Any:
        """A copy with one axis."""
        return call(np.ravel, self, order).copy()

    def compress(self, condition: Any, axis: int | None = None, out: Any = None) -> Any:
        """The slices along an axis where a public condition holds."""
        return call(np.compress, condition, self, axis, out)

    def item(self, *index: Any) -> Any:
        """One element, by its row-major number or its indices, as a secret scalar."""
        array, key = self._element(index)
        return array[key]

    def _element(self, index: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
        """This array, or a flat one, and the key of one element in it."""
        index = index[0] if len(index) == 1 and isinstance(index[0], tuple) else index
        if not index and self.size != 1:
            raise ArgumentError(f"an array of {self.size} elements needs an index to name one of them")
        if len(index) not in (0, 1, self.ndim) or any(np.ndim(part) for part in index):
            raise ArgumentError(f"name an element by one number, or by one for each of the {self.ndim} axes")
        return (self, index) if len(index) == self.ndim else (self.ravel(), index or (0,))

    def astype(self, dtype: DTypeLike, *, copy: bool = True) -> Any:
        """The values as float64, int64 or bool. A real becomes an integer by rounding towards zero."""
        return call(np.astype, self, dtype, copy=copy)

    def _handle(self, plain: Function, args: Arguments, kwargs: Options) -> Any:
        session = self._storage.value.session
        if session._memory_limit:
            result = self._large_kind._stream(session, plain, args, kwargs, has_large=False)
            if result is not NotImplemented:
                return result
        return call_on_tables(plain, args, kwargs) if self._columns else run(plain, args, kwargs)

    def __hash__(self) -> NoReturn:
        raise SecrecyError(
            "a secret cannot be a key of a dict or a set: look it up with pp.take(table, index), and count "
            "labels with (labels[:, None] == classes).sum(axis=0)"
        )

    def __deepcopy__(self, memo: object) -> Any:
        return self.copy()

    def __iter__(self) -> Iterator[Any]:
        if not self._shape:
            raise OperandError("a secret with no axes cannot be iterated over")
        return (self[index] for index in range(self._shape[0]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if method == "__call__":
            return call(ufunc, *inputs, **options)
        if getattr(np.ufunc, method) not in IMPLEMENTATIONS:
            raise unsupported(f"numpy.{ufunc.__name__}.{method}")
        return call(getattr(np.ufunc, method), ufunc, *inputs, **options)

    def __array_function__(self, function: Function, types: object, args: Any, kwargs: Any) -> Any:
        return call(function, *args, **kwargs)


class SNum(Numeric):
    """A secret scalar. Like a NumPy scalar it never changes: `x += 1` binds `x` to a new one."""

    __module__ = "privpy"
    __slots__ = ()

    def _unwrapped(self, plain: Plain) -> Any:
        return plain[()]


class SArr(Numeric):
    """A secret array with a public shape. Its views alias it, as in NumPy."""

    __module__ = "privpy"
    __slots__ = ("_measured_at",)

    __iadd__ = _in_place(np.add)
    __isub__ = _in_place(np.subtract)
    __imul__ = _in_place(np.multiply)
    __itruediv__ = _in_place(np.divide)
    __ifloordiv__ = _in_place(np.floor_divide)
    __imod__ = _in_place(np.remainder)
    __ipow__ = _in_place(np.power)
    __imatmul__ = _in_place(np.matmul)
    __iand__ = _in_place(np.bitwise_and)
    __ior__ = _in_place(np.bitwise_or)
    __ixor__ = _in_place(np.bitwise_xor)
    __ilshift__ = _in_place(np.left_shift)
    __irshift__ = _in_place(np.right_shift)

    put = _method(np.put)

    @property
    def columns(self) -> list[str] | None:
        """The names along the last axis of a table, or None. Assign to rename them, or None to drop them."""
        return list(self._columns.names) if self._columns else None

    @columns.setter
    def columns(self, names: Iterable[str] | None) -> None:
        columns = None if names is None else Columns(normalised(names))
        if columns and self._shape[-1:] != (len(columns.names),):
            raise ArgumentError(f"{len(columns.names)} names do not fit the last axis of shape {self._shape}")
        self._columns = columns

    def fill(self, value: Any) -> None:
        """Sets every element to one value."""
        self[...] = _one_value(value)

    def itemset(self, *index_and_value: Any) -> None:
        """Sets the element that `item` would read to the last argument."""
        if not index_and_value:
            raise ArgumentError("itemset needs a value")
        array, key = self._element(index_and_value[:-1])
        if array is self:
            self[key] = _one_value(index_and_value[-1])
        else:
            self.put(key[0], _one_value(index_and_value[-1]))

    def sort(self, axis: int = -1, *args: Any, **kwargs: Any) -> None:
        """Sorts in place."""
        self[...] = call(np.sort, self, _one_axis(axis), *args, **kwargs)

    def partition(self, kth: Any, axis: int = -1, *args: Any, **kwargs: Any) -> None:
        """Partitions in place."""
        self[...] = call(np.partition, self, kth, _one_axis(axis), *args, **kwargs)

    def resize(self, *shape: Any, refcheck: bool = True) -> None:
        """Reshapes in place, dropping elements or adding zeros. A new size parts it from its views."""
        resized = call(np.ndarray.resize, self, shape[0] if len(shape) == 1 else shape or self._shape)
        self._storage, self._layout, self._shape = resized._storage, resized._layout, resized._shape
        self._columns = None

    def __setitem__(self, key: Any, values: Any) -> None:
        if type(key) is int and type(self) is type(values) is SArr and values._storage is self._storage:
            shuffles.refuse_shuffle(sys._getframe().f_back, getattr(self, "_measured_at", None))
        call(operator.setitem, self, key, values)

    def __len__(self) -> int:
        if not self._shape:
            raise OperandError("a secret with no axes has no len()")
        self._measured_at = shuffles.site_of(sys._getframe().f_back)
        return self._shape[0]


def _one_value(value: Any) -> Any:
    if call(np.ndim, value):
        raise ArgumentError("expected one value, not an array; assign an array with x[...] = values")
    return value


def _one_axis(axis: int | None) -> int:
    if axis is None:
        raise OperandError("an array is sorted in place along one axis; for axis=None use pp.sort")
    return axis
