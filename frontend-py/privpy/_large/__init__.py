"""Arrays whose shares exceed `memory_limit`, and the operations that stream them in blocks of rows."""

from .array import LargeArray
from .dispatch import enable

__all__ = ["LargeArray", "enable"]
