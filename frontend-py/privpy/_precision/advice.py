"""The words of a warning: how wrong a result is, and which settings would do."""

import math

from .cells import Loss

#: A cure leaves an error of about this many bits below a result's size.
_WANTED_BITS = 14
_RINGS = (64, 128, 256)
#: A cure leaves at least this range, which the estimators need.
_LEAST_WHOLE_BITS = 26


def message(operation: str, loss: Loss, what: str, settings: dict[str, int], largest: float) -> str:
    """`what` is the wrong value, and `largest` the largest real that the program has held."""
    ring, fraction = settings["ring_bits"], settings["fraction_bits"]
    needed = fraction + max(1, math.ceil(loss.missing_bits + _WANTED_BITS))
    cures = _cures(ring, needed, math.frexp(largest)[1] + 1)
    return (
        f"{operation} loses digits here, where the last place is {2.0**-fraction:.2g}: {what} is "
        f"{loss.actual:.4g}, and NumPy gives {loss.ideal:.4g}. Scale the data so that the values here are "
        f"nearer 1{''.join(f', or set {cure}' for cure in cures)}"
    )


def _cures(own_ring: int, needed: int, whole_bits: int) -> list[str]:
    """Settings with those bits after the point and before it, up to the first ring whose default has them."""
    cures: list[str] = []
    for ring in (ring for ring in _RINGS if ring >= own_ring):
        most = (ring - 2 - max(whole_bits, _LEAST_WHOLE_BITS)) // 2
        if ring > own_ring and needed <= ring // 4 <= most:
            return [*cures, f"ring_bits={ring}"]
        if needed <= most and not cures:
            cures.append(f"ring_bits={ring} and " * (ring > own_ring) + f"fraction_bits={needed}")
    return cures
