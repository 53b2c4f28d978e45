"""Resize. Each axis is a public rearrangement, or a product with a public matrix."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...._binding.plain import Plain
from ...._errors import ArgumentError
from ...._secrets.operands import check_size, converted
from .registry import integers, operator

Array = Any

#: Where the new positions `at` lie among the old, from the scale, the old length and the new one.
_COORDINATES: dict[str, Callable[[Plain, float, int, int], Any]] = {
    "align_corners": lambda at, _, old, new: at * (old - 1) / max(new - 1, 1),
    "asymmetric": lambda at, scale, *_: at / scale,
    "half_pixel": lambda at, scale, *_: (at + 0.5) / scale - 0.5,
    "half_pixel_symmetric": lambda at, scale, old, new: (at + 0.5 - new / 2) / scale + old / 2 - 0.5,
    "pytorch_half_pixel": lambda at, scale, _, new: ((at + 0.5) / scale - 0.5) * (new > 1),
}
_ROUNDINGS: dict[str, Callable[[Plain], Any]] = {
    "ceil": np.ceil,
    "floor": np.floor,
    "round_prefer_ceil": lambda at: np.floor(at + 0.5),
    "round_prefer_floor": lambda at: np.ceil(at - 0.5),
}
_POLICIES = {"not_larger": min, "not_smaller": max}
_SUPPORTED = {
    "antialias": [0],
    "coordinate_transformation_mode": _COORDINATES,
    "keep_aspect_ratio_policy": ["stretch", *_POLICIES],
    "mode": ["cubic", "linear", "nearest"],
    "nearest_mode": _ROUNDINGS,
}


@operator("Resize", public=[1, 2, 3], has_real_settings=True, only=_SUPPORTED)
def _resize(
    x: Array,
    region: Array = None,
    scales: Array = None,
    sizes: Array = None,
    *,
    antialias: int = 0,
    axes: Sequence[int] | None = None,
    coordinate_transformation_mode: str = "half_pixel",
    cubic_coeff_a: float = -0.75,
    exclude_outside: int = 0,
    extrapolation_value: float = 0.0,
    keep_aspect_ratio_policy: str = "stretch",
    mode: str = "nearest",
    nearest_mode: str = "round_prefer_floor",
    opset: int,
) -> Array:
    if opset < 11:
        scales, coordinate_transformation_mode = region, "asymmetric"
    axes, dtype = axes or range(x.ndim), x.dtype
    olds = [x.shape[axis] for axis in axes]
    scales, news = _scales_and_lengths(olds, scales, integers(sizes), keep_aspect_ratio_policy)
    for axis, scale, old, new in zip(axes, scales, olds, news, strict=True):
        if (scale, new) == (1, old):
            continue
        check_size([x.size // max(old, 1), new])
        coordinates = _COORDINATES[coordinate_transformation_mode]
        if mode == "nearest":
            rounding = nearest_mode if opset >= 11 else "floor" if scale >= 1 else "ceil"
            # Runtimes decide a near tie in floats, in which 3 / 0.6 is 5.
            at = coordinates(np.arange(new, dtype=np.float32), scale, old, new)
            x = np.take(x, _ROUNDINGS[rounding](at).clip(0, old - 1).astype(int), axis=axis)
        else:
            at = coordinates(np.arange(new), scale, old, new)
            matrix = _interpolation(at, old, cubic_coeff_a if mode == "cubic" else None, exclude_outside)
            x = np.moveaxis(np.moveaxis(x, axis, -1) @ matrix, -1, axis)
    return converted(x, dtype)


def _scales_and_lengths(
    olds: list[int], scales: Array, sizes: Sequence[int], policy: str
) -> tuple[list[float], Sequence[int]]:
    given = sizes or ([] if scales is None else scales.tolist())
    if len(given) != len(olds) or min(given) <= 0:
        raise ArgumentError(f"it needs a positive scale or size for each of {len(olds)} axes")
    if not sizes:
        return list(given), [int(np.float32(old * scale)) for old, scale in zip(olds, given, strict=True)]
    ratios = [new / old for old, new in zip(olds, sizes, strict=True)]
    if policy == "stretch":
        return ratios, sizes
    scale = _POLICIES[policy](ratios)
    return [scale] * len(olds), [int(old * scale + 0.5) for old in olds]


def _interpolation(at: Plain, old: int, cubic: float | None, exclude_outside: int) -> Plain:
    """The weight of each old element, in a column for each new one. Past an end, the last one repeats."""
    check_size([old, len(at)])
    neighbours = np.floor(at).astype(int) + np.arange(-1, 3)[:, None]
    distance = abs(neighbours - at)
    if cubic is None:
        weights = np.maximum(1 - distance, 0)
    else:
        near, far = [cubic + 2, -cubic - 3, 0, 1], cubic * np.array([1, -5, 8, -4])
        weights = np.where(distance <= 1, np.polyval(near, distance), np.polyval(far, distance))
    if exclude_outside:
        weights *= (neighbours >= 0) & (neighbours < old)
        weights /= weights.sum(axis=0)
    matrix = np.zeros((old, len(at)))
    np.add.at(matrix, (neighbours.clip(0, old - 1), np.arange(len(at))), weights)
    return matrix
