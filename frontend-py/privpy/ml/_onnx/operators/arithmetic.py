"""Element-wise operators, activations and reductions."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._binding.plain import BOOL, INTEGER, REAL
from ...._functions.maths import erf, sigmoid, softmax
from ...._secrets.operands import converted
from ...._secrets.secret import Secret
from ..fine import Divisor, over, times
from .registry import DTYPES, NARROW_INTEGERS, integers, operator

Array = Any


def relu(x: Array) -> Array:
    """`max(x, 0)`."""
    return np.maximum(x, 0)


def softplus(x: Array) -> Array:
    """`log(1 + exp(x))`, for any `x`."""
    return relu(x) + np.log1p(np.exp(-abs(x)))


def _log_sum_exp(x: Array, axis: Any, keepdims: bool) -> Array:
    largest = np.max(x, axis=axis, keepdims=True)
    total = largest + np.log(np.sum(np.exp(x - largest), axis=axis, keepdims=True))
    return total if keepdims else np.squeeze(total, axis)


def _of_one(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda x: function(x)


def _of_two(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda x, y: function(x, y)


def _of_several(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda first, *rest: functools.reduce(function, rest, first)


def _reduction(function: Callable[..., Array]) -> Callable[..., Array]:
    def reduce(
        x: Array, given: Array = None, *, axes: Any = None, keepdims: int = 1, noop_with_empty_axes: int = 0
    ) -> Array:
        chosen = integers(axes if given is None else given)
        along = chosen if chosen or noop_with_empty_axes else None
        return converted(function(x, axis=along, keepdims=bool(keepdims)), x.dtype)

    return reduce


def _position(function: Callable[..., Array]) -> Callable[..., Array]:
    def find(x: Array, *, axis: int = 0, keepdims: int = 1, select_last_index: int = 0) -> Array:
        if select_last_index:
            return x.shape[axis] - 1 - function(np.flip(x, axis), axis=axis, keepdims=bool(keepdims))
        return function(x, axis=axis, keepdims=bool(keepdims))

    return find


_FAMILIES: list[tuple[Callable[..., Any], dict[str, Any], dict[str, Callable[..., Array]]]] = [
    (
        _of_one,
        {},
        {
            "Abs": np.absolute,
            "Ceil": np.ceil,
            "Cos": np.cos,
            "Erf": erf,
            "Exp": np.exp,
            "Floor": np.floor,
            "IsNaN": np.isnan,
            "Log": np.log,
            "Neg": np.negative,
            "Not": np.logical_not,
            "Reciprocal": np.reciprocal,
            "Relu": relu,
            "Round": np.rint,
            "Sigmoid": sigmoid,
            "Sign": np.sign,
            "Sin": np.sin,
            "Softplus": softplus,
            "Softsign": lambda x: x / (1 + abs(x)),
            "Sqrt": np.sqrt,
            "Tanh": np.tanh,
        },
    ),
    (
        _of_two,
        {},
        {
            "Add": np.add,
            "And": np.logical_and,
            "Equal": np.equal,
            "Greater": np.greater,
            "GreaterOrEqual": np.greater_equal,
            "Less": np.less,
            "LessOrEqual": np.less_equal,
            "Mul": times,
            "Or": np.logical_or,
            "Sub": np.subtract,
            "Xor": np.logical_xor,
        },
    ),
    (_of_several, {}, {"Max": np.maximum, "Min": np.minimum, "Sum": np.add}),
    (
        _reduction,
        {"public": [1]},
        {
            "ReduceL1": lambda x, **options: np.sum(abs(x), **options),
            "ReduceL2": lambda x, **options: np.sqrt(np.sum(x * x, **options)),
            "ReduceLogSum": lambda x, **options: np.log(np.sum(x, **options)),
            "ReduceLogSumExp": _log_sum_exp,
            "ReduceMax": lambda x, **options: (np.any if x.dtype == BOOL else np.max)(x, **options),
            "ReduceMean": np.mean,
            "ReduceMin": lambda x, **options: (np.all if x.dtype == BOOL else np.min)(x, **options),
            "ReduceProd": np.prod,
            "ReduceSum": np.sum,
            "ReduceSumSquare": lambda x, **options: np.sum(x * x, **options),
        },
    ),
    (_position, {}, {"ArgMax": np.argmax, "ArgMin": np.argmin}),
]
for _adapt, _traits, _functions in _FAMILIES:
    for _name, _function in _functions.items():
        operator(_name, **_traits)(_adapt(_function))


@operator("Div")
def _divide(x: Array, y: Array) -> Array:
    if isinstance(y, Divisor) or not x.dtype == y.dtype == INTEGER:
        return over(x, y)
    # Integers round towards zero.
    return np.sign(x) * np.sign(y) * (abs(x) // abs(y))


@operator("Mod", only={"fmod": [0, 1]})
def _mod(x: Array, y: Array, *, fmod: int = 0) -> Array:
    return np.fmod(x, y) if fmod else np.mod(x, y)


@operator("CumSum", public=[1])
def _cumulative_sum(x: Array, axis: Array, *, exclusive: int = 0, reverse: int = 0) -> Array:
    (along,) = integers(axis)
    sums = np.flip(np.cumsum(np.flip(x, along), along), along) if reverse else np.cumsum(x, along)
    return sums - x if exclusive else sums


@operator("Pow")
def _power(x: Array, y: Array) -> Array:
    power = x**y
    if x.dtype == INTEGER and y.dtype == REAL and isinstance(power, Secret):
        # A secret power is not exact, and a whole result must not fall to the integer below.
        power = np.where(y == np.floor(y), np.rint(power), power)
    return converted(power, x.dtype)


@operator("Mean")
def _mean(first: Array, *rest: Array) -> Array:
    return sum(rest, first) / (1 + len(rest))


@operator("Where")
def _where(condition: Array, x: Array, y: Array) -> Array:
    return np.where(condition, x, y)


@operator("Cast", only={"to": DTYPES})
def _cast(x: Array, *, to: int, saturate: int = 1, round_mode: str = "up") -> Array:
    x = converted(x, DTYPES[to])
    if to not in NARROW_INTEGERS:
        return x
    limits = np.iinfo(NARROW_INTEGERS[to])
    return (x - limits.min) % (1 << limits.bits) + limits.min


@operator("CastLike")
def _cast_like(x: Array, like: Array, *, saturate: int = 1, round_mode: str = "up") -> Array:
    return converted(x, like.dtype)


@operator("Clip")
def _clip(x: Array, low: Array = None, high: Array = None, *, min: Any = None, max: Any = None) -> Array:
    low, high = min if low is None else low, max if high is None else high
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


@operator("LeakyRelu")
def _leaky_relu(x: Array, *, alpha: Array = 0.01) -> Array:
    positive = relu(x)
    return positive + alpha * (x - positive)


@operator("PRelu")
def _prelu(x: Array, slope: Array) -> Array:
    return _leaky_relu(x, alpha=slope)


@operator("Elu")
def _elu(x: Array, *, alpha: float = 1.0) -> Array:
    positive = relu(x)
    return positive + alpha * np.expm1(x - positive)


@operator("Selu")
def _selu(x: Array, *, alpha: float = 1.6732632423543772, gamma: float = 1.0507009873554805) -> Array:
    return gamma * _elu(x, alpha=alpha)


@operator("HardSigmoid")
def _hard_sigmoid(x: Array, *, alpha: float = 0.2, beta: float = 0.5) -> Array:
    return np.clip(alpha * x + beta, 0.0, 1.0)


@operator("HardSwish")
def _hard_swish(x: Array) -> Array:
    return x * _hard_sigmoid(x, alpha=1 / 6)


@operator("Gelu", only={"approximate": ["none", "tanh"]})
def _gelu(x: Array, *, approximate: str = "none") -> Array:
    if approximate == "none":
        return x * (1 + erf(x * math.sqrt(0.5))) * 0.5
    # The tangent is flat long before the bound, which keeps the cube in range.
    near = np.clip(x, -16.0, 16.0)
    return x * (1 + np.tanh(math.sqrt(2 / math.pi) * (near + 0.044715 * near**3))) * 0.5


def softmax_axes(x: Array, axis: int | None, opset: int) -> tuple[int, ...]:
    """Before opset 13, the axes from `axis` on count as one."""
    if opset >= 13:
        return (-1 if axis is None else axis,)
    return tuple(range(range(x.ndim)[1 if axis is None else axis], x.ndim))


@operator("Softmax")
def _softmax(x: Array, *, axis: int | None = None, opset: int) -> Array:
    return softmax(x, softmax_axes(x, axis, opset))


@operator("LogSoftmax")
def _log_softmax(x: Array, *, axis: int | None = None, opset: int) -> Array:
    axes = softmax_axes(x, axis, opset)
    lowered = x - np.max(x, axis=axes, keepdims=True)
    return lowered - np.log(np.sum(np.exp(lowered), axis=axes, keepdims=True))
