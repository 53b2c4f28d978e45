"""The C library, as ctypes sees it, and arrays in the clear on their way to and from it."""
