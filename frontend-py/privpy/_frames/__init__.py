"""Secret data frames: pandas' conventions over the library's steps on tables."""

from .frame import DataFrame
from .matrices import as_categories, is_table, like_rows, nulls_of, numbers_of
from .series import Series
from .together import permuted_tables, taken_tables, validity_of

__all__ = [
    "DataFrame",
    "Series",
    "as_categories",
    "is_table",
    "like_rows",
    "nulls_of",
    "numbers_of",
    "permuted_tables",
    "taken_tables",
    "validity_of",
]
