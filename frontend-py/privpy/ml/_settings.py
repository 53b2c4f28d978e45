"""Checks of an estimator's public settings."""

import math
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._secrets.arguments import require_public


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`."""
    require_public(name, value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ArgumentError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    """A number within the bounds."""
    require_public(name, value)
    if not isinstance(value, int | float | np.integer | np.floating) or not least <= value <= most:
        raise ArgumentError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    require_public(name, value)
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: list[Any]) -> None:
    """Refuses all but the allowed values."""
    require_public(name, value)
    if np.ndim(value) or value not in allowed:
        raise ArgumentError(f"on secrets, {name} must be {' or '.join(map(repr, allowed))}, not {value!r}")


def generator(random_state: Any) -> np.random.Generator:
    """Public randomness. Every server must draw the same values, so None is the seed 0."""
    return np.random.default_rng(0 if random_state is None else whole("random_state", random_state, 0))
