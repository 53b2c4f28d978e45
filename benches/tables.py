"""What a sort, a group-by and a join of frames cost on `aby3`, how they grow, and their times beside ORQ's.

ORQ is yours to build. docs/performance.md says what its benchmark program must do.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orq
import pandas as pd
from figures import digits, positive, run_parts, table, timed

import privpy as pp
from privpy._cli.timing import _peak_bytes, _reset_peak
from privpy._frames.column import compute

MOST_ROUNDS, MOST_TIME_GROWTH, MOST_MEMORY_GROWTH = 250, 13, 11
GROUPS = 1000

#: By their owners.
Tables = dict[str, Any]


def _rows(keys: Any) -> Any:
    return pd.DataFrame({"key": keys, "value": np.random.default_rng(0).integers(1000, size=len(keys))})


def _distinct(count: int) -> Any:
    return np.random.default_rng(1).choice(1 << 61, count, replace=False)


def _among(keys: Any, count: int) -> Any:
    return np.random.default_rng(2).choice(keys, count)


def _to_join(count: int) -> Tables:
    """Half of the rows have a match."""
    keys = _distinct(count // 10 * 2)
    return {"rows": _rows(_among(keys, count)), "keys": _rows(keys[::2]).rename(columns={"value": "other"})}


def _addresses(count: int) -> Tables:
    """Half of each side's are on the other."""
    texts = [f"{number:x}@example.org" for number in _distinct(count + count // 2) >> 1]
    return {"rows": _rows(texts[:count]), "keys": _rows(texts[-count:]).rename(columns={"value": "other"})}


def _join(rows: Any, keys: Any) -> Any:
    return rows.merge(keys, on="key")


class Workload(NamedTuple):
    """Its function takes pandas' frames as well as secret ones."""

    tables: Callable[[int], Tables]
    function: Callable[..., Any]
    is_ordered: bool


WORKLOADS = {
    "sort": Workload(
        lambda count: {"rows": _rows(_distinct(count))}, lambda rows: rows.sort_values("key"), True
    ),
    "sum": Workload(
        lambda count: {"rows": _rows(_among(_distinct(GROUPS), count))},
        lambda rows: rows.groupby("key", as_index=False).value.sum(),
        True,
    ),
    "join": Workload(_to_join, _join, False),
    "text": Workload(_addresses, _join, False),
}
#: The most kB a row, and the least ratio of ORQ's time to ours.
TARGETS = {"sort": (2.5, 6), "sum": (3.5, 10), "join": (4, 12)}


class Cost(NamedTuple):
    """Of one run, over all parties."""

    seconds: float
    rounds: int
    sent: int
    peak: int


def check(name: str, tables: Tables, result: Any, system: str) -> None:
    """Fails the benchmark unless the rows are exactly pandas'."""
    workload = WORKLOADS[name]
    ours, theirs = (np.asarray(rows, object).tolist() for rows in (result, workload.function(**tables)))
    if (ours != theirs) if workload.is_ordered else (sorted(ours) != sorted(theirs)):
        sys.exit(f"{system} and pandas differ on `{name}`")


def cost(name: str, count: int, ring_bits: int, repeats: int) -> Cost:
    """From the shared tables to every column of the result, so without the upload and the reveal."""
    tables = WORKLOADS[name].tables(count)
    with pp.Session(backend="aby3", ring_bits=ring_bits, inputs=tables) as session:
        # A frame remembers its groups, so each run has its own.
        frames = [{owner: pp.frame(owner) for owner in tables} for _ in range(repeats)]

        def run() -> Any:
            result = WORKLOADS[name].function(**frames.pop())
            index = (column for _, column in result._rows.index)
            compute([*result._data.values(), *index], result._rows.valid)
            return result

        before = session.stats()
        _reset_peak()
        seconds, result = timed(run, repeats, session.stats)
        after, peak = session.stats(), _peak_bytes() or 0
        check(name, tables, result.reveal(), "PrivPy")
    sent = sum(after.bytes_sent) - sum(before.bytes_sent)
    return Cost(seconds, round((after.rounds - before.rounds) / repeats), sent // repeats, peak)


def cost_alone(name: str, count: int, ring_bits: int, repeats: int = 1) -> Cost:
    """In a new process, so that it has a peak of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(cost, name, count, ring_bits, repeats).result()


def marked(text: str, is_met: bool) -> str:
    """A figure that says if it misses its target."""
    return text + " **(missed)**" * (not is_met)


def count_of(options: argparse.Namespace) -> int:
    """The rows of the first size."""
    return 100 if options.quick else int(options.rows)


def costs(options: argparse.Namespace) -> str:
    """With ORQ, the systems take turns, so that a change in the machine's load touches both."""
    count, lines = count_of(options), []
    for name, (most_kb, least_ratio) in TARGETS.items():
        if options.orq:
            tables = WORKLOADS[name].tables(count)
            seconds, sent, result = orq.measured(options.orq, name, tables, options.repeats)
            check(name, tables, result, "ORQ")
        for ring_bits in options.rings:
            ours = cost(name, count, ring_bits, options.repeats)
            kb = ours.sent / count / 1e3
            line = [f"`{name}`", ring_bits, marked(str(ours.rounds), ours.rounds <= MOST_ROUNDS)]
            line += [marked(digits(kb), kb <= most_kb), most_kb, digits(ours.seconds)]
            if options.orq:
                ratio = seconds / ours.seconds
                line += [digits(sent / count / 1e3), digits(seconds)]
                line += [marked(f"{ratio:.1f}\u00d7", ratio >= least_ratio), f"{least_ratio}\u00d7"]
            lines.append(line)
    header = [f"{count:,} rows", "ring", "rounds", "kB a row", "target", "seconds"]
    return table(header + ["ORQ, kB a row", "ORQ, s", "ratio", "target"] * bool(options.orq), lines)


def growth(options: argparse.Namespace) -> str:
    """One run at each size."""
    counts, lines = (count_of(options), 10 * count_of(options)), []
    for name in TARGETS:
        for ring_bits in options.rings:
            small, large = (cost_alone(name, count, ring_bits) for count in counts)
            line: list[object] = [f"`{name}`", ring_bits]
            for first, second, most in (
                (small.seconds, large.seconds, MOST_TIME_GROWTH),
                (small.peak / 1e6, large.peak / 1e6, MOST_MEMORY_GROWTH),
            ):
                line += [
                    digits(first),
                    digits(second),
                    marked(f"{second / first:.1f}\u00d7", second <= most * first),
                ]
            lines.append(line)
    header = ["", "ring"]
    for unit in ("s", "peak MB"):
        header += [*(f"{count:,} rows, {unit}" for count in counts), "growth"]
    return table(header, lines)


def text_join(options: argparse.Namespace) -> str:
    """One run at the larger size."""
    count, lines = 10 * count_of(options), []
    for ring_bits in options.rings:
        seconds, rounds, sent, peak = cost_alone("text", count, ring_bits)
        lines.append([f"{count:,}", ring_bits, rounds, *map(digits, (sent / 1e6, seconds, peak / 1e6))])
    return table(["text keys a side", "ring", "rounds", "MB in all", "seconds", "peak MB"], lines)


def finished_build(text: str) -> Path:
    """The argument of --orq."""
    if not (path := Path(text, orq.EXECUTABLE)).is_file():
        raise argparse.ArgumentTypeError(f"there is no {path}; give the folder of a finished build")
    return Path(text)


def row_count(text: str) -> int:
    """The argument of --rows."""
    if positive(text) < 10:
        raise argparse.ArgumentTypeError("give at least 10, as the join has a key for every ten rows")
    return int(text)


def main() -> None:
    """Prints a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rows", type=row_count, default=10**5, help="in tables; the other parts go to 10 times as many"
    )
    parser.add_argument("--rings", nargs="+", type=int, choices=[64, 128], default=[64, 128])
    parser.add_argument("--repeats", type=positive, default=3, help="timed runs in tables (default: 3)")
    parser.add_argument("--orq", metavar="BUILD", type=finished_build, help="also time ORQ, in tables")
    run_parts(parser, {"tables": costs, "tables-growth": growth, "text-join": text_join})


if __name__ == "__main__":
    main()
