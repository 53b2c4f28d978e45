"""Messy tables, and the comparison of a secret result with pandas'."""

import numpy as np
import pandas as pd

import privpy as pp

SIZES = pd.CategoricalDtype(["small", "medium", "large", "unused"], ordered=True)
TEXTS = [
    "",
    "a",
    "A",
    "a\0",
    "ab",
    "é",
    "e\u0301",
    "李雷",
    "🙂",
    "ann@example.org",
    "ann@example.org ",
    "x" * 30,
]


def messy(rng, rows):
    """Every type, with nulls, ties and duplicates. Reals are sixteenths, which are exact in every ring."""

    def gaps(values, dtype=None):
        return pd.Series(values, dtype=dtype).mask(rng.random(rows) < 0.2)

    def some(values):
        return np.array(values, object)[rng.integers(0, len(values), rows)]

    days = np.datetime64("1999-12-28") + some([0, 3, 4, 63, 64, 400, -36464, -36463, 36588, 9000]).astype(int)
    ticks = rng.integers(0, 3, rows) * np.timedelta64(7 * 3600 + 61, "s")
    return pd.DataFrame(
        {
            "id": rng.permutation(rows) - rows // 2,
            "n": gaps(rng.integers(-3, 4, rows), "Int64"),
            "x": gaps(rng.integers(-40, 41, rows) / 16),
            "y": rng.integers(1, 9, rows) / 4,
            "flag": gaps(rng.random(rows) < 0.5, "boolean"),
            "text": gaps(some(TEXTS), "str"),
            "size": gaps(some(SIZES.categories[:3]), SIZES),
            "day": gaps(days.astype("M8[us]")),
            "time": gaps((days + ticks).astype("M8[us]")),
            "kept": rng.random(rows) < 0.7,
        }
    )


def as_rows(table):
    """The names and the rows, with a named index among the columns and None for each null."""
    index = table.index
    has_labels = not pd.api.types.is_integer_dtype(index) or any(name is not None for name in index.names)
    levels = [index.get_level_values(level) for level in range(index.nlevels * has_labels)]
    columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    cells = [[None if pd.isna(cell) else cell for cell in column.tolist()] for column in levels + columns]
    names = [str(column.name) for column in levels + columns]
    return names, list(zip(*cells, strict=True))


def assert_same(secret, expected, *, is_ordered=False, tolerance=1e-8):
    if not isinstance(expected, pd.Series | pd.DataFrame):
        found = secret.reveal()
        found = found.iloc[0] if isinstance(found, pd.Series) else found
        assert _is_close(
            None if pd.isna(found) else found, None if pd.isna(expected) else expected, tolerance
        )
        return
    assert type(secret) is (pp.Series if expected.ndim == 1 else pp.DataFrame)
    (names, found), (expected_names, wanted) = as_rows(secret.reveal()), as_rows(expected)
    assert names == expected_names
    if not is_ordered:
        found, wanted = (sorted(rows, key=_sort_key) for rows in (found, wanted))
    assert len(found) == len(wanted)
    for ours, theirs in zip(found, wanted, strict=True):
        assert all(_is_close(a, b, tolerance) for a, b in zip(ours, theirs, strict=True)), (ours, theirs)


def _sort_key(row):
    return [
        (cell is None, round(cell, 3) + 0.0 if isinstance(cell, int | float) else str(cell)) for cell in row
    ]


def _is_close(found, wanted, tolerance):
    if isinstance(wanted, float) and found is not None:
        return abs(found - wanted) <= tolerance * max(1, abs(wanted))
    if isinstance(wanted, pd.Timestamp | pd.Timedelta) and found is not None:
        # pandas takes a mean of times in doubles.
        return abs(found - wanted) <= pd.Timedelta(microseconds=1)
    return found == wanted and isinstance(found, bool | np.bool_) == isinstance(wanted, bool | np.bool_)
