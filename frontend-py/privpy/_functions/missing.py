"""The `nan*` family. No secret is NaN, so they skip only the NaNs of public parts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._secrets.operands import Operand, as_secret, unboxed
from .._secrets.registry import IMPLEMENTATIONS, Function, call, implements, run, signature_of
from .._secrets.secret import Options
from .._secrets.structure import deliver
from . import sorting, statistics  # noqa: F401 - they register the functions that these call
from .floats import without_nan
from .reductions import count_along, reduced_axes, reduced_shape

#: Computes a function of an array in which the mask marks what was NaN.
Skipping = Callable[[Function, Any, Any, Options], Any]


def _skipping(plain: Function, usual: Function, skip: Skipping) -> Callable[..., Any]:
    signature = signature_of(IMPLEMENTATIONS[usual])

    def implementation(a: Operand, *args: Any, **kwargs: Any) -> Any:
        values, is_nan = without_nan(a)
        values = as_secret(values, *args, *kwargs.values())
        if not is_nan.any():
            return run(usual, (values, *args), kwargs)
        options = signature.bind(values, *args, **kwargs).arguments
        return skip(usual, options.pop("a"), is_nan, options)

    implementation.__signature__ = signature  # type: ignore[attr-defined]
    return implements(plain)(implementation)


def _filling(neutral: float) -> Skipping:
    def skip(usual: Function, a: Any, is_nan: Any, options: Options) -> Any:
        if np.isinf(neutral) and options.get("initial") is None:
            _require_numbers(is_nan, options)
        return call(usual, np.where(is_nan, neutral, a), **options)

    return skip


def _masking(usual: Function, a: Any, is_nan: Any, options: Options) -> Any:
    _require_numbers(is_nan, options)
    return call(usual, a, **options | {"where": ~is_nan & options.get("where", True)})


def _dropping(usual: Function, a: Any, is_nan: Any, options: Options) -> Any:
    """Lines with equally many numbers are sorted together."""
    _require_numbers(is_nan, options)
    axes, out = reduced_axes(options.pop("axis", None), a.ndim), options.pop("out", None)
    shape = reduced_shape(a.shape, axes, options.pop("keepdims", False))
    lines, is_kept = (
        np.moveaxis(x, axes, range(-len(axes), 0)).reshape(-1, count_along(a.shape, axes))
        for x in (a, ~is_nan)
    )
    counts = is_kept.sum(axis=1)
    parts = [
        call(usual, lines[is_kept & (counts == count)[:, None]].reshape(-1, count), axis=1, **options)
        for count in np.unique(counts)
    ]
    result = np.concatenate(parts, axis=-1)[..., np.argsort(np.argsort(counts, kind="stable"))]
    return deliver(unboxed(result.reshape(result.shape[:-1] + shape)), out)


def _require_numbers(is_nan: Any, options: Options) -> None:
    if is_nan.all(reduced_axes(options.get("axis"), is_nan.ndim)).any():
        raise ArgumentError("a slice holds only NaN, and no secret can be NaN; leave that slice out")


nansum = _skipping(np.nansum, np.sum, _filling(0))
nancumsum = _skipping(np.nancumsum, np.cumsum, _filling(0))
nanprod = _skipping(np.nanprod, np.prod, _filling(1))
nancumprod = _skipping(np.nancumprod, np.cumprod, _filling(1))
nanmin = _skipping(np.nanmin, np.min, _filling(np.inf))
nanargmin = _skipping(np.nanargmin, np.argmin, _filling(np.inf))
nanmax = _skipping(np.nanmax, np.max, _filling(-np.inf))
nanargmax = _skipping(np.nanargmax, np.argmax, _filling(-np.inf))
nanmean = _skipping(np.nanmean, np.mean, _masking)
nanvar = _skipping(np.nanvar, np.var, _masking)
nanstd = _skipping(np.nanstd, np.std, _masking)
nanmedian = _skipping(np.nanmedian, np.median, _dropping)
nanquantile = _skipping(np.nanquantile, np.quantile, _dropping)
nanpercentile = _skipping(np.nanpercentile, np.percentile, _dropping)
