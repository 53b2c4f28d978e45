"""What logistic regression costs, and its time on the paper's WAN. It needs scikit-learn."""

import argparse
import time
from typing import Any

import numpy as np
from figures import digits, run_parts, table
from paper import ENGINES, LINKS
from sklearn import datasets, linear_model

import privpy as pp


def normal_draws() -> tuple[Any, Any]:
    """10,000 rows of 20 columns, with labels from a logistic model."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10_000, 20))
    return x, (x @ rng.normal(size=20) + rng.logistic(size=len(x)) > 0).astype(int)


def fit_logistic(x: Any, y: Any, **settings: Any) -> tuple[float, int, int]:
    """The seconds, the rounds and all servers' bytes of a fit that agrees with scikit-learn's."""
    with pp.Session(**settings) as session:
        model: Any = pp.ml.LogisticRegression(n_classes=y.max() + 1)
        given = pp.share(x), pp.share(y)
        before, start = session.stats(), time.perf_counter()
        model.fit(*given)
        after, seconds = session.stats(), time.perf_counter() - start
        coefficients = model.reveal()["coef_"]
    expected = (
        linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-13, max_iter=200).fit(x, y).coef_
    )
    np.testing.assert_allclose(coefficients, expected, atol=1e-5 * np.abs(expected).max())
    return seconds, after.rounds - before.rounds, sum(after.bytes_sent) - sum(before.bytes_sent)


def logistic(options: argparse.Namespace) -> str:
    """On `aby3`, in memory."""
    tables = {
        "Breast cancer": datasets.load_breast_cancer(return_X_y=True),
        "Wine": datasets.load_wine(return_X_y=True),
        "Normal draws": normal_draws(),
        "Digits": datasets.load_digits(return_X_y=True),
    }
    rows = []
    for name, (x, y) in list(tables.items())[: 1 if options.quick else None]:
        seconds, rounds, sent = fit_logistic(x, y, backend="aby3")
        shape = f"{len(x):,} \u00d7 {x.shape[1]}"
        rows.append([name, shape, y.max() + 1, f"{rounds:,}", digits(sent / 1e6), digits(seconds)])
    return table(
        ["table", "rows \u00d7 columns", "classes", "rounds", "MB in all", "seconds in memory"], rows
    )


def wan_fit(options: argparse.Namespace) -> str:
    """The breast-cancer table, over TLS."""
    rows = []
    for engine in ENGINES[options.quick :]:
        link = LINKS["lan" if options.quick else "wan"]
        x, y = datasets.load_breast_cancer(return_X_y=True)
        seconds, rounds, sent = fit_logistic(x, y, backend=engine, transport="tls", link=link)
        rows.append([f"`{engine}`", f"{rounds:,}", digits(sent / 1e6), digits(seconds)])
    return table(["engine", "rounds", "MB in all", "seconds"], rows)


if __name__ == "__main__":
    run_parts(argparse.ArgumentParser(description=__doc__), {"logistic": logistic, "wan-fit": wan_fit})
