"""Rearranging secrets by letting NumPy rearrange stand-ins for them. None of it opens anything."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._array import SArr, SNum
from ._errors import NUMPY_ERRORS, ArgumentError, OperandError, from_numpy
from ._operands import Operand, as_array, joined, require_public, reshaped, session_of, to_value, wrap
from ._plain import BOOL, INTEGER, REAL, Plain
from ._registry import Function, implements, unsupported
from ._secret import Secret
from ._storage import Storage


def viewed(function: Function, x: Secret) -> Any:
    """`function(x)`, for a function that only selects and moves elements: a view where NumPy gives one."""
    if isinstance(x, SNum):
        return rearranged(function, x)
    storage = x._storage
    layouts = _numpy(function, storage.shadow if x._layout is None else x._layout)
    if storage.is_aliased_by(layouts):
        return SArr(storage, x._dtype, layouts)
    if isinstance(layouts, list | tuple) and all(storage.is_aliased_by(p) or not p.size for p in layouts):
        return type(layouts)(
            SArr(storage, x._dtype, part) if part.size else wrap(storage.take(part)) for part in layouts
        )
    return rearranged(function, x)


def rearranged(function: Function, *operands: Operand) -> Any:
    """`function(*operands)`, for a function that only selects and moves elements, as a copy."""
    arrays = [as_array(operand) for operand in operands]
    if len(arrays) == 1 and isinstance(arrays[0], Secret):
        storage = arrays[0]._storage
        sources = [storage.positions(arrays[0]._layout)]
    else:
        session, sizes = session_of(arrays), [array.size for array in arrays]
        flat = joined(session, [reshaped(session, array, (-1,)) for array in arrays], 0)
        storage = Storage(flat, (sum(sizes),))
        runs = np.split(storage.positions(None), np.cumsum(sizes[:-1], dtype=np.intp))
        sources = [run.reshape(array.shape) for run, array in zip(runs, arrays, strict=True)]
    return _taken(storage, _numpy(function, *sources))


def _taken(storage: Storage, positions: Any) -> Any:
    if isinstance(positions, list | tuple):
        return type(positions)(_taken(storage, part) for part in positions)
    return wrap(storage.take(positions), as_array=isinstance(positions, np.ndarray))


def structural(plain: Function, helper: Callable[[Function, Any], Any]) -> Callable[..., Any]:
    """Registers a NumPy function of one array and public arguments, through `viewed` or `rearranged`."""

    def implementation(a: Operand, *args: Any, **kwargs: Any) -> Any:
        require_public(f"every argument of {plain.__name__} but the array", args, list(kwargs.values()))
        if kwargs.get("out") is not None:
            raise unsupported(f"{plain.__name__} with out=")
        return helper(lambda stand_in: plain(stand_in, *args, **kwargs), as_array(a))

    return implements(plain)(implementation)


def assign(target: SArr, key: Any, values: Operand) -> None:
    """`target[key] = values`."""
    if target._layout is not None and not target._layout.flags.writeable:
        raise ArgumentError("this view is read-only; write to a copy of it")
    storage, source = target._storage, as_array(values)
    positions = np.asarray(_numpy(storage.positions(target._layout).__getitem__, key))

    # Converted here, because encoding would first round a public real to the nearest fixed-point number.
    if isinstance(source, np.ndarray) and source.dtype == REAL:
        source = np.trunc(source) if target._dtype == INTEGER else source
        source = source != 0 if target._dtype == BOOL else source

    if source.shape not in ((), positions.shape):
        extra = max(source.ndim - positions.ndim, 0)
        pairs = zip(source.shape[::-1], positions.shape[::-1] + (1,) * extra, strict=False)
        if any(given not in (1, wanted) for given, wanted in pairs):
            raise ArgumentError(f"could not broadcast values of shape {source.shape} into {positions.shape}")

        def spread(array: Plain) -> Plain:
            return np.broadcast_to(array.reshape(array.shape[extra:]), positions.shape)

        source = viewed(spread, source) if isinstance(source, Secret) else spread(source)
    storage.put(positions, to_value(storage.value.session, source))


def deliver(result: Any, out: Any) -> Any:
    """A new result, or `out` after the result has been written to it by NumPy's casting rule."""
    if isinstance(out, tuple) and len(out) == 1:
        (out,) = out
    if out is None:
        return result
    if not isinstance(out, SArr):
        raise OperandError(
            "a secret result can be written only to a secret array: "
            "write `a = a + x` for `a += x`, or start from pp.zeros"
        )
    if not np.can_cast(result.dtype, out._dtype, "same_kind"):
        raise OperandError(f"cannot write a {result.dtype} result to a {out._dtype} array; use astype first")
    if result.shape != out._shape:
        raise ArgumentError(f"cannot write a result of shape {result.shape} to one of shape {out._shape}")

    value = result._value()
    is_whole = out._layout is None and result._layout is None
    if is_whole and result.dtype == out._dtype and value.session is out._storage.value.session:
        # Views reach the value through the storage, so they see the new one.
        out._storage.value = value
    else:
        assign(out, ..., result)
    return out


def _numpy(function: Function, *stand_ins: Any) -> Any:
    try:
        return function(*stand_ins)
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None
