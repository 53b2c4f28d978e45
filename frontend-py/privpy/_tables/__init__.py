"""Reads a data owner's file as people save it, and writes results as CSV."""

from .names import normalise_name
from .options import add_table_options, table_options
from .output import describe, write_csv
from .reading import read_table, scan
from .results import Scan, Table

__all__ = [
    "Scan",
    "Table",
    "add_table_options",
    "describe",
    "normalise_name",
    "read_table",
    "scan",
    "table_options",
    "write_csv",
]
