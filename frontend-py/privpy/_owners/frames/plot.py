"""A survival curve as a picture."""

from typing import Any, BinaryIO

import numpy as np

from ..._errors import ArgumentError
from .results import Result

_CURVE = ("time", "survival", "ci_low", "ci_high")


def write_plot(file: BinaryIO, suffix: str, result: Result) -> None:
    """Steps down from 1, in the band of the interval, as PNG or SVG."""
    summary = result.summary
    if summary is None or not all(key in summary._numbers for key in _CURVE):
        raise ArgumentError(f"only a survival curve can be saved as {suffix}; save this result as .csv")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ArgumentError("a plot needs matplotlib: install the extra `plot` of privpy-mpc") from None
    time, *curves = (summary._numbers[key] for key in _CURVE)
    time = np.append(np.nanmin(time, initial=0), time)
    survival, low, high = (np.append(1, curve) for curve in curves)
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    # Between the times of a grid, nothing says where the steps are.
    has_steps = "events" in summary
    style: dict[str, Any] = {"drawstyle": "steps-post"} if has_steps else {"marker": "."}
    axes.fill_between(
        time, low, high, step="post" if has_steps else None, alpha=0.25, linewidth=0, label="95% interval"
    )
    axes.plot(time, survival, label="estimate", **style)
    axes.set(title=summary._title, xlabel="time", ylabel="survival", ylim=(0, 1.02))
    axes.legend(loc="lower left")
    figure.savefig(file, format=suffix[1:], dpi=150)
