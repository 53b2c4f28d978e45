"""What is kept beside each element, and when that shows the element to be wrong."""

from typing import NamedTuple

import numpy as np

from .._binding.plain import Plain

#: One record for each element, so that whatever moves elements moves all of this.
CELL = np.dtype(
    [
        # What the engine holds.
        ("actual", np.float64),
        # What NumPy would hold.
        ("ideal", np.float64),
        # The same, had each step been off by about `SHAKE`. The gap shows how far `ideal` can be trusted.
        ("shaken", np.float64),
        # The number of the site whose rounding is the largest part of the error.
        ("site", np.int32),
        # The bits by which the error would grow, were each rounding a whole last place: many, if a tiny
        # value vanished. That many more fraction bits would change nothing.
        ("depth", np.float32),
    ]
)

#: Well above a double's own rounding, which it must never be mistaken for.
SHAKE = 2.0**-46
#: A result is wrong if it is off by more than this part of its size.
TOLERANCE = 0.01

#: An error within this many times the doubles' noise may be theirs.
_NOISE_MARGIN = 8
#: A difference this many times smaller than its terms counts as a residual.
_CANCELLATION = 1000
#: An array's smaller elements count if this part of all its elements is wrong, which is no accident.
_NO_ACCIDENT = 0.02


class Loss(NamedTuple):
    """The worst element of a wrong array."""

    actual: float
    ideal: float
    site: int
    #: The further fraction bits with which its error would be about its size.
    missing_bits: float


def exact_cells(values: Plain) -> Plain:
    """Those of values with no error."""
    cells = np.zeros(values.shape, CELL)
    cells["actual"] = cells["ideal"] = cells["shaken"] = values
    return cells


def wrongness(cells: Plain, place: float, limit: float) -> Plain | None:
    """Each wrong element's error as a part of its size, and 0 for the others. None if none is wrong."""
    error, size = abs(cells["actual"] - cells["ideal"]), abs(cells["ideal"])
    is_off = error > TOLERANCE * size
    if not is_off.any():
        return None
    # A saturated value stands for infinity, and says nothing of the size of the others.
    largest = np.max(size, where=size < limit / 2, initial=0)
    noise = abs(cells["shaken"] - cells["ideal"])

    # A residual is as good as zero, so it is measured against its neighbours, or against 1.
    is_residual = noise >= _CANCELLATION * SHAKE * size
    # One element's noise can be small by chance.
    most_noise = np.max(noise, where=is_residual, initial=0)
    terms = np.where(size <= most_noise, most_noise / SHAKE, 0)
    size = np.where(is_residual, np.maximum(terms, max(largest, 1)), size)
    is_off = (error > TOLERANCE * size) & (error > _NOISE_MARGIN * np.where(is_residual, most_noise, noise))

    # Beside larger elements, a tiny one that has only been rounded away is no loss.
    is_magnified = is_off & (error > np.sqrt(place))
    is_wrong = is_off & (error > TOLERANCE * largest)
    if np.mean(is_magnified) >= _NO_ACCIDENT:
        is_wrong = is_wrong | is_magnified
    return np.where(is_wrong, error / size, 0) if is_wrong.any() else None


def loss_in(cells: Plain, place: float, limit: float) -> Loss | None:
    """What is worst in an array, if anything is wrong."""
    parts = wrongness(cells, place, limit)
    if parts is None:
        return None
    cells, parts = cells[parts > 0], parts[parts > 0]
    worst = cells[np.argmax(parts)]
    # A cure gives a residual digits of its own, if the double has any.
    size, noise = abs(cells["ideal"]), abs(cells["shaken"] - cells["ideal"])
    parts = np.where(size > _NOISE_MARGIN * noise, abs(cells["actual"] - cells["ideal"]) / size, parts)
    missing_bits = np.max(cells["depth"] + np.log2(parts))
    return Loss(worst["actual"], worst["ideal"], int(worst["site"]), float(missing_bits))
