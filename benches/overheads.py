"""What a call, a session and the widest ring cost, what a second thread gives, and how a sort grows."""

import argparse
import operator
from functools import partial

import numpy as np
from figures import bench, digits, positive, run_parts, table, timed

import privpy as pp

ENGINES = ("privpy4", "aby3", "spdz")
SCALAR_TARGET_S, START_TARGET_S = 100e-6, 50e-3
WIDE_TARGET = 4


def start(engine: str) -> None:
    """Up to a first result, so that nothing is left for later."""
    with pp.Session(backend=engine):
        np.testing.assert_equal((pp.share(1.5) * pp.share(2.0)).reveal(), 3)


def against(seconds: float, target: float, unit: float) -> str:
    """A time that says if it misses its target."""
    return digits(seconds / unit) + " **(missed)**" * (seconds >= target)


def scalars(options: argparse.Namespace) -> str:
    """From Python, in a local session with the default settings."""
    rows = []
    for engine in ENGINES:
        rows.append([f"`{engine}`"])
        with pp.Session(backend=engine) as session:
            x, y = pp.share(1.5), pp.share(-2.25)
            for function in (operator.add, operator.mul, operator.lt):
                seconds, result = timed(partial(function, x, y), 3 if options.quick else 2000, session.stats)
                np.testing.assert_equal(result.reveal(), function(1.5, -2.25))
                rows[-1].append(against(seconds, SCALAR_TARGET_S, 1e-6))
        seconds, _ = timed(partial(start, engine), options.repeats, wait=lambda: None)
        rows[-1].append(against(seconds, START_TARGET_S, 1e-3))
    return table(["engine", "`x + y`, µs", "`x * y`, µs", "`x < y`, µs", "a session, ms"], rows)


def threads(options: argparse.Namespace) -> str:
    """In memory, where each thread does the work of every party on its part of the array."""
    rows = []
    for engine in ("clear", "aby3")[: 1 if options.quick else None]:
        for workload in ("matmul", "sigmoid"):
            scale = 0.01 if options.quick else 4
            one, two = (
                bench(workload, backend=engine, threads=count, scale=scale, repeats=options.repeats)[
                    "seconds"
                ]
                for count in (1, 2)
            )
            rows.append(
                [f"`{engine}`", f"`{workload}`", scale, digits(one), digits(two), f"{one / two:.2f}\u00d7"]
            )
    return table(["engine", "workload", "scale", "1 thread, s", "2 threads, s", "speed-up"], rows)


def sort(options: argparse.Namespace) -> str:
    """Each size has a process of its own."""
    rows = []
    scales = (0.001, 0.01) if options.quick else (1, 10)
    for engine in ENGINES[: 1 if options.quick else 2]:
        small, large = (bench("sort", backend=engine, scale=scale, repeats=1) for scale in scales)
        for label, key, unit in (("seconds", "seconds", 1), ("peak MB", "peak_bytes", 1e6)):
            sizes = [digits(row[key] / unit) for row in (small, large)]
            rows.append([f"`{engine}`", label, *sizes, f"{large[key] / small[key]:.1f}\u00d7"])
    return table(["engine", "", *(f"{scale * 10**5:,.0f} elements" for scale in scales), "growth"], rows)


def rings(options: argparse.Namespace) -> str:
    """In memory, taking turns between the rings."""
    rows = []
    for engine in ENGINES[: 1 if options.quick else None]:
        scale = 0.001 if options.quick else 0.1 if engine == "spdz" else 1
        rows.append([f"`{engine}`"])
        for workload in ("mul", "less", "matmul"):
            narrow, wide = (
                bench(workload, backend=engine, ring_bits=bits, scale=scale, repeats=options.repeats)[
                    "seconds"
                ]
                for bits in (128, 256)
            )
            rows[-1].append(f"{wide / narrow:.1f}\u00d7" + " **(missed)**" * (wide > WIDE_TARGET * narrow))
    return table(["engine", "`mul`", "`less`", "`matmul`"], rows)


def main() -> None:
    """Prints a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=positive, default=3, help="timed runs, except of sort (default: 3)")
    run_parts(parser, {"scalars": scalars, "threads": threads, "sort": sort, "rings": rings})


if __name__ == "__main__":
    main()
