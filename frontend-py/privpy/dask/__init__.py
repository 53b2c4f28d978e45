"""Spreads the rows of a deployed party's arrays over the workers of that party's own Dask cluster."""

import importlib.util as _util

from .._errors import UnsupportedError as _UnsupportedError

if _util.find_spec("distributed") is None:
    raise _UnsupportedError("pp.dask needs the package `distributed`; install privpy-mpc's extra `dask`")

from ._lanes import Lanes
from ._partitioned import PartitionedArray

__all__ = ["Lanes", "PartitionedArray"]
