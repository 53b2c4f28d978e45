"""Rearranging secrets by letting NumPy rearrange stand-ins for them. None of it opens anything."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._binding.plain import Plain
from .._errors import ArgumentError, OperandError
from .arguments import by_numpy, require_public
from .array import SArr, SNum
from .operands import Operand, as_array, check_size, converted, joined, reshaped, session_of, to_value, wrap
from .registry import Function, implements, unsupported
from .secret import Secret
from .storage import Storage
from .value import Shape


def viewed(function: Function, x: Secret) -> Any:
    """`function(x)`, for a function that only selects and moves elements: a view where NumPy gives one."""
    if isinstance(x, SNum):
        return rearranged(function, x)
    storage = x._storage
    layouts = by_numpy(function, storage.shadow if x._layout is None else x._layout)
    if isinstance(layouts, np.ndarray) and layouts.size > x.size:
        check_size(layouts.shape, x)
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
    return _taken(storage, by_numpy(function, *sources))


def rearranged_with_zeros(function: Function, x: Any) -> Any:
    """`rearranged`, for a function that also fills in zeros: position 0 is made to hold one."""
    return rearranged(lambda _, positions: function(positions), np.zeros(1, x.dtype), x)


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
    """`target[key] = values`, for a public key."""
    positions = np.asarray(by_numpy(writable_positions(target).__getitem__, key))
    # Converted here, because encoding would first round a public real to the nearest fixed-point number.
    source = converted(values, target._dtype)
    source = spread(source, positions.shape) if source.ndim else source
    target._storage.put(positions, to_value(target._storage.value.session, source))


def writable_positions(target: Operand) -> Plain:
    """Where each element of an array lies in its storage, if it may be written to."""
    if not isinstance(target, SArr):
        raise OperandError("only a secret array can be written to; start from pp.zeros or pp.array")
    if target._layout is not None and not target._layout.flags.writeable:
        raise ArgumentError("this view is read-only; write to a copy of it")
    return target._storage.positions(target._layout)


def spread(values: Any, shape: Shape) -> Any:
    """The values of an assignment, broadcast to the shape that is written."""
    if values.shape == shape:
        return values
    extra = max(values.ndim - len(shape), 0)
    pairs = zip(values.shape[::-1], shape[::-1] + (1,) * extra, strict=False)
    if any(given not in (1, wanted) for given, wanted in pairs):
        raise ArgumentError(f"could not broadcast values of shape {values.shape} into {shape}")
    return np.broadcast_to(values.reshape(values.shape[extra:]), shape)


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
    check_fits(result, out)

    value = result._value()
    is_whole = out._layout is None and result._layout is None
    if is_whole and result.dtype == out._dtype and value.session is out._storage.value.session:
        # Views reach the value through the storage, so they see the new one.
        out._storage.value = value
    else:
        assign(out, ..., result)
    return out


def check_fits(result: Any, out: Secret) -> None:
    """Refuses an output that NumPy would not write this result to."""
    if not np.can_cast(result.dtype, out._dtype, "same_kind"):
        raise OperandError(f"cannot write a {result.dtype} result to a {out._dtype} array; use astype first")
    if result.shape != out._shape:
        raise ArgumentError(f"cannot write a result of shape {result.shape} to one of shape {out._shape}")
