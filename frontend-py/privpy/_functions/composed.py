"""Functions that take several calls of the library, and that `clear` judges as one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._binding.plain import REAL
from .._precision.counterparts import Step
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, converted, session_of, to_value, unboxed
from .._secrets.registry import Function, implements
from .._secrets.secret import Secret
from .._secrets.structure import deliver
from .elementwise import bits_of_reals


def as_one(name: str, plain: Function, operands: Sequence[Operand], result: Any, **options: Any) -> Any:
    """The result, to be compared with `plain(*operands)`. The steps between use the last place on purpose."""
    session = result._session
    if session._tracker:
        result = result if result._layout is None else result.copy()
        step = Step(name, plain, [to_value(session, x) for x in operands], **options)
        session._tracker.follow_as_one(step, result._value())
    return result


def of_reals(plain: Function) -> Callable[[Function], Callable[..., Any]]:
    """Registers an element-wise function, whose body is given secret reals."""

    def register(body: Function) -> Callable[..., Any]:
        def computed(operands: list[Operand], out: SArr | None) -> Any:
            reals = [as_secret(_finite(converted(x, REAL), operands), *operands, out) for x in operands]
            return deliver(
                as_one(plain.__name__, plain, reals, unboxed(body(*reals)), is_elementwise=True), out
            )

        def of_one(x: Operand, /, out: SArr | None = None) -> Any:
            return computed([x], out)

        def of_two(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
            return computed([x1, x2], out)

        of_one.__doc__ = of_two.__doc__ = body.__doc__
        return implements(plain)(of_two) if getattr(plain, "nin", 1) == 2 else implements(plain)(of_one)

    return register


def _finite(x: Any, others: list[Operand]) -> Any:
    return x if isinstance(x, Secret) or not np.isinf(x).any() else saturated(x, *others)


def saturated(x: Operand, *others: Operand) -> Any:
    """Public reals as a secret, in which an infinity is the largest real of its sign."""
    x = as_array(x)
    secret = as_secret(np.zeros(x.shape), *others)
    secret[...] = x
    return secret


def bits_in(*operands: Operand) -> tuple[int, int]:
    """The bits of a real after the point, and before it, in the session of the operands."""
    return bits_of_reals(session_of(operands))


def is_secret(x: Operand) -> bool:
    """Unlike `isinstance`, it leaves a type checker the operators of `x`."""
    return isinstance(x, Secret)
