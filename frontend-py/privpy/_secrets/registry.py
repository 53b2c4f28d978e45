"""The one table from NumPy's functions to ours, behind `pp.f`, `np.f`, methods and operators."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, ParamSpec

import numpy as np

from .._errors import UnsupportedError
from .advice import REWRITE, advice_for_library
from .public import with_public_names
from .secret import Arguments, Options, first_secret, handler_among
from .secret import Function as Function

P = ParamSpec("P")

IMPLEMENTATIONS: dict[Function, Function] = {}
#: The functions of the `privpy` namespace, which are NumPy's on public arguments.
EITHER_WAY: dict[Function, Function] = {}
#: The entries whose implementation only refuses, with what to write instead.
REFUSED: dict[Function, str] = {}
#: For the ufuncs of `scipy.special`, by name, so that SciPy need not be imported.
SCIPY_SPECIAL: dict[str, Function] = {}
#: Beside the ufuncs, these are functions of each element of their first argument.
OF_EACH_ELEMENT = {
    *("fix", "imag", "isneginf", "isposinf", "nan_to_num", "real", "sinc"),
    *("_erf", "_relu", "_rsqrt", "_sigmoid"),
}
#: Likewise, of the argument at this place. The others describe the function.
CURVES: dict[Function, int] = {np.digitize: 0, np.interp: 0, np.polyval: 1}


def recent(name: str) -> Function:
    """One of NumPy's functions that its older versions lack."""

    def absent(*args: Any, **kwargs: Any) -> Any:
        raise UnsupportedError(f"NumPy {np.__version__} has no {name}; upgrade it")

    absent.__name__ = name
    return getattr(np, name, absent)


def implements(plain: Function) -> Callable[[Callable[P, Any]], Callable[P, Any]]:
    """Registers what `plain` does when an argument holds a secret.

    The decorator returns the function for the `privpy` namespace, which is `plain` on public arguments.
    """

    def register(implementation: Callable[P, Any]) -> Callable[P, Any]:
        IMPLEMENTATIONS[plain] = implementation

        @functools.wraps(implementation)
        def either(*args: P.args, **kwargs: P.kwargs) -> Any:
            if first_secret(args) is None and first_secret(kwargs.values()) is None:
                return plain(*args, **kwargs)
            return call(plain, *args, **kwargs)

        either.__name__ = either.__qualname__ = plain.__name__.lstrip("_")
        either.__module__ = "privpy"
        either.__doc__ = implementation.__doc__ or f"`numpy.{plain.__name__}`, on secret or public arguments."
        if isinstance(plain, np.ufunc) and plain.nin == 2:
            vars(either).update(reduce=plain.reduce, accumulate=plain.accumulate, outer=plain.outer)
        EITHER_WAY[plain] = either
        return either

    return register


def call(plain: Function, /, *args: Any, **kwargs: Any) -> Any:
    """Hands a NumPy call to the operand of the highest rank."""
    handler = handler_among(kwargs.values(), handler_among(args)) if kwargs else handler_among(args)
    if handler is None:
        return run(plain, args, kwargs)
    if handler._columns:
        args, kwargs = with_public_names(plain, args, kwargs)
    return handler._handle(plain, args, kwargs)


def run(plain: Function, args: Arguments, kwargs: Options) -> Any:
    """Runs the implementation of `plain`, which knows only arrays in memory, without names."""
    implementation = IMPLEMENTATIONS.get(plain) or _of_scipy(plain)
    if implementation is None:
        raise unsupported(f"{getattr(plain, '__module__', 'numpy')}.{plain.__name__}")
    try:
        return implementation(*args, **kwargs)
    except TypeError:
        # Checked only now, so that a good call does not pay for it.
        try:
            inspect.signature(implementation).bind(*args, **kwargs)
        except TypeError as mismatch:
            raise UnsupportedError(f"{plain.__name__} on secrets: {mismatch}") from None
        raise


signature_of: Callable[[Any], inspect.Signature] = functools.cache(inspect.signature)


def with_out_by_name(plain: Function, args: Arguments, kwargs: Options) -> tuple[Arguments, Options]:
    """The same arguments, with `out` and those after it as keywords."""
    implementation = IMPLEMENTATIONS.get(plain)
    names = list(signature_of(implementation).parameters) if implementation else []
    if "out" not in names[: len(args)] or len(args) > len(names):
        return args, kwargs
    start = names.index("out")
    return args[:start], dict(zip(names[start:], args[start:], strict=False)) | kwargs


def _of_scipy(plain: Function) -> Function | None:
    is_scipys = getattr(sys.modules.get("scipy.special"), plain.__name__, None) is plain
    return SCIPY_SPECIAL.get(plain.__name__) if is_scipys else None


def unsupported(what: str) -> UnsupportedError:
    """The error for a NumPy call that has no implementation."""
    advice = advice_for_library(sys._getframe()) or REWRITE
    return UnsupportedError(f"{what} is not supported on secrets; {advice}")
