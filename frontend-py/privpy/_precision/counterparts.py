"""NumPy's counterpart of each of the library's calls. Each rule takes the arguments of its C function."""

import math
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_ssize_t, cast
from typing import Any, NamedTuple

import numpy as np

from .._binding.abi import BINARY, REDUCTION, UNARY
from .._binding.plain import DTYPES, INTEGER, REAL, Plain

Function = Callable[..., Any]

#: By name, the plain functions that NumPy lacks. The modules that define them fill it.
PLAIN: dict[str, Function] = {}

_UNARY, _BINARY, _REDUCTION = (
    {code: name for name, code in codes.items()} for codes in (UNARY, BINARY, REDUCTION)
)
#: A near tie in these may fall either way.
_DECIDING = {
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "sign"),
    *("floor", "ceil", "rint", "trunc", "floor_divide", "remainder", "argmin", "argmax", "any", "all"),
    *("logical_not", "logical_and", "logical_or", "logical_xor"),
}
_ON_BITS = {"invert", "bitwise_and", "bitwise_or", "bitwise_xor", "left_shift", "right_shift"}
#: These give an operand's element, which a double holds without rounding.
_SELECTING = {"negative", "absolute", "relu", "minimum", "maximum", "min", "max"}


class Step(NamedTuple):
    """A call that computes. `function` takes an array of doubles for each operand."""

    name: str
    function: Function
    operands: Sequence[Any]
    is_elementwise: bool = False
    #: The places of the operands in which the result is not continuous.
    deciding: Sequence[int] = ()
    is_selection: bool = False


class Move(NamedTuple):
    """A call that only moves elements. `function` takes the cells of each operand."""

    name: str
    function: Function
    operands: Sequence[Any]


def _named(name: str, function: Function | None, *operands: Any, is_elementwise: bool = False) -> Step | None:
    deciding = range(len(operands) if name in _DECIDING or name in _ON_BITS else 0)
    return function and Step(name, function, operands, is_elementwise, deciding, name in _SELECTING)


def _elementwise(name: str, *operands: Any) -> Step | None:
    if name == "invert" and operands[0].describe()[1] == np.bool_:
        name = "logical_not"
    function = PLAIN.get(name) or getattr(np, name, None)
    if function and name in _ON_BITS:
        on_integers = function
        return _named(
            name, lambda *xs: on_integers(*(x.astype(np.int64) for x in xs)), *operands, is_elementwise=True
        )
    return _named(name, function, *operands, is_elementwise=True)


def _where(*operands: Any) -> Step:
    return Step("where", np.where, operands, is_elementwise=True, deciding=[0], is_selection=True)


def _cast(x: Any, code: int) -> Step | Move:
    if DTYPES[code] == REAL:
        return Move("astype", np.array, [x])
    function = np.trunc if DTYPES[code] == INTEGER else np.sign
    return Step("astype", function, [x], is_elementwise=True, deciding=[0])


def _reduce(kind: int, x: Any, axes: Sequence[int], _: int, keepdims: bool) -> Step | None:
    name, chosen = _REDUCTION[kind], tuple(axes)
    function = getattr(np, name, None)
    if function is None:
        return None
    if name not in ("argmin", "argmax"):
        return _named(name, lambda x: function(x, chosen), x)

    def position(x: Plain) -> Any:
        last = np.moveaxis(x, sorted(chosen), range(-len(chosen), 0))
        return function(last.reshape(*last.shape[: x.ndim - len(chosen)], -1), -1)

    return _named(name, position, x)


def _scan(kind: int, x: Any, axis: int) -> Step:
    name = _REDUCTION[kind]
    function = {"sum": np.add, "prod": np.multiply, "min": np.minimum, "max": np.maximum}[name]
    return Step(f"cum{name}", lambda x: function.accumulate(x, axis), [x], is_selection=name in _SELECTING)


def _search_sorted(ordered: Any, values: Any, right: bool) -> Step:
    def counts(ordered: Plain, values: Plain) -> Any:
        return np.searchsorted(np.sort(ordered), values, "right" if right else "left")

    return Step("searchsorted", counts, [ordered, values], deciding=[0, 1])


def _take_secret(*operands: Any) -> Step:
    def taken(x: Plain, indices: Plain) -> Any:
        return x[_within(indices, len(x))]

    return Step("take", taken, operands, deciding=[1], is_selection=True)


def _put_secret(*operands: Any) -> Step:
    def written(x: Plain, indices: Plain, values: Plain) -> Plain:
        x = x.copy()
        x[_within(indices, len(x))] = values
        return x

    return Step("put", written, operands, deciding=[1], is_selection=True)


def _within(indices: Plain, length: int) -> Any:
    return np.clip(indices, -length, length - 1).astype(np.intp)


def _view(x: Any, shape: Sequence[int], strides: Sequence[int], _: int, offset: int) -> Move:
    def viewed(cells: Plain) -> Plain:
        # A copy, which a later write does not change. A broadcast axis is copied only once.
        lengths = [length if stride else 1 for length, stride in zip(shape, strides, strict=True)]
        steps = [stride * cells.itemsize for stride in strides]
        flat = np.ascontiguousarray(cells)
        return np.broadcast_to(
            np.ndarray(lengths, flat.dtype, flat, offset * flat.itemsize, steps).copy(), shape
        )

    return Move("copy", viewed, [x])


def _take(x: Any, address: int, shape: Sequence[int], _: int) -> Move:
    def taken(cells: Plain) -> Any:
        return cells.take(np.ctypeslib.as_array(cast(address, POINTER(c_ssize_t)), [math.prod(shape)]))

    return Move("copy", taken, [x])


def _layer(name: str, operands: Sequence[Any], *settings: Any) -> Step:
    present = [operand for operand in operands if operand is not None]
    return Step(name, lambda *arrays: PLAIN[name](arrays, *settings), present)


#: By the C function's name, less `privpy_value_`. A rule need not give the result its shape.
RULES: dict[str, Callable[..., Step | Move | None]] = {
    "unary": lambda kind, x: _elementwise(_UNARY[kind], x),
    "binary": lambda kind, x, y: _elementwise(_BINARY[kind], x, y),
    "where": _where,
    "cast": _cast,
    "matmul": lambda *xs: Step("matmul", np.matmul, xs),
    "outer": lambda *xs: Step("outer", np.outer, xs),
    "reduce": _reduce,
    "scan": _scan,
    "variance": lambda x, axes, _, ddof, __: Step("var", lambda x: x.var(tuple(axes), ddof=ddof), [x]),
    "softmax": lambda x, axes, _: Step("softmax", lambda x: PLAIN["softmax"](x, tuple(axes)), [x]),
    "sigmoid_euler": lambda x, steps: Step(
        "sigmoid", lambda x: PLAIN["sigmoid"](x, method="euler", steps=steps), [x], is_elementwise=True
    ),
    "sort": lambda x, axis: Step("sort", lambda x: np.sort(x, axis), [x], is_selection=True),
    "argsort": lambda x, axis: Step("argsort", lambda x: x.argsort(axis, "stable"), [x], deciding=[0]),
    "search_sorted": _search_sorted,
    "take_secret": _take_secret,
    "put_secret": _put_secret,
    "solve": lambda *xs: Step("solve or inv", np.linalg.solve, xs),
    "conv2d": lambda *arguments: _layer("conv2d", arguments[:3], *arguments[3:]),
    "pool2d": lambda kind, x, *settings: _layer("pool2d", [x], _REDUCTION[kind], *settings),
    "batch_norm": lambda *arguments: _layer("batch_norm", arguments[:5], arguments[5]),
    "copy": lambda x: Move("copy", np.array, [x]),
    "reshape": lambda x, *_: Move("copy", np.array, [x]),
    "view": _view,
    "take": _take,
    "concatenate": lambda parts, _, axis: Move(
        "concatenate", lambda *cells: np.concatenate(cells, axis), parts.values
    ),
}
