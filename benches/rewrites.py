"""Time the paper's three patterns as written and rewritten, on a simulated link, and print the ratios."""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import privpy as pp

STEPS = 10_000


def loop(x: Any, y: Any, z: Any) -> Any:
    """One product for each element."""
    for i in range(len(x)):
        z[i] = x[i] * y[i]
    return z


def common_factor(x: Any, y1: Any, y2: Any, y3: Any, y4: Any, y5: Any) -> Any:
    """Five terms that share a factor."""
    return x * y1 + x * y2 + x * y3 + x * y4 + x * y5


def sum_of_products(x: list[Any], y: list[Any]) -> Any:
    """Five terms that share none."""
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4]


def timed(function: Callable[..., Any], arguments: list[Any], expected: Any, repeats: int) -> float:
    """The median time of a call, whose result must be right."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    np.testing.assert_allclose(result.reveal(), expected, rtol=0, atol=1e-7)
    return statistics.median(times)


def main() -> None:
    """Runs the loop on one link, and the expressions on that link and on a slower one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="privpy4")
    backend = parser.parse_args().backend
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, STEPS))

    print(f"{'pattern':<18}{'round trip':>12}{'as written':>14}{'rewritten':>14}{'ratio':>10}")
    for rtt_ms, repeats in ((1, 101), (10, 11)):
        with pp.Session(backend=backend, link={"rtt_ms": rtt_ms}):
            xs, ys = list(pp.share(x[:5])), list(pp.share(y[:5]))
            cases: list[tuple[Callable[..., Any], list[Any], Any]] = [
                (common_factor, [xs[0], *ys], x[0] * y[:5].sum()),
                (sum_of_products, [xs, ys], x[:5] @ y[:5]),
            ]
            if rtt_ms == 1:
                cases.insert(0, (loop, [pp.share(x), pp.share(y), pp.zeros(STEPS)], x * y))
            for function, arguments, expected in cases:
                fast = timed(pp.optimize(function), arguments, expected, repeats)
                slow = timed(function, arguments, expected, 1 if function is loop else repeats)
                times = f"{slow * 1000:>11,.2f} ms{fast * 1000:>11,.2f} ms"
                print(f"{function.__name__:<18}{rtt_ms:>9} ms{times}{slow / fast:>9,.1f}x")


if __name__ == "__main__":
    main()
