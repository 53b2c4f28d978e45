"""Refusals of the public arguments of an analysis."""

from collections.abc import Sequence

import numpy as np

from .._errors import ArgumentError
from .._owners.frames.schema import ALTERNATIVES


def check_choice(argument: str, given: object, choices: Sequence[str]) -> None:
    """Refuses any other value."""
    if not isinstance(given, str) or given not in choices:
        raise ArgumentError(f"{argument} is one of {', '.join(map(repr, choices))}, not {given!r}")


def check_flag(argument: str, given: object) -> bool:
    """A public boolean."""
    if not isinstance(given, int | np.bool_):
        raise ArgumentError(f"{argument} is True or False, not {given!r}")
    return bool(given)


def refuse_changed(analysis: str, **given_and_default: tuple[object, object]) -> None:
    """For borrowed arguments of which only the default is supported."""
    for argument, (given, default) in given_and_default.items():
        if not (isinstance(given, str | int | float | np.generic | None) and given == default):
            raise ArgumentError(f"{analysis} supports only {argument}={default!r}, not {given!r}")


def check_test_options(analysis: str, axis: object, alternative: object = "two-sided") -> None:
    """Those that all tests have."""
    refuse_changed(analysis, axis=(axis, 0))
    check_choice("alternative", alternative, ALTERNATIVES)
