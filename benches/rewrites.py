"""Time the paper's three patterns on a simulated link: one product at a time, as written, and rewritten."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from figures import timed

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


def one_at_a_time(session: pp.Session, xs: Iterable[Any], ys: Iterable[Any]) -> Iterator[Any]:
    """The products, each of which is waited for, as without the queue."""
    for x, y in zip(xs, ys, strict=True):
        product = x * y
        session.stats()
        yield product


def compare(
    session: pp.Session, function: Callable[..., Any], arguments: list[Any], repeats: int
) -> list[float]:
    """The median seconds of each way to run a pattern. Their results must be right."""
    xs, ys = ([arguments[0]] * 5, arguments[1:]) if function is common_factor else arguments[:2]
    products = np.multiply(pp.array(xs).reveal(), pp.array(ys).reveal())

    def singly() -> Any:
        terms = list(one_at_a_time(session, xs, ys))
        return pp.array(terms) if function is loop else sum(terms[1:], terms[0])

    times: list[float] = []
    for call in singly, partial(function, *arguments), partial(pp.optimize(function), *arguments):
        is_slow = function is loop and len(times) < 2
        seconds, result = timed(call, 1 if is_slow else repeats, session.stats)
        expected = products if function is loop else products.sum()
        np.testing.assert_allclose(result.reveal(), expected, rtol=0, atol=1e-7)
        times.append(seconds)
    return times


def main() -> None:
    """Runs the loop on one link, and the expressions on that link and on a slower one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="privpy4")
    backend = parser.parse_args().backend
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, STEPS))

    ways = "".join(f"{way:>15}" for way in ("one at a time", "as written", "rewritten"))
    print(f"{'pattern':<18}{'round trip':>12}{ways}{'ratio':>10}")
    for rtt_ms, repeats in ((1, 101), (10, 11)):
        with pp.Session(backend=backend, link={"rtt_ms": rtt_ms}) as session:
            xs, ys = list(pp.share(x[:5])), list(pp.share(y[:5]))
            cases: list[tuple[Callable[..., Any], list[Any]]] = [
                (common_factor, [xs[0], *ys]),
                (sum_of_products, [xs, ys]),
            ]
            if rtt_ms == 1:
                cases.insert(0, (loop, [pp.share(x), pp.share(y), pp.zeros(STEPS)]))
            for function, arguments in cases:
                times = compare(session, function, arguments, repeats)
                shown = "".join(f"{seconds * 1000:>12,.2f} ms" for seconds in times)
                print(f"{function.__name__:<18}{rtt_ms:>9} ms{shown}{times[0] / times[2]:>9,.1f}x")


if __name__ == "__main__":
    main()
