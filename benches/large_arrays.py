"""The paper's work on a large array: random batches, logistic regression and matrix factorisation.

The matrix is shaped like its MovieLens encoding: each row marks one user and one film among 5,048 columns.
The data is synthetic. One process hosts all parties, so the limit and the memory are those of all together.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from figures import add_update_docs, hardware, positive, publish, table, timed

import privpy as pp

COLUMNS, USERS, RANK, PAPER_ROWS = 5048, 3000, 5, 1_000_000
#: What a process may hold beyond the limit: the interpreter, NumPy, the library and their buffers.
ALLOWANCE = 128 << 20
STEPS, REPEATS, TOLERANCE = 10, 9, 1e-6
MIB = 1 << 20


def marks(rows: int) -> tuple[Any, Any]:
    """The two columns of each row, and its rating."""
    rng = np.random.default_rng(rows)
    columns = np.stack([rng.integers(USERS, size=rows), rng.integers(USERS, COLUMNS, rows)], axis=1)
    return columns, rng.integers(1, 6, rows) * 1.0


def dense(columns: Any) -> Any:
    """Those rows of the matrix."""
    matrix = np.zeros((len(columns), COLUMNS), np.float32)
    np.put_along_axis(matrix, columns, 1, axis=1)
    return matrix


def write_matrix(path: Path, rows: int) -> None:
    """In blocks, so that the matrix is never in memory."""
    columns, header = marks(rows)[0], {"descr": "<f4", "fortran_order": False, "shape": (rows, COLUMNS)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, rows, 100):
            file.write(dense(columns[start : start + 100]).tobytes())


def workloads(rows_at: Callable[[Any], Any], lift: Callable[[Any], Any], rows: int, batch: int) -> Any:
    """The result of each workload, and its time for a batch. Both kinds of array take the same steps."""
    rng, ratings = np.random.default_rng(0), marks(rows)[1]
    batches = [rng.choice(rows, batch, replace=False) for _ in range(STEPS)]
    vector, start = lift(rng.uniform(-1, 1, COLUMNS)), rng.uniform(0, 0.3, (RANK, COLUMNS))

    def dot() -> Any:
        return np.concatenate([rows_at(chosen) @ vector for chosen in batches])

    def logistic() -> Any:
        w = lift(np.zeros(COLUMNS))
        for chosen in batches:
            x = rows_at(chosen)
            w = w - x.T @ (pp.sigmoid(x @ w) - lift(ratings[chosen] > 3)) * 0.5
        return w

    def factorisation() -> Any:
        # The m x 5 factor is x @ q.T, the least squares fit to orthonormal q, so only q is kept.
        q = lift(start / np.sqrt(COLUMNS))
        for chosen in batches:
            x = rows_at(chosen)
            p = x @ q.T
            q = q + (p.T @ x - (p.T @ p) @ q) * 0.1
        return q

    results = {}
    for work in (dot, logistic, factorisation):
        began = time.perf_counter()
        result = work()
        results[work.__name__] = pp.reveal(result), (time.perf_counter() - began) / STEPS
    return results


def drop_cache() -> None:
    """Of every regular file that this process has open, as the shares are in files that have no name."""
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        if os.path.isfile(f"/proc/self/fd/{descriptor}"):
            os.fsync(descriptor)
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def counter(file: str, key: str) -> int:
    """A number that the kernel keeps of this process."""
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def on_disk(options: argparse.Namespace, rows: int, directory: Path) -> dict[str, Any]:
    """Everything that is measured at one size."""
    write_matrix(path := directory / "matrix.npy", rows)
    limits = {"memory_limit": options.limit_mib * MIB, "spill_directory": directory}
    with pp.Session(backend=options.backend, inputs={"owner": path}, **limits) as session:
        path.unlink()
        x, rng = pp.ss("owner"), np.random.default_rng(1)
        vector = pp.share(weights := rng.uniform(-1, 1, COLUMNS))
        figures: dict[str, Any] = {"shares": x.size * session._element_bytes}

        def batch_seconds(is_cold: bool) -> float:
            chosen = rng.choice(rows, options.batch, replace=False)
            drop_cache() if is_cold else x[chosen]
            return timed(lambda: x[chosen] @ vector, 1, session.stats)[0]

        figures["warm"] = statistics.median(batch_seconds(False) for _ in range(REPEATS))
        before = counter("io", "read_bytes")
        figures["cold"] = statistics.median(batch_seconds(True) for _ in range(REPEATS))
        figures["read"] = (counter("io", "read_bytes") - before) / REPEATS
        drop_cache()
        figures["pass"], product = timed(lambda: x @ vector, 1, session.stats)
        figures["pass_error"] = abs(product.reveal() - weights[marks(rows)[0]].sum(axis=1)).max()
        figures["work"] = workloads(x.__getitem__, pp.share, rows, options.batch)
    return figures | {"peak": counter("status", "VmHWM") * 1024}


def in_memory(options: argparse.Namespace, rows: int) -> tuple[Any, Any]:
    """The workloads on secrets in memory, where only the batches fit, and in NumPy."""
    columns = marks(rows)[0]
    with pp.Session(backend=options.backend):
        secret = workloads(lambda chosen: pp.share(dense(columns[chosen])), pp.share, rows, options.batch)
    return secret, workloads(lambda chosen: dense(columns[chosen]), np.asarray, rows, options.batch)


def report(options: argparse.Namespace, rows: int, figures: dict[str, Any]) -> tuple[dict[str, str], bool]:
    """The figures of one size by name, and whether its memory and its results are as they should be."""
    limit, shares, peak = options.limit_mib * MIB, figures["shares"], figures["peak"]
    work = figures["work"]
    off_memory, off_numpy = (
        max(abs(result - reference[name][0]).max() for name, (result, _) in work.items())
        for reference in in_memory(options, rows)
    )
    off_numpy = max(off_numpy, figures["pass_error"])
    shown = {
        "Shares": f"{shares / MIB:,.0f} MiB, {shares / limit:.0f} times the limit",
        "Peak resident memory": f"{peak / MIB:.0f} MiB",
        "Random batch, warm": f"{figures['warm'] * 1e3:.1f} ms",
        "Random batch, cold": f"{figures['cold'] * 1e3:.1f} ms, {figures['read'] / MIB:.1f} MiB read",
        "Full pass, cold": f"{figures['pass']:.2f} s",
        **{f"A step of `{name}`": f"{seconds * 1e3:.1f} ms" for name, (_, seconds) in work.items()},
        "Off the in-memory results, and NumPy's": f"{off_memory:.0e}, {off_numpy:.0e}",
    }
    return shown, bool(max(off_memory, off_numpy) < TOLERANCE and peak <= limit + ALLOWANCE)


def main() -> int:
    """Exits with 1 if a result is wrong or the memory is past its bound."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--rows", type=positive, default=1500, help="at the first size; the second has 10 times as many"
    )
    parser.add_argument("--limit-mib", type=positive, default=32, help="memory_limit")
    parser.add_argument("--batch", type=positive, default=32, help="rows in a batch")
    parser.add_argument("--backend", default="aby3", help="the engine")
    parser.add_argument("--directory", default="/var/tmp", help="on the disk to measure")
    add_update_docs(parser)
    options = parser.parse_args()
    if options.batch > options.rows:
        parser.error("--batch cannot be more than --rows")
    sizes, reports = (options.rows, 10 * options.rows), []
    for rows in sizes:
        # A process for each size, so that each has a peak of its own.
        with (
            tempfile.TemporaryDirectory(prefix="privpy-", dir=options.directory) as directory,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
        ):
            figures = process.submit(on_disk, options, rows, Path(directory)).result()
        reports.append(report(options, rows, figures))
    (small, large), verdicts = zip(*reports, strict=True)
    lines = table(["rows", *(f"{rows:,}" for rows in sizes)], [(k, small[k], large[k]) for k in small])
    scale = PAPER_ROWS / rows
    notes = (
        f"`{options.backend}`, batches of {options.batch} rows and a limit of {options.limit_mib} MiB, so a "
        f"bound of {options.limit_mib + ALLOWANCE // MIB} MiB. On {hardware()}.\n"
        f"A projection to {PAPER_ROWS:,} rows, not a measurement: {figures['shares'] * scale / 1e9:,.0f} GB "
        f"of shares, {figures['pass'] * scale:,.0f} s a pass, and the same time for a batch."
    )
    publish("large-arrays", f"{lines}\n\n{notes}", options.update_docs and all(verdicts))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
