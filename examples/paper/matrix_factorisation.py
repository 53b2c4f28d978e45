"""Matrix factorisation by gradient descent, on secrets or on NumPy arrays."""

from typing import Any

import numpy as np

import privpy as pp

RANK, RATE, PENALTY = 5, 2**-11, 1


def step(users: Any, items: Any, x: Any, seen: Any = 1) -> tuple[Any, Any]:
    """The factors after one batch of rows. `seen` marks the entries that are known, and may be secret."""
    error = (x - users @ items.T) * seen
    if len(x) == 1:  # Both products are element-wise then, and can share their rounds.
        terms, of_items = pp.multiply_many([error.T, error.T], [items, users])
        descent = np.vstack([terms.sum(axis=0), of_items])
    else:
        descent = np.vstack([error @ items, error.T @ users])
    factors = np.vstack([users, items])
    factors = factors + RATE * (descent - PENALTY * factors)
    return factors[: len(x)], factors[len(x) :]


def train(x: Any, seen: Any, epochs: int = 20, batch: int = 64) -> tuple[Any, Any]:
    """Factors for which `users @ items.T` is near `x` where it is seen."""
    random = np.random.default_rng(0)
    blocks = [slice(start, start + batch) for start in range(0, len(x), batch)]
    everyone, items = (random.uniform(0.7, 1, (count, RANK)) for count in x.shape)
    users = [everyone[rows] for rows in blocks]
    for _ in range(epochs):
        for i, rows in enumerate(blocks):
            users[i], items = step(users[i], items, x[rows], seen[rows])
    return np.vstack(users), items
