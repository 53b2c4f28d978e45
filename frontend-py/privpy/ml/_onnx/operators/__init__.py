"""The supported operators. Each is written once, with functions that take secrets and plain arrays alike."""

from . import arithmetic, classical, layers, shapes
from .registry import DTYPES, OPERATORS

__all__ = ["DTYPES", "OPERATORS", "arithmetic", "classical", "layers", "shapes"]
