"""The running program as deployed parties know it: its bytes, its hash, and its failure."""
