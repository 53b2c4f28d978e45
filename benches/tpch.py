"""TPC-H on secret frames, with each table from its own owner, and each answer checked against DuckDB's.

It needs the `bench` extra, for DuckDB and tpchgen-cli.
"""

import argparse
import inspect
import math
import shutil
import sys
import sysconfig
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
from figures import WAN, add_update_docs, digits, hardware, output_of, publish, table
from tpch_queries import QUERIES, Query

import privpy as pp

#: Of a real, relative to DuckDB's.
TOLERANCE = 1e-8
_ADVICE = "run `pip install '.[bench]'` in the checkout"

Rows = list[tuple[Any, ...]]


def tables_of(query: Query) -> list[str]:
    """The names of those that it reads."""
    return list(inspect.signature(query.function).parameters)


def generated(names: set[str], scale: float, directory: Path) -> dict[str, Path]:
    """A Parquet file for each table."""
    generator = shutil.which("tpchgen-cli", path=sysconfig.get_path("scripts")) or shutil.which("tpchgen-cli")
    if not generator:
        sys.exit(f"there is no tpchgen-cli; {_ADVICE}")
    output_of([generator, "parquet", "-s", scale, "--tables", ",".join(names), "--output-dir", directory])
    return {name: directory / f"{name}.parquet" for name in sorted(names)}


def duckdb_answer(query: Query, files: dict[str, Path]) -> Rows:
    """In exact decimals, but for means and ratios."""
    try:
        import duckdb
    except ImportError:
        sys.exit(f"there is no DuckDB; {_ADVICE}")
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        for name in tables_of(query):
            database.read_parquet(str(files[name])).create_view(name)
        return list(database.sql(query.sql).fetchall())


def rows_of(result: Any) -> Rows:
    """Those of a frame in the clear, or the one of a number."""
    if not isinstance(result, pd.DataFrame):
        return [(result,)]
    return [
        tuple(cell.date() if isinstance(cell, pd.Timestamp) else cell for cell in row)
        for row in result.itertuples(index=False)
    ]


def worst_error(rows: Rows, expected: Rows) -> float:
    """The largest relative error of a real. Any other difference is infinite."""
    if list(map(len, rows)) != list(map(len, expected)):
        return math.inf
    pairs = (pair for both in zip(rows, expected, strict=True) for pair in zip(*both, strict=True))
    return max((_error(*pair) for pair in pairs), default=0.0)


def _error(cell: Any, expected: Any) -> float:
    # SQL's sum of no rows is a null, and pandas' is 0.
    expected = 0 if expected is None else expected
    if pd.isna(cell):
        return math.inf
    if isinstance(expected, float | Decimal) and expected:
        return abs(float(cell) / float(expected) - 1)
    return 0.0 if cell == expected else math.inf


def measured(number: int, files: dict[str, Path], session: pp.Session) -> list[object]:
    """The query's line of the table. It covers the reveal, and not the upload."""
    query = QUERIES[number]
    expected, frames = duckdb_answer(query, files), [pp.frame(name) for name in tables_of(query)]
    session.stats()
    with pp.profile() as profile:
        start = time.perf_counter()
        rows = rows_of(query.function(*frames).reveal())
        seconds = time.perf_counter() - start
    error, total = worst_error(rows, expected), profile.total
    if error > TOLERANCE:
        sys.exit(f"query {number} is wrong. It gave\n{rows}\nand DuckDB\n{expected}")
    costs = [f"{total.rounds:,}", digits(total.bytes_sent / 1e6), digits(seconds)]
    return [
        number,
        len(rows),
        *costs,
        digits(profile.predicted_seconds(**WAN)),
        f"{error:.0e}" if error else 0,
    ]


def main() -> None:
    """Stops at the first answer that differs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", nargs="+", type=int, choices=QUERIES, default=list(QUERIES))
    parser.add_argument("--scale", type=float, default=0.01, help="TPC-H's scale factor (default: 0.01)")
    parser.add_argument("--backend", default="aby3", help="the engine (default: aby3)")
    add_update_docs(parser)
    options = parser.parse_args()
    if not 0.001 <= options.scale < math.inf:
        parser.error("--scale is a number from 0.001 up")
    names = {name for number in options.queries for name in tables_of(QUERIES[number])}
    with tempfile.TemporaryDirectory(prefix="privpy-") as directory:
        files = generated(names, options.scale, Path(directory))
        with pp.Session(backend=options.backend, inputs=files) as session:
            rows = [measured(number, files, session) for number in options.queries]
    header = ["query", "rows", "rounds", "MB in all", "seconds in memory", "on the WAN, predicted", "error"]
    notes = f"`{options.backend}` at scale {options.scale:g}. On {hardware()}."
    publish("tpch", f"{table(header, rows)}\n\n{notes}", options.update_docs)


if __name__ == "__main__":
    main()
