"""The rows of a likelihood or a survival analysis, and the checks on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import ArgumentError, ConfigError
from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._secrets.operands import Operand
from ._data import Variables, observations

_LEAST_FRACTION_BITS, _LEAST_WHOLE_BITS = 32, 46


class Cases:
    """The operands that are not None, by name, with zeros in the rows that do not count."""

    def __init__(self, analysis: str, operands: Mapping[str, Operand], missing: str) -> None:
        given = {name: x for name, x in operands.items() if x is not None}
        read = observations(analysis, list(given.values()), missing)
        self.analysis, self._read, first = analysis, dict(zip(given, read, strict=True)), read[0]
        fraction, whole = bits_of_reals(first.values._session)
        if fraction < _LEAST_FRACTION_BITS or whole < _LEAST_WHOLE_BITS:
            raise ConfigError(
                f"{analysis} needs ring_bits=128 with fraction_bits from 32 to 40, "
                "or ring_bits=256 with 32 to 104"
            )
        #: Secret booleans, or None if every row counts.
        self.valid = None if first.counts is None else first.counts[:, 0]
        #: 1 for each row that counts, and else 0.
        self.counts = np.ones(len(first.values), int) if self.valid is None else self.valid * 1
        #: Whether every check so far holds.
        self.is_sound = first.is_complete

    def __contains__(self, name: str) -> bool:
        return name in self._read

    def matrix(self, name: str) -> Variables:
        """An operand with any number of columns."""
        if name not in self:
            raise ArgumentError(f"{self.analysis} needs {name}, not None")
        return self._read[name]

    def vector(self, name: str) -> Any:
        """An operand with one number for each row."""
        values = self.matrix(name).values
        if values.shape[1] != 1:
            raise ArgumentError(f"{self.analysis}: {name} must be one column, not {values.shape[1]}")
        return values[:, 0]

    def check(self, condition: Any, message: str) -> None:
        """Warns the receiver unless all of it holds. Only the first check that fails is named."""
        holds = np.all(condition)
        require(holds | np.logical_not(self.is_sound), f"{self.analysis}: {message}", warn=True)
        self.is_sound = holds & self.is_sound

    def checked(self, values: Any, is_allowed: Any, message: str) -> Any:
        """The values, with 0 for any that fails the check, so that what follows stays in its domain."""
        self.check(is_allowed, message)
        return values * is_allowed
