"""What every secret has: a public shape and dtype, two ways out, and no other."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from .._binding.plain import INTEGER, REAL, Plain
from .._errors import SecrecyError
from .._owners.columns import Columns
from .._owners.frames.schema import matrix_schema
from . import advice
from .session import Session
from .storage import Storage
from .value import Shape, Value

Client = str | int
Function = Callable[..., Any]
Arguments = tuple[Any, ...]
Options = dict[str, Any]

#: NumPy hands calls on secrets to the registry, which its type annotations do not say.
_numpy: Any = np

#: `list | tuple` would be built anew in each operation.
SEQUENCES = (list, tuple)


def _refusal(problem: str, fix: str, by_name: dict[str, str] | None = None) -> Callable[..., NoReturn]:
    def refuse(*_: object, **__: object) -> NoReturn:
        chosen = fix if by_name is None else advice.advice_at(sys._getframe(), by_name, fix)
        raise SecrecyError(f"{problem}: {chosen}")

    return refuse


class Secret:
    """The part of `SNum` and `SArr` that does not depend on the registry of operations."""

    __slots__ = ("__weakref__", "_columns", "_dtype", "_layout", "_shape", "_storage")
    #: Of a call's operands, the one of the highest rank handles it. Column names make a 0 count as 1.
    _RANK = 0
    #: Above a DataFrame's, so that pandas leaves `frame + secret` to the secret.
    __pandas_priority__ = 5000

    def __init__(self, storage: Storage, dtype: np.dtype[Any] = REAL, layout: Plain | None = None) -> None:
        if type(storage) is not Storage:
            raise SecrecyError("secrets come from pp.ss, pp.share and operations on them")
        self._storage = storage
        self._dtype = dtype
        #: A view of the storage's shadow, or None for the storage as it is.
        self._layout = layout
        self._shape: Shape = storage.shape if layout is None else layout.shape
        self._columns: Columns | None = None

    @property
    def shape(self) -> Shape:
        """The length of each axis, which is public."""
        return self._shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64, int64 or bool."""
        return self._dtype

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self._shape)

    def reveal(self, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
        """Sends the value to the receivers `to`, by default all, as the result `name`.

        A local session returns the value. A deployed server returns None, and learns nothing.
        """
        value, names = self._value(), self._columns.names if self._columns else ()
        schema = matrix_schema(names, [self._dtype] * len(names)) if names else None
        sent = value.with_schema(schema) if schema else value
        plain = value.session._reveal(sent.handle, to, name, schema=schema)
        value.judge("revealed")
        return None if plain is None else self._unwrapped(plain)

    def declassify(self) -> Any:
        """Makes the value public to every server, and returns it."""
        value = self._value()
        plain = value.session._declassify(value.handle)
        value.judge("declassified")
        return self._unwrapped(plain)

    def __round__(self, ndigits: int | None = None) -> Any:
        return self._whole(np.rint) if ndigits is None else _numpy.round(self, ndigits)

    def __floor__(self) -> Any:
        return self._whole(np.floor)

    def __ceil__(self) -> Any:
        return self._whole(np.ceil)

    def __trunc__(self) -> Any:
        return _numpy.astype(self, INTEGER)

    def __divmod__(self, other: Any) -> Any:
        return _numpy.divmod(self, other)

    def __rdivmod__(self, other: Any) -> Any:
        return _numpy.divmod(other, self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self._shape}, dtype={self._dtype})"

    def __format__(self, specification: str) -> str:
        if specification:
            raise SecrecyError(
                "a secret cannot be formatted as a number, since no server knows it: print it without a "
                "format, which shows its shape, or send it to the result receivers with reveal()"
            )
        return repr(self)

    __bool__ = _refusal("a secret has no truth value", advice.CHOOSE, advice.FOR_TRUTH)
    __float__ = __int__ = __complex__ = __index__ = _refusal(
        "a secret cannot become a Python number", advice.AS_NUMBER, advice.FOR_NUMBER
    )
    __array__ = _refusal("a secret cannot become a NumPy array", advice.AS_ARRAY, advice.FOR_ARRAY)
    tolist = _refusal("a secret cannot become a list of numbers", "list(x) gives its rows as secrets")
    __reduce_ex__ = __reduce__ = _refusal("a secret cannot be pickled", "keep it with pp.save(name, x)")

    def _handle(self, plain: Function, args: Arguments, kwargs: Options) -> Any:
        """NumPy's call `plain(*args, **kwargs)`, of which this is an operand. Each kind has its own way."""
        raise NotImplementedError

    @property
    def _session(self) -> Session:
        return self._storage.value.session

    def _value(self) -> Value:
        """The elements as they are now, as an operand for the library."""
        return self._storage.value if self._layout is None else self._storage.view(self._layout)

    def _whole(self, rounding: Callable[[Any], Any]) -> Any:
        """Python's own rounding functions give integers."""
        return _numpy.astype(rounding(self) if self._dtype == REAL else self, INTEGER)

    def _unwrapped(self, plain: Plain) -> Any:
        return plain


def secrets_in(items: Iterable[object]) -> Iterator[Secret]:
    """The secrets among the items, or in their lists and tuples at any depth."""
    for item in items:
        if isinstance(item, Secret):
            yield item
        elif isinstance(item, SEQUENCES):
            yield from secrets_in(item)


def first_secret(items: Iterable[object]) -> Secret | None:
    """The first of `secrets_in`. Every operation asks, so it makes no generator."""
    for item in items:
        if isinstance(item, Secret):
            return item
        if isinstance(item, SEQUENCES) and (found := first_secret(item)) is not None:
            return found
    return None


def handler_among(items: Iterable[object], best: Secret | None = None) -> Secret | None:
    """The first of the highest rank among `best` and `secrets_in`."""
    for item in items:
        if isinstance(item, Secret):
            if best is None or (item._RANK or bool(item._columns)) > (best._RANK or bool(best._columns)):
                best = item
        elif isinstance(item, SEQUENCES):
            best = handler_among(item, best)
    return best
