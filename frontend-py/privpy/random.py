"""Random secrets, whose values no server knows. No seed fixes them."""

import functools
import math
import operator
from collections.abc import Sequence
from ctypes import c_size_t
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike

from ._binding.abi import DISTRIBUTION, c_list, lib
from ._binding.plain import INTEGER, REAL, secret_dtype
from ._binding.warning import warn
from ._errors import ArgumentError, OperandError, SecrecyError, UnsupportedError
from ._functions.checks import checked
from ._functions.indexing import take
from ._functions.namespace import numpys, stand_in
from ._functions.sorting import searchsorted
from ._secrets.advice import SHUFFLE
from ._secrets.arguments import by_numpy, checked_shape, require_public
from ._secrets.named import named
from ._secrets.operands import Operand, apply, as_array, check_size, converted, session_of, wrap
from ._secrets.secret import Secret, first_secret
from ._secrets.session import Session, current_session
from ._secrets.value import Shape, constant, create

__all__ = [
    "choice",
    "default_rng",
    "normal",
    "permutation",
    "rand",
    "randint",
    "randn",
    "random",
    "seed",
    "shuffle",
    "uniform",
]

_Size = int | Sequence[int] | None

#: How far below the last place of its result a scaled draw is still random.
_GUARD_BITS = 32
#: The elements that are scaled at once. Their digits must fit one array.
_BLOCK = 1 << 22
#: How far the sum of secret probabilities may be from 1, beside their rounding.
_SUM_TOLERANCE = 1e-4


def random(size: _Size = None) -> Any:
    """Reals that are uniform from 0 up to, but not including, 1."""
    return _draw("uniform", size)


def rand(*shape: int) -> Any:
    """`random(shape)`."""
    return _draw("uniform", shape or None)


def randn(*shape: int) -> Any:
    """`normal(size=shape)`."""
    return _draw("normal", shape or None)


def uniform(low: Operand = 0.0, high: Operand = 1.0, size: _Size = None) -> Any:
    """Reals that are uniform over every last place between public or secret bounds."""
    low, high = converted(low, REAL), converted(high, REAL)
    shape = _shape(size, low, high)
    return _boxed(_scaled(session_of([low, high]), "uniform", high - low, shape) + low, size)


def normal(loc: Operand = 0.0, scale: Operand = 1.0, size: _Size = None) -> Any:
    """Normal reals with a public or secret mean and standard deviation. They reach every last place."""
    loc, scale = as_array(loc), converted(scale, REAL)
    shape, session = _shape(size, loc, scale), session_of([loc, scale])
    if not isinstance(scale, Secret):
        if np.any(scale < 0):
            raise ArgumentError("the scale of a normal distribution cannot be negative")
        # Upwards, so that there is never less noise than was asked for.
        place = 2.0 ** -session._settings["fraction_bits"]
        scale = np.ceil(scale / place) * place
    return _boxed(_scaled(session, "normal", scale, shape) + loc, size)


def permutation(x: Operand) -> Any:
    """A copy of an array with its first axis in a random order, or for a number `n` that of `arange(n)`."""
    x = as_array(x)
    if not x.ndim and x.dtype == INTEGER:
        if isinstance(x, Secret):
            raise SecrecyError("the length of a permutation must be public")
        check_size([int(x)])
        x = np.arange(int(x))
    shuffled = apply(lib.privpy_value_permutation, None, x)
    return named(shuffled, x._columns) if isinstance(x, Secret) and x.ndim > 1 else shuffled


def randint(low: Operand, high: Operand = None, size: _Size = None, dtype: DTypeLike = int) -> Any:
    """Integers that are uniform from `low` up to, but not including, `high`. The bounds are public."""
    require_public("a bound of randint", low, high)
    low, high = (converted(bound, INTEGER) for bound in ((0, low) if high is None else (low, high)))
    if secret_dtype(dtype) == REAL:
        raise OperandError("randint gives integers; use uniform for reals")
    span = high.astype(REAL) - low
    if np.any(high <= low) or np.any(span >= 2.0**53):
        raise ArgumentError("randint needs low < high, and fewer than 2^53 integers between them")
    steps = uniform(0, high - low, size).astype(INTEGER)
    # Rounding can reach the upper bound, as often as it leaves the lower one.
    return _boxed((steps * (steps < high - low) + low).astype(dtype), size)


def choice(a: Operand, size: _Size = None, replace: bool = True, p: Operand = None) -> Any:
    """Rows of an array, or for a number `n` of `arange(n)`. The probabilities `p` may be secret."""
    a, shape = as_array(a), _shape(size)
    if not a.ndim:
        require_public("the number of choices", a)
    length, count = len(a) if a.ndim else by_numpy(operator.index, a), math.prod(shape)
    if length < max(1, 0 if replace else count):
        raise ArgumentError(f"cannot choose {count} of {length}; give more rows, or a smaller size")
    if replace:
        index = randint(length, size=size) if p is None else _weighted(converted(p, REAL), length, size)
        return take(a, index, axis=0) if a.ndim else index
    if p is not None:
        raise UnsupportedError("choice takes p= only with replace=True")
    chosen = permutation(a)
    return chosen[0] if size is None else chosen[np.arange(count).reshape(shape), ...]


def shuffle(x: Any) -> None:
    """Puts the first axis in a random order, in place.

    A public array stays public. So its order is drawn jointly and shown to the servers, who then all agree.
    """
    if isinstance(x, Secret):
        x[...] = permutation(x)  # type: ignore[index]
    elif first_secret([x]) is not None:
        raise UnsupportedError(f"a list of secrets is shuffled as an array: {SHUFFLE}")
    elif not isinstance(x, list | np.ndarray) or getattr(x, "ndim", 1) == 0:
        raise OperandError("shuffle takes an array or a list; use permutation for a copy")
    else:
        order = permutation(len(x)).declassify()
        x[:] = [x[place] for place in order] if isinstance(x, list) else x[order]


def seed(seed: object = None) -> None:
    """Changes nothing, and warns of that: a draw that a seed fixed would be known to every server."""
    if seed is not None:
        advice = "for public draws that repeat, use default_rng(seed)"
        warn(
            UserWarning(f"a seed does not fix secret draws, so each run differs; {advice}"), is_repeated=False
        )


def default_rng(seed: Any = None) -> Any:
    """With a seed, NumPy's generator, whose draws are public. Without one, a generator of secrets."""
    if seed is None or isinstance(seed, _SecretGenerator):
        return _SecretGenerator()
    require_public("a seed", seed)
    return np.random.default_rng(seed)


class _SecretGenerator:
    """This module's draws, under the names of NumPy's `Generator` and `RandomState`."""

    def integers(
        self,
        low: Operand,
        high: Operand = None,
        size: _Size = None,
        dtype: DTypeLike = int,
        endpoint: bool = False,
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        return randint(low, converted(high, INTEGER) + endpoint, size, dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in dir(np.random.Generator) + dir(np.random.RandomState):
            raise AttributeError(f"a generator has no attribute {name!r}")
        return globals()[name] if name in __all__ else _other_draw(name)


def __getattr__(name: str) -> Any:
    found = numpys(np.random, name)
    if isinstance(found, type):
        return _class_for(found)
    return _other_draw(name) if callable(found) else found


def _other_draw(name: str) -> Any:
    """NumPy's own would come from each server's own state, and so be neither secret nor agreed."""

    def refuse(*_: object, **__: object) -> NoReturn:
        raise UnsupportedError(
            f"random.{name} is not supported; build a secret draw from random, normal, randint or choice, "
            "as in `random(size) < p`, or make a public one with default_rng(seed)"
        )

    if name == "standard_normal":
        return lambda size=None: _draw("normal", size)
    return random if name in ("random_sample", "ranf", "sample") else refuse


@functools.cache
def _class_for(kind: type) -> type:
    """One of NumPy's generators or seeds. Without a seed, each server would take its own."""

    def make(*args: Any, **kwargs: Any) -> Any:
        if any(given is not None for given in (*args, *kwargs.values())):
            return kind(*args, **kwargs)
        if kind is np.random.RandomState:
            return _SecretGenerator()
        raise ArgumentError(
            f"{kind.__name__} needs a seed, so that the servers agree; default_rng() draws secrets"
        )

    return stand_in(kind, make)


def _weighted(p: Any, length: int, size: _Size) -> Any:
    """Indices with these probabilities."""
    if p.shape != (length,):
        raise ArgumentError(f"p needs one probability for each of the {length} choices, not shape {p.shape}")
    place, ends = 2.0 ** -session_of([p])._settings["fraction_bits"], p.cumsum()
    is_valid = (p >= 0).all() & (abs(ends[-1] - 1) <= _SUM_TOLERANCE + length * place)
    checked(is_valid, "the probabilities of choice must not be negative, and must sum to 1")
    # Below the total, so that a last choice of probability 0 is never made.
    return searchsorted(ends[:-1], np.minimum(random(size) * ends[-1], ends[-1] - place), side="right")


def _draw(distribution: str, size: _Size) -> Any:
    return _boxed(_values(current_session(), distribution, _shape(size)), size)


def _shape(size: _Size, *parameters: Any) -> Shape:
    common = by_numpy(np.broadcast_shapes, *(parameter.shape for parameter in parameters))
    shape: Shape = common if size is None else checked_shape(size)
    if by_numpy(np.broadcast_shapes, common, shape) != shape:
        raise ArgumentError(f"parameters of shape {common} do not broadcast to the size {shape}")
    return shape


def _values(session: Session, distribution: str, shape: Shape) -> Any:
    arguments = DISTRIBUTION[distribution], c_list(c_size_t, shape), len(shape)
    return wrap(create(session, lib.privpy_value_random, *arguments))


def _scaled(session: Session, distribution: str, scale: Any, shape: Shape) -> Any:
    """A draw times `scale`. Uniform digits continue the draw below its last place.

    Alone it would lie on a grid as coarse as the scale, and its sum with a secret would show the secret's
    remainder.
    """
    ring, fraction = session._settings["ring_bits"], session._settings["fraction_bits"]
    if isinstance(scale, Secret):
        whole_bits = ring - 2 * fraction - 2
    elif np.all(scale == 1):
        return _values(session, distribution, shape)
    else:
        whole_bits = math.frexp(np.max(np.abs(scale), initial=1))[1]
        scale = wrap(create(session, lib.privpy_value_copy, constant(session, scale)), as_array=True)
    further = math.ceil((whole_bits + _GUARD_BITS) / fraction)
    scales = np.broadcast_to(scale, shape).reshape(-1)
    blocks = (scales[start : start + _BLOCK] for start in range(0, len(scales) or 1, _BLOCK))
    products = [_times(_digits(session, distribution, further, len(block)), block) for block in blocks]
    return np.concatenate(products).reshape(shape)


def _digits(session: Session, distribution: str, further: int, length: int) -> list[Any]:
    if distribution == "uniform":
        return list(_values(session, "uniform", (1 + further, length)))
    first, *rest = _values(session, "uniform", (further, length))
    return [_values(session, distribution, (length,)), first - 0.5, *rest]


def _times(digits: list[Any], scale: Any) -> Any:
    """`scale` times the number with these digits, each of which fills the last place of the one before.

    Products that are rounded apart would favour some last places. So each step of Horner's rule is one sum of
    two secret products, which is rounded once.
    """
    product, place = (
        digits[-1] * scale,
        np.full(len(scale), 2.0 ** -scale._session._settings["fraction_bits"]),
    )
    for digit in reversed(digits[:-1]):
        weights, terms = np.stack([digit, place], axis=1), np.stack([scale, product], axis=1)
        product = (weights[:, None, :] @ terms[:, :, None]).reshape(-1)
    return product


def _boxed(x: Any, size: _Size) -> Any:
    """As in NumPy, a size of `()` gives an array with no axes."""
    return x if size is None or x.ndim else x[...]
