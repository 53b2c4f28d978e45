"""NumPy's other names, so that `import privpy as np` runs ordinary code."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._errors import UnsupportedError
from .._secrets.arguments import require_public
from .._secrets.array import Numeric, SNum
from .._secrets.operands import Operand, as_array
from .._secrets.registry import EITHER_WAY
from .._secrets.secret import first_secret
from .creation import ShapeLike, eye, zeros


def numpys(module: ModuleType, name: str) -> Any:
    """A name that PrivPy's counterpart of this module does not define."""
    ours = module.__name__.replace("numpy", "privpy")
    if name.startswith("_") or not hasattr(module, name):
        raise AttributeError(f"module {ours!r} has no attribute {name!r}")
    if module is np and name in _REPLACED:
        return _REPLACED[name]
    found = getattr(module, name)
    # NumPy's own function would not find the secrets in a list.
    return EITHER_WAY.get(found, found) if callable(found) else found


def stand_in(base: type, make: Callable[..., Any], is_also: Callable[[object], bool] | None = None) -> type:
    """A class for `isinstance` and annotations in place of `base`. Calling it calls `make`."""

    class StandIn(type):
        def __call__(cls, *args: Any, **kwargs: Any) -> Any:
            return make(*args, **kwargs) if cls is made else super().__call__(*args, **kwargs)

        def __instancecheck__(cls, x: object) -> bool:
            if cls is not made:
                return super().__instancecheck__(x)
            return isinstance(x, base) or bool(is_also and is_also(x))

    made = StandIn(base.__name__, (base,), {"__module__": "privpy", "__doc__": base.__doc__})
    return made


class _Joiner:
    """`c_` or `r_`. Secrets go through the joining functions, which match column names."""

    def __init__(self, plain: Any, join: Callable[[list[Any]], Any]) -> None:
        self._plain, self._join = plain, join

    def __getitem__(self, key: Any) -> Any:
        items = key if isinstance(key, tuple) else (key,)
        require_public("a range", [(i.start, i.stop, i.step) for i in items if isinstance(i, slice)])
        if first_secret(items) is None:
            return self._plain[key]
        if any(isinstance(item, str) for item in items):
            raise UnsupportedError("c_ and r_ take no directive with secrets; use pp.concatenate with axis=")
        return self._join([np.r_[item] if isinstance(item, slice) else _part(item) for item in items])


def _part(item: Operand) -> Any:
    # A pandas frame keeps its labels, which are matched with column names.
    part: Any = item if hasattr(item, "ndim") else as_array(item)
    return part if part.ndim else part.reshape(1)


def _as_columns(parts: list[Any]) -> Any:
    return np.concatenate(parts, -1) if any(part.ndim > 2 for part in parts) else np.column_stack(parts)


def _empty(shape: ShapeLike, dtype: DTypeLike = float) -> Any:
    """Secret zeros. What NumPy leaves in the memory would differ between the servers."""
    return zeros(shape, dtype)


def _identity(n: int, dtype: DTypeLike | None = None) -> Any:
    """`eye(n)`, which is secret."""
    return eye(n, dtype=dtype or float)


_REPLACED = {
    "c_": _Joiner(np.c_, _as_columns),
    "r_": _Joiner(np.r_, np.concatenate),
    "empty": _empty,
    "identity": _identity,
    "ndarray": stand_in(np.ndarray, np.ndarray, lambda x: isinstance(x, Numeric) and not isinstance(x, SNum)),
}
