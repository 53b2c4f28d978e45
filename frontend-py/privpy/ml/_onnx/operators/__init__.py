"""The supported operators. Each is written once, with functions that take secrets and plain arrays alike."""

from . import arithmetic as arithmetic
from . import layers as layers
from . import recurrent as recurrent
from . import resizing as resizing
from . import selection as selection
from . import shapes as shapes
from .classical import CLASSIFIERS
from .registry import DTYPES, OPERATORS

__all__ = ["CLASSIFIERS", "DTYPES", "OPERATORS"]
