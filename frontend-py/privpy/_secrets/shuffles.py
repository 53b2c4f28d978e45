"""Refuses the shuffles of NumPy and Python, which swap rows in place.

A row is a view, so `x[i], x[j] = x[j], x[i]` leaves two copies of one row, as it does in NumPy. NumPy's own
shuffles avoid that only for its own arrays. They are compiled, and so have no frame to be known by. But
they ask for the length and then write rows, all within one instruction of their caller.
"""

import random
from types import FrameType

from .._errors import UnsupportedError
from .advice import SHUFFLE

#: One instruction of one running function.
Site = tuple[int, int, int]


def site_of(frame: FrameType | None) -> Site | None:
    """Where the frame is now."""
    return frame and (id(frame), id(frame.f_code), frame.f_lasti)


def refuse_shuffle(writer: FrameType | None, measured_at: Site | None) -> None:
    """For a frame that copies one row of an array over another, and where its length was last asked for."""
    if writer and (writer.f_code is random.Random.shuffle.__code__ or site_of(writer) == measured_at):
        raise UnsupportedError(f"a shuffle in place would duplicate the rows of a secret array; {SHUFFLE}")
