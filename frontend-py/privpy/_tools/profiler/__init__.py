"""The profiler: rounds, bytes and time by source line and by operation."""

from .profile import Profile, profile

__all__ = ["Profile", "profile"]
