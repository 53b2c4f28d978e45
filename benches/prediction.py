"""Compare the profiler's prediction for the paper's WAN with the time measured on a simulation of it."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from figures import WAN, timed

import privpy as pp


def latency_bound(x: Any) -> None:
    """Many rounds on a few numbers."""
    for _ in range(5):
        x = pp.relu(x * x - 0.25)


def bandwidth_bound(x: Any) -> None:
    """A few rounds on many numbers."""
    x * x * x


def main() -> None:
    """Profiles each job with no link, and then times it with one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="privpy4")
    backend = parser.parse_args().backend
    jobs: dict[Callable[[Any], None], int] = {latency_bound: 10, bandwidth_bound: 400_000}

    print(f"{'job':<18}{'rounds':>8}{'bytes sent':>14}{'predicted':>12}{'measured':>12}{'error':>8}")
    for job, size in jobs.items():
        data = np.random.default_rng(0).uniform(-1, 1, size)
        with pp.Session(backend=backend):
            x = pp.share(data)
            with pp.profile() as profile:
                job(x)
        with pp.Session(backend=backend, link=WAN) as session:
            measured, _ = timed(partial(job, pp.share(data)), 1, session.stats)
        predicted, total = profile.predicted_seconds(**WAN), profile.total
        times = f"{predicted:>10.2f} s{measured:>10.2f} s{predicted / measured - 1:>+8.0%}"
        print(f"{job.__name__:<18}{total.rounds:>8,}{total.bytes_sent:>14,}{times}")


if __name__ == "__main__":
    main()
