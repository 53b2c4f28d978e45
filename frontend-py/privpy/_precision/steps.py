"""The cells of a result, from those of its operands: what NumPy gives, and which site is to blame."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._binding.plain import BOOL, REAL, Plain
from .cells import CELL, SHAKE
from .counterparts import Step

#: Of the sites that an operand's errors come from, this many are tried as the cause of a result's.
_MOST_SUSPECTS = 3
_SUMS = {"add", "subtract", "sum", "cumsum", "mean", "matmul", "conv2d"}


class _Suspect(NamedTuple):
    """Some of the errors of an operand."""

    #: The operand with these errors alone.
    values: Plain
    site: Any
    depth: Any
    #: The same, had each of the roundings behind them been of just that depth.
    levelled: Plain | None = None


def result_of(
    step: Step,
    operands: Sequence[Plain],
    actual: Plain,
    dtype: np.dtype[Any],
    site: int,
    place: float,
    shake: Callable[[Any], Any],
) -> Plain:
    """The cells of `actual`, which the step at `site` has just made."""

    def run(arrays: Sequence[Plain]) -> Plain:
        try:
            result = np.asarray(step.function(*arrays), REAL)
        except np.linalg.LinAlgError:
            # As for any NaN, there is then nothing to compare with.
            result = np.array(np.nan)
        result = result.reshape(actual.shape) if result.size == actual.size else result
        return np.asarray(result != 0, REAL) if dtype == BOOL else result

    actual = np.asarray(actual, REAL)
    ideals = [each["ideal"] for each in operands]
    suspects = [(index, suspect) for index, each in enumerate(operands) for suspect in _suspects(step, each)]
    ideal, shaken = run(ideals), run([each["shaken"] for each in operands])
    # What the step would give, had it not rounded.
    unrounded = run([each["actual"] for each in operands]) if suspects else ideal

    is_sound = np.isfinite(ideal)
    if dtype != REAL or len(step.deciding) == len(operands):
        # The engine is exact here, and a double need not be.
        is_sound, unrounded = is_sound & (ideal != unrounded), actual
    if not step.is_selection:
        shaken = shake(shaken)
    if step.name in _SUMS:
        # Where terms cancel, so may their shaking, by chance.
        sizes = [abs(each) for each in ideals]
        least = SHAKE / 8 * (sizes[0] + sizes[1] if step.name == "subtract" else run(sizes))
        shaken = np.where(abs(shaken - ideal) < least, ideal + least, shaken)
    cells = np.zeros(actual.shape, CELL)
    cells["actual"] = actual
    cells["ideal"] = np.where(is_sound, ideal, actual)
    cells["shaken"] = np.where(is_sound, np.where(np.isfinite(shaken), shaken, 2 * ideal), shake(actual))

    def effect_of(index: int, values: Plain) -> Plain:
        effect = abs(run([*ideals[:index], values, *ideals[index + 1 :]]) - ideal)
        # A step out of the function's domain is the largest effect of all.
        return np.where(np.isnan(effect), np.inf, effect)

    own, inherited = abs(actual - unrounded), abs(unrounded - ideal)
    # `reach` is the log of the largest effect that any rounding would have, were it a whole last place.
    blamed, most, reach = np.array(site), np.array(0.0), np.where(own > 0, np.log2(place), -np.inf)
    for index, suspect in suspects:
        effect = inherited if len(suspects) == 1 else effect_of(index, suspect.values)
        blamed, most = np.where(effect > most, suspect.site, blamed), np.fmax(effect, most)
        if suspect.levelled is not None:
            effect = np.fmax(effect, effect_of(index, suspect.levelled))
        reach = np.fmax(reach, np.log2(effect) + suspect.depth)
    # What had no digits left cannot lose them here.
    is_own = (own > inherited) & (inherited <= abs(ideal) / 2)
    depth = reach - np.log2(np.where(is_own, own, most))
    cells["site"] = np.where(is_own, site, blamed)
    cells["depth"] = np.where(np.isfinite(depth), np.maximum(depth, 0), 0)
    return cells


def _suspects(step: Step, cells: Plain) -> Iterator[_Suspect]:
    """An operand's errors by their site, unless each element can answer for its own."""
    has_error = cells["actual"] != cells["ideal"]
    if not has_error.any():
        return
    if step.is_elementwise:
        yield _Suspect(cells["actual"], cells["site"], cells["depth"])
        return
    gap, off = cells["actual"] - cells["ideal"], cells[has_error]
    error = abs(gap[has_error])
    # The fewest digits first, and among elements with none the largest error.
    part = np.minimum(error / abs(off["ideal"]), 0.5)
    for _ in range(_MOST_SUSPECTS):
        if (largest := part.max()) < 0:
            return
        worst = off[np.argmax(np.where(part == largest, error, -1))]
        is_its = has_error & (cells["site"] == worst["site"])
        levelled = np.where(is_its, gap * np.exp2(cells["depth"] - worst["depth"], dtype=REAL), 0)
        values = np.where(is_its, cells["actual"], cells["ideal"])
        yield _Suspect(values, worst["site"], worst["depth"], cells["ideal"] + levelled)
        part[off["site"] == worst["site"]] = -1


def permuted(cells: Plain, actual: Plain) -> Plain:
    """The rows of `cells` in the order of `actual`, which is a permutation of them."""

    def order(values: Plain) -> Plain:
        rows = np.ascontiguousarray(values.reshape(len(values), -1) + 0.0)
        return np.argsort(rows.view(f"V{rows[0].nbytes}").ravel())

    result = np.empty_like(cells)
    result[order(actual)] = cells[order(cells["actual"])]
    return result
