"""Sessions and secrets, and the way from an operator or a NumPy call to its implementation."""
