"""Reads a data owner's file as people save it, and writes results as CSV."""

from .messages import memory_reported
from .names import normalise_name
from .options import add_table_options, table_options
from .output import changes, describe, write_csv
from .reading import read_input, read_scanned, read_table, scan
from .results import Findings, Scan, Table

__all__ = [
    "Findings",
    "Scan",
    "Table",
    "add_table_options",
    "changes",
    "describe",
    "memory_reported",
    "normalise_name",
    "read_input",
    "read_scanned",
    "read_table",
    "scan",
    "table_options",
    "write_csv",
]
