"""Random programs, with views, writes and refused calls, end alike queued, eager and in NumPy."""

import contextlib
import random
import warnings

import numpy as np
import pytest

import privpy as pp
from support import IS_EXHAUSTIVE, PRIVATE, eagerly, sample

SEEDS = range(100 if IS_EXHAUSTIVE else 4)
LINES = 60
DTYPES = {"a": float, "b": float, "c": float, "d": int, "e": int, "f": bool}

VIEWS = "{x}.T|{x}[::-1]|{x}[:, ::-1]|{x}[{i}]|{x}[:, {i}]|{x}[1:3]|{x}[None]|{x}[{i}, {i}, ...]|{x}"
VALUES = """
{x} + {y}|{x} - {y}|{x} * {y}|{x} * {y}|{x} @ {y}|{x} < {y}|{x} == {y}|{x} & {y}|~{x}|-{x}|{x} * 0.5|{x} + {i}
np.maximum({x}, {y})|np.where({x} > 0, {y}, {z})|abs({x})|{x}.sum(axis=0)|{x}.max(axis=-1)|{x}.argmin(axis=0)
np.sort({x})|np.cumsum({x}, axis=0)|{x}.astype(int)|{x}.copy()|{x}[[2, 0, 0, 1]]|{x} // 2|{x} * public
np.concatenate([{x}[:2], {y}[2:]])|{x}.flatten()[:4]|{x} * {y} + {z} * {x}|{x}.sum(axis=2)|{x}.reshape(5)
"""
WRITES = """
{x}[{i}] = {y}[{i}]|{x}[...] = {y}|{x}[::-1] = {x}|{x}[1:] = {x}[:-1]|{x}[[3, 1]] = {i}
{x} += {y}|{x} -= {y}.T|{x} *= {y}|{x}[{i}] *= {y}[{i}]|{x}[{i}, {i}] = {y}[{i}, {i}] * {z}[{i}, {i}]
{x}[{i}] = public|public[{i}] = {i}|{x}[4] = 1|{x}[..., {i}] = {y}.max()
"""
#: These leave the queue as it is, or run it, or round, so nothing is computed from them.
OUTPUTS = """
out.append({x} * {y})|out.append(pp.reveal({x}).copy())|out.append({x} / (abs({y} + 0.0) + 1))
out.append(pp.sigmoid({x} * 1.0))|out.append(np.var({x}))
"""
#: NumPy takes these.
REFUSED = """
{x} + np.nan|{x} * 1e30|{x} / 1e-40|{x} // 1e-20|np.maximum({x}, np.inf)|({x} * 1.0)[...] = np.nan
np.concatenate([{x}.ravel(), [np.inf]])|{x}.ravel() @ np.full({x}.size, np.nan)|{x}.var(ddof=100)
{x}[None][:0].mean()|{x} += [1e30]
"""


def starting_values(seed, hide):
    rng = np.random.default_rng(seed)
    names = {name: hide(sample(rng, (4, 4), dtype)) for name, dtype in DTYPES.items()}
    return names | {"public": np.arange(4.0), "out": [], "np": np, "pp": pp}


def run(lines, names):
    """The errors, by the number of their line."""
    errors = {}
    for number, line in enumerate(lines):
        try:
            exec(line, names)
        except (ValueError, TypeError, IndexError, ArithmeticError, pp.Error) as error:
            errors[number] = error
    return errors


def in_numpy(seed, lines):
    names = starting_values(seed, np.array)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        errors = run(["1 / 0" if line.endswith("# refused") else line for line in lines], names)
    return names, errors


def is_exact(value):
    """Such arrays and their products are on the grid, so that no comparison depends on rounding."""
    return (
        isinstance(value, np.ndarray)
        and value.size
        and np.all((abs(value * 1.0) < 1000) & (value * 256 % 1 == 0))
    )


def generate(seed):
    choose, lines = random.Random(seed).choice, []
    while len(lines) < LINES:
        kind = choose([VIEWS, VALUES, VALUES, VALUES, WRITES, WRITES, WRITES, choose([OUTPUTS, REFUSED])])
        line = choose(kind.strip().replace("\n", "|").split("|"))
        while "{i}" in line:
            line = line.replace("{i}", choose("0123"), 1)
        line = line.format(**{letter: choose(list(DTYPES)) for letter in "xyz"})
        if kind in (VIEWS, VALUES):
            line = f"{choose(list(DTYPES))} = {line}"
        line += " # refused" * (kind is REFUSED)
        names, _ = in_numpy(seed, [*lines, line])
        if all(is_exact(names[name]) for name in DTYPES):
            lines.append(line)
    return lines


def on_shares(backend, seed, lines, mode):
    with pp.Session(backend=backend) as session:
        names = starting_values(seed, pp.share)
        with mode():
            errors = run(lines, names)
        rounds = session.stats().rounds
        values = [pp.reveal(value) for value in [*map(names.get, DTYPES), *names["out"]]]
    return values, {number: (type(error), str(error)) for number, error in errors.items()}, rounds


@pytest.mark.parametrize("backend", PRIVATE)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_program(backend, seed):
    lines = generate(seed)
    names, refused = in_numpy(seed, lines)
    queued, queued_errors, queued_rounds = on_shares(backend, seed, lines, contextlib.nullcontext)
    eager, eager_errors, eager_rounds = on_shares(backend, seed, lines, eagerly)

    listing = "\n".join(f"{number}: {line}" for number, line in enumerate(lines))
    assert queued_errors == eager_errors, listing
    assert queued_errors.keys() == refused.keys(), listing
    for values in queued, eager:
        for name, value in zip(DTYPES, values, strict=False):
            np.testing.assert_array_equal(value, names[name], f"{name} after\n{listing}", strict=True)
        for value, expected in zip(values[len(DTYPES) :], names["out"], strict=True):
            np.testing.assert_allclose(value * 1.0, expected * 1.0, rtol=1e-8, atol=1e-8, err_msg=listing)
    assert queued_rounds < eager_rounds
