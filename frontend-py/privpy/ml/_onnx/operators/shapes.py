"""Operators that move elements, or work on shapes."""

import math
from typing import Any

import numpy as np

from ...._errors import ArgumentError
from ...._secrets.operands import as_secret, check_size
from ...._secrets.secret import Secret
from .registry import integers, operator

Array = Any


@operator("Identity")
def _identity(x: Array) -> Array:
    return x


@operator("If", public=[0], outputs=None)
def _if(condition: Array, *results: Array, output_count: int) -> Array:
    """The results of both branches are inputs here. Only those that are chosen have been computed."""
    return results[:output_count] if condition.item() else results[output_count:]


@operator("Shape", reads_values=False)
def _shape(x: Array, *, start: int = 0, end: int | None = None) -> Array:
    return np.array(x.shape[start:end], np.int64)


@operator("Size", reads_values=False)
def _size(x: Array) -> Array:
    return np.array(x.size, np.int64)


@operator("ConstantOfShape", public=[0])
def _constant_of_shape(shape: Array, *, value: Array = 0.0) -> Array:
    return np.broadcast_to(np.reshape(value, ()), integers(shape))


@operator("Range", public=[0, 1, 2], has_real_settings=True)
def _range(start: Array, limit: Array, delta: Array, *, stash_type: int = 1) -> Array:
    count = max(int(-((start.item() - limit.item()) // delta.item())), 0)
    if start.dtype.kind == "f":
        # In floats, 0.3 / 0.1 is 3.
        count = max(math.ceil(np.float32(limit.item() - start.item()) / np.float32(delta.item())), 0)
    check_size([count])
    return start.item() + np.arange(count) * delta.item()


@operator("Reshape", public=[1])
def _reshape(x: Array, shape: Array, *, allowzero: int = 0) -> Array:
    lengths = enumerate(integers(shape))
    return x.reshape([length if length or allowzero else x.shape[axis] for axis, length in lengths])


@operator("Flatten")
def _flatten(x: Array, *, axis: int = 1) -> Array:
    return x.reshape(math.prod(x.shape[:axis]), math.prod(x.shape[axis:]))


@operator("Transpose")
def _transpose(x: Array, *, perm: list[int] | None = None) -> Array:
    return np.transpose(x, perm)


@operator("Squeeze", public=[1])
def _squeeze(x: Array, given: Array = None, *, axes: Any = None) -> Array:
    return np.squeeze(x, integers(axes if given is None else given) or None)


@operator("Unsqueeze", public=[1])
def _unsqueeze(x: Array, given: Array = None, *, axes: Any = None) -> Array:
    return np.expand_dims(x, integers(axes if given is None else given))


@operator("Expand", public=[1])
def _expand(x: Array, shape: Array) -> Array:
    return np.broadcast_to(x, np.broadcast_shapes(x.shape, integers(shape)))


@operator("Tile", public=[1])
def _tile(x: Array, repeats: Array) -> Array:
    check_size([length * count for length, count in zip(x.shape, integers(repeats), strict=True)])
    return np.tile(x, integers(repeats))


@operator("Trilu", public=[1])
def _triangle(x: Array, diagonal: Array = None, *, upper: int = 1) -> Array:
    return (np.triu if upper else np.tril)(x, *integers(diagonal))


@operator("Concat")
def _concat(first: Array, *rest: Array, axis: int) -> Array:
    return np.concatenate([first, *rest], axis=axis)


@operator("Split", public=[1], outputs=None)
def _split(
    x: Array,
    given: Array = None,
    *,
    axis: int = 0,
    split: Any = None,
    num_outputs: int = 0,
    output_count: int,
) -> Array:
    lengths = integers(split if given is None else given)
    if lengths and (len(lengths), sum(lengths)) != (output_count, x.shape[axis]):
        raise ArgumentError(f"{lengths} does not split a length of {x.shape[axis]} into {output_count} parts")
    ends = np.cumsum(lengths or [-(-x.shape[axis] // output_count)] * output_count)
    return np.split(x, ends[:-1].tolist(), axis=axis)


@operator("Slice", public=[1, 2, 3, 4])
def _slice(x: Array, *given: Array, starts: Any = None, ends: Any = None, axes: Any = None) -> Array:
    starts, ends, axes, steps = map(integers, [*(given or (starts, ends, axes)), None, None][:4])
    key = [slice(None)] * x.ndim
    count = len(starts)
    for start, end, axis, step in zip(starts, ends, axes or range(count), steps or [1] * count, strict=True):
        # Going backwards from before the first element, Python takes nothing and ONNX takes that element.
        key[axis] = slice(max(start, -x.shape[axis]), end, step)
    return x[tuple(key)]


@operator("Pad", public=[1, 3], only={"mode": ["constant", "edge", "reflect", "wrap"]})
def _pad(
    x: Array,
    given: Array = None,
    filler: Array = None,
    axes: Array = None,
    *,
    mode: str = "constant",
    pads: Any = None,
    value: float = 0,
) -> Array:
    widths = np.zeros((x.ndim, 2), int)
    widths[list(integers(axes) or range(x.ndim))] = np.reshape(pads if given is None else given, (2, -1)).T
    added, removed = np.maximum(widths, 0), np.maximum(-widths, 0)
    pad: Any = np.pad
    if mode != "constant":
        return pad(_cropped(x, removed), added, mode)
    x = as_secret(x, filler) if isinstance(filler, Secret) else x
    # Cropped last, as one side may remove what the other adds.
    return _cropped(pad(x, added, constant_values=value if filler is None else filler.reshape(())), removed)


def _cropped(x: Array, widths: Array) -> Array:
    cuts = zip(widths, x.shape, strict=True)
    return x[tuple(slice(before, max(length - after, 0)) for (before, after), length in cuts)]
