"""The PrivPy paper's evaluation, beside its own figures. All parties run on this machine, over TLS."""

import argparse
import contextlib
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from figures import LAN, ROOT, WAN, digits, positive, run_parts, table, timed

import privpy as pp

sys.path.insert(0, str(ROOT / "examples/paper"))

import lenet
import lenet_trainer
import logistic_regression
import matrix_factorisation
import network
import network_training

ENGINES, TRUNCATIONS = ("privpy4", "aby3"), ("wrap_free", "one_round")
LINKS = {"lan": LAN, "wan": WAN}
FRACTION_BITS = 40


@dataclass(frozen=True)
class Task:
    """A column of the paper's tables."""

    function: Callable[..., Any]
    #: The arguments, from the rows of a batch of images.
    arguments: Callable[[Any], list[Any]]
    #: The paper's seconds for one sample, on its own engine and on ABY3.
    lan: tuple[float, float]
    wan: tuple[float, float]


def _uniform(*shape: int) -> Any:
    return np.random.default_rng(shape).uniform(0, 1, shape)


def _lenet(normalise: bool, x: Any) -> list[Any]:
    return [lenet_trainer.initial(normalise), x.reshape(-1, 1, 28, 28)]


TASKS = {
    "Training: logistic regression": Task(
        logistic_regression.step,
        lambda x: [(_uniform(784) - 0.5) / 28, np.float64(0.1), x, _uniform(len(x)).round()],
        lan=(5.3e-3, 5.2e-3),
        wan=(2.61, 2.16),
    ),
    "Training: factorisation": Task(
        matrix_factorisation.step,
        lambda x: [_uniform(len(x), 5), _uniform(784, 5), x],
        lan=(7.1e-3, 7.4e-3),
        wan=(0.37, 0.62),
    ),
    "Training: network": Task(
        network_training.step,
        lambda x: [*network_training.initial(), x, np.eye(10)[np.arange(len(x)) % 10]],
        lan=(1.7e-2, 1.8e-2),
        wan=(1.16, 1.27),
    ),
    "Inference: network": Task(
        network.predict, lambda x: [*network_training.initial(), x], lan=(1.3e-2, 1.3e-2), wan=(2.49, 2.43)
    ),
    "Inference: CNN": Task(lenet.predict, partial(_lenet, False), lan=(9.6e-2, 9.6e-2), wan=(7.64, 6.83)),
    "Inference: CNN with batch normalisation": Task(
        lenet.predict, partial(_lenet, True), lan=(0.17, 0.16), wan=(8.07, 8.07)
    ),
}


def open_session(link: str, engine: str, truncation: str, quick: bool) -> pp.Session:
    """With the paper's ring and precision."""
    shaping = LINKS["lan" if quick else link]
    return pp.Session(
        backend=engine, truncation=truncation, fraction_bits=FRACTION_BITS, transport="tls", link=shaping
    )


def each(function: Callable[[Any], Any], nested: Any) -> Any:
    """Applies a function to the arrays in lists, tuples and dicts."""
    if isinstance(nested, dict):
        return {key: each(function, value) for key, value in nested.items()}
    return [each(function, item) for item in nested] if isinstance(nested, list | tuple) else function(nested)


def check(secrets: Any, expected: Any) -> None:
    """No time is reported for a wrong result."""
    got: list[Any] = []
    wanted: list[Any] = []
    each(got.append, secrets)
    each(wanted.append, expected)
    for secret, plain in zip(got, wanted, strict=True):
        np.testing.assert_allclose(secret.reveal(), plain, rtol=1e-8, atol=1e-8)


def throughput(options: argparse.Namespace) -> str:
    """Products and comparisons a second."""
    x, y = _uniform(2, 1000 if options.quick else 10**6)
    rows: list[list[object]] = [["The paper, on 32 cores", "", "10,473,532", "1,282,027"]]
    for engine, truncation in product(ENGINES, TRUNCATIONS):
        rows.append([f"`{engine}`", f"`{truncation}`"])
        with open_session("lan", engine, truncation, options.quick) as session:
            secrets = pp.share(x), pp.share(y)
            for function in (pp.multiply, pp.less):
                seconds, result = timed(partial(function, *secrets), options.repeats, session.stats)
                check(result, function(x, y))
                rows[-1].append(digits(len(x) / seconds))
    return table(["engine", "truncation", "products a second", "comparisons a second"], rows)


def batching(options: argparse.Namespace) -> str:
    """One call on vectors, against a call for each element that is waited for, as in the paper."""
    x, y = _uniform(2, 10 if options.quick else 5000)
    rows = []
    with open_session("lan", ENGINES[0], TRUNCATIONS[0], options.quick) as session:
        a, b = pp.share(x), pp.share(y)

        def multiply(u: Any, v: Any) -> Any:
            result = u * v
            session.stats()
            return result

        cases: dict[str, tuple[Callable[[], Any], Callable[[], Any], Any]] = {
            "Element-wise product": (lambda: pp.array(list(map(multiply, a, b))), lambda: a * b, x * y),
            "Dot product": (lambda: sum(map(multiply, a, b)), lambda: a @ b, x @ y),
        }
        for name, (singly, batched, expected) in cases.items():
            slow, first = timed(singly, 1, session.stats)
            fast, second = timed(batched, 5 * options.repeats, session.stats)
            check([first, second], [expected, expected])
            rows.append([name, digits(slow), digits(fast), f"{slow / fast:,.0f}\u00d7", "over 1,000\u00d7"])
    return table([f"{len(x):,} elements", "one at a time, s", "batched, s", "ratio", "the paper's"], rows)


def time_task(
    link: str, options: argparse.Namespace, together: threading.Barrier, case: tuple[str, str, str]
) -> tuple[float, int]:
    """Seconds and rounds. Cases that run side by side all share, are timed and are checked in step."""
    name, engine, truncation = case
    task, repeats = TASKS[name], options.repeats if link == "lan" else 1
    with contextlib.ExitStack() as stack:
        # A failure must not leave the others waiting.
        stack.push(lambda kind, *_: together.abort() if kind else None)
        session = stack.enter_context(open_session(link, engine, truncation, options.quick))
        arguments = each(partial(np.asarray, dtype=float), task.arguments(_uniform(options.batch, 784)))
        secrets = each(pp.share, arguments)
        before = session.stats().rounds
        together.wait()
        seconds, result = timed(partial(task.function, *secrets), repeats, session.stats)
        rounds = (session.stats().rounds - before) // repeats
        together.wait()
        check(result, task.function(*arguments))
    return seconds, rounds


def algorithms(link: str, options: argparse.Namespace) -> str:
    """The training and inference tables. A case on the WAN mostly sleeps, so those of one engine overlap."""
    results: dict[tuple[str, str, str], tuple[float, int]] = {}
    for engine in ENGINES:
        cases = list(product(TASKS, [engine], TRUNCATIONS))
        together = threading.Barrier(len(cases) if link == "wan" else 1)
        with ThreadPoolExecutor(together.parties) as pool:
            runs = {case: pool.submit(time_task, link, options, together, case) for case in cases}
        for case in sorted(
            cases, key=lambda case: isinstance(runs[case].exception(), threading.BrokenBarrierError)
        ):
            results[case] = runs[case].result()

    rows = []
    for (name, task), (place, engine) in product(TASKS.items(), enumerate(ENGINES)):
        theirs = getattr(task, link)[place] if options.batch == 1 else None
        rows.append([name, f"`{engine}`", *([f"{theirs:g}"] if theirs else [])])
        for truncation in TRUNCATIONS:
            seconds, rounds = results[name, engine, truncation]
            rows[-1] += [digits(seconds) + " **(slower)**" * bool(theirs and seconds > theirs), str(rounds)]
    header = (
        ["one sample", "engine", "the paper, s"]
        if options.batch == 1
        else [f"{options.batch} samples", "engine"]
    )
    return table([*header, *(word for name in TRUNCATIONS for word in (f"`{name}`, s", "rounds"))], rows)


def main() -> None:
    """With `--batch`, the parts are the batched tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=positive, default=3, help="runs on the LAN (default: 3)")
    parser.add_argument("--batch", type=positive, default=1, help="samples, for lan-batched and wan-batched")
    parts: dict[str, Callable[[argparse.Namespace], str]]
    if parser.parse_known_args([word for word in sys.argv[1:] if word not in ("-h", "--help")])[0].batch > 1:
        parts = {f"{link}-batched": partial(algorithms, link) for link in LINKS}
    else:
        parts = {"throughput": throughput, "batching": batching}
        parts |= {link: partial(algorithms, link) for link in LINKS}
    run_parts(parser, parts)


if __name__ == "__main__":
    main()
