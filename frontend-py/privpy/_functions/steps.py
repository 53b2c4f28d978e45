"""The library's steps on tables. A matrix of columns has its rows along the last axis."""

import sys
from collections.abc import Sequence
from ctypes import c_bool, c_uint32
from typing import Any, NamedTuple

import numpy as np

from .._binding.abi import REDUCTION, c_list, lib
from .._binding.plain import DTYPE_CODES, INTEGER
from .._secrets.operands import Operand, apply, apply_with, c_handles, session_of, to_value, wrap
from .._secrets.value import create


class Key(NamedTuple):
    """A vector to compare rows by."""

    values: Operand
    #: The encodings are below 2 to this power in magnitude. 0 stands for the range of the dtype.
    bits: int = 0
    is_descending: bool = False


def order(keys: Sequence[Key], wanted: int = sys.maxsize) -> Any:
    """The positions that sort the rows, stably, as far as the first `wanted`."""
    session = session_of([key.values for key in keys])
    handles = c_handles([to_value(session, key.values) for key in keys])
    directions = c_list(c_bool, [key.is_descending for key in keys])
    return wrap(create(session, lib.privpy_table_order, handles, _bits(keys), directions, len(keys), wanted))


def equal(keys: Sequence[Key], others: Sequence[Operand]) -> Any:
    """Whether each key equals its other, which has the same bound. They broadcast."""
    session = session_of([*(key.values for key in keys), *others])
    left, right = (
        c_handles([to_value(session, x) for x in side]) for side in ([k.values for k in keys], others)
    )
    return wrap(create(session, lib.privpy_table_equal, left, right, _bits(keys), len(keys)))


def compact(mask: Operand) -> Any:
    """The places that move the rows of a mask before the others."""
    return apply(lib.privpy_table_compact, None, mask)


def invert(permutation: Operand) -> Any:
    """The inverse of a permutation."""
    return apply(lib.privpy_table_invert, None, permutation)


def permute(places: Operand, columns: Operand) -> Any:
    """The columns with row `i` at `places[i]`."""
    return apply(lib.privpy_table_permute, None, places, columns)


def scan(kind: str, starts: Operand, columns: Operand) -> Any:
    """The running "sum", "min" or "max", begun anew at each start."""
    return apply(lib.privpy_table_scan, REDUCTION[kind], starts, columns)


def run_sums(places: Operand, columns: Operand) -> Any:
    """The sums of the runs whose last rows `places` compact."""
    return apply(lib.privpy_table_run_sums, None, places, columns)


def match_sums(positions: Any, places: Any, columns: Operand, *, of_first: bool) -> Any:
    """See `privpy_table_match_sums`."""
    operands = places._value(), to_value(places._session, columns)
    return apply_with(lib.privpy_table_match_sums, positions, *operands, of_first)


def recode(x: Operand, dtype: np.dtype[Any]) -> Any:
    """The encodings of `x`, read as those of `dtype`."""
    return x if x.dtype == dtype else apply_with(lib.privpy_value_recode, x, DTYPE_CODES[dtype])


def stacked(vectors: Sequence[Any]) -> Any:
    """The encodings of secret vectors of one length, as the rows of a matrix of integers."""
    joined = np.concatenate([recode(vector, INTEGER) for vector in vectors])
    return joined.reshape(len(vectors), vectors[0].shape[0])


def _bits(keys: Sequence[Key]) -> Any:
    return c_list(c_uint32, [key.bits for key in keys])
