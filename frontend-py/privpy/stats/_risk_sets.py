"""Rows from the latest time to the earliest, so that those at risk at a row's time are the rows so far."""

from functools import cached_property
from typing import Any

import numpy as np

from .._frames.ordering import Ranking, ends_of
from .._functions import steps
from .._functions.steps import Key
from ._cases import Cases


class RiskSets:
    """The rows that do not count come last, and have no event. So the sizes of the risk sets are public.

    With `censored_first`, those of a time come before its events.
    """

    def __init__(self, cases: Cases, time: str, *, censored_first: bool = False) -> None:
        times = cases.vector(time)
        status = cases.vector("status") if "status" in cases else times * 0 + cases.counts
        is_event = status == 1
        cases.check(times >= 0, "a time is negative; correct it, or leave its row out")
        cases.check(
            is_event | (status == 0),
            "status must be 1 for an event and 0 for a censored time; pass a comparison such as status == 2",
        )
        events = is_event * 1
        # A row that does not count gets the time -1.
        key = Key(times + (cases.counts - 1), is_descending=True)
        self._ranking = Ranking([key], [Key(events, 1)] if censored_first else [])
        self.times = self._ranking.sorted_keys[0].values
        self.events, self.counts = self._ranking.sorted(np.stack([events, cases.counts]))
        #: In the last row of a time, how many are at risk then.
        self.sizes = np.arange(1, len(times) + 1)

    def sorted(self, matrix: Any) -> Any:
        """Its rows in this order."""
        return self._ranking.sorted(matrix.T).T

    @cached_property
    def tied_events(self) -> Any:
        """In the last row of each time, the number of events at that time. The other rows have 0."""
        starts = self._ranking.group_starts
        return steps.scan("sum", starts, self.events) * ends_of(starts)
