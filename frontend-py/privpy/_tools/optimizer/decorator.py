"""`pp.optimize`."""

import __future__

import ast
import functools
import linecache
import warnings
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

from ..._errors import OperandError
from ..._secrets import session as sessions
from .rewriter import compile_optimized, has_sites

F = TypeVar("F", bound=Callable[..., Any])


def optimize(function: F) -> F:
    """The same function, with its loops and sums of products on secrets in fewer rounds.

    If its source cannot be found, there is a warning and the function stays as it is.
    """
    if not isinstance(function, FunctionType) or function.__code__.co_name == "<lambda>":
        raise OperandError("pp.optimize takes a function made by `def`; put it nearest to the `def`")
    is_off = sessions._launch is not None and not sessions._launch.optimizes
    if is_off or has_sites(function.__code__):
        return function
    code = _rewritten(function)
    if code is None:
        message = f"pp.optimize leaves {function.__qualname__} as it is: its source is missing or has changed"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return function
    optimized = FunctionType(code, function.__globals__, None, function.__defaults__, function.__closure__)
    optimized.__kwdefaults__ = function.__kwdefaults__
    return cast(F, functools.update_wrapper(optimized, function))


def _rewritten(function: FunctionType) -> CodeType | None:
    original = function.__code__
    linecache.checkcache(original.co_filename)
    source = "".join(linecache.getlines(original.co_filename, function.__globals__))
    flags = original.co_flags & __future__.annotations.compiler_flag
    # A notebook compiles each statement of a cell by itself, which can give other bytecode than a module's.
    for line in (None, original.co_firstlineno):
        plain, optimized = _compiled(source, original.co_filename, flags, line)
        # Equal code proves that this is the source that the function came from.
        if optimized and _namesakes(plain, original) == [original]:
            (code,) = _namesakes(optimized, original)
            return code if code.co_freevars == original.co_freevars else None
    return None


@functools.lru_cache(maxsize=16)
def _compiled(
    source: str, filename: str, flags: int, line: int | None
) -> tuple[CodeType | None, CodeType | None]:
    """The source, or only its statement around a line, as it is and rewritten."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, filename)
            if line is not None:
                tree.body = [statement for statement in tree.body if (statement.end_lineno or 0) >= line][:1]
            plain = compile(tree, filename, "exec", flags, dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return None, None
    return plain, compile_optimized(tree, filename, flags)


def _namesakes(module: CodeType | None, original: CodeType) -> list[CodeType]:
    wanted = original.co_name, original.co_firstlineno
    return [code for code in _nested(module) if (code.co_name, code.co_firstlineno) == wanted]


def _nested(code: object) -> Iterator[CodeType]:
    if isinstance(code, CodeType):
        yield code
        for constant in code.co_consts:
            yield from _nested(constant)
