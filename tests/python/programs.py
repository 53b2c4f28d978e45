"""Runs a program as written and rewritten, and compares everything that it leaves behind."""

import ast
import contextlib
import traceback
from types import SimpleNamespace

import numpy as np

import privpy as pp
from privpy._tools.optimizer import compile_optimized
from support import eagerly

FILE = "<program>"


def variables(seed=0):
    """Small multiples of a quarter, so that a few products of them are exact."""
    rng = np.random.default_rng(seed)

    def reals(*shape):
        return rng.integers(-8, 9, shape) / 4

    names = {name: pp.share(reals(6)) for name in "xyzw"}
    names |= {name: pp.share(reals(4, 4)) for name in "ABC"}
    names |= {name: pp.share(reals()) for name in "abcd"}
    names |= {name: pp.share(rng.integers(-3, 4, 6)) for name in "km"}
    names |= {name: pp.share(reals(6) > 0) for name in "pq"}
    names |= {"xs": list(pp.share(reals(6))), "zs": [0] * 6, "out": [], "rows": list(names["A"])}
    names |= {"alias": names["z"], "flipped": names["z"][::-1], "shifted": names["x"][1:], "AT": names["A"].T}
    names |= {"pub": reals(6), "order": rng.integers(-6, 6, 6).tolist(), "n": 4, "s": 0, "t": 1.5}
    return names | {"np": np, "pp": pp}


def outcome(session, source, seed=0, *, optimized, queued):
    """The variables afterwards, the exception with its lines, and the rounds."""
    code = compile_optimized(ast.parse(source), FILE) if optimized else compile(source, FILE, "exec")
    names, error = variables(seed), None
    before = session.stats().rounds
    try:
        with contextlib.nullcontext() if queued else eagerly():
            exec(code, names)
    except Exception as raised:
        lines = [
            frame.lineno for frame in traceback.extract_tb(raised.__traceback__) if frame.filename == FILE
        ]
        error = type(raised), str(raised), lines
    rounds = session.stats().rounds - before
    del names["__builtins__"]
    state = _state(dict(sorted(names.items())))
    arrays = [array for _, array in state.values() if array is not None]
    forms, numbers = {path: form for path, (form, _) in state.items()}, np.concatenate(arrays, axis=None)
    return SimpleNamespace(forms=forms, numbers=numbers, error=error, rounds=rounds)


def compare(session, source, seed=0, *, queued=True):
    """The outcomes as written and one operation at a time, and rewritten, which must agree."""
    plain = outcome(session, source, seed, optimized=False, queued=False)
    fast = outcome(session, source, seed, optimized=True, queued=queued)
    assert fast.error == plain.error, source
    assert fast.forms == plain.forms, source
    assert np.allclose(fast.numbers, plain.numbers, rtol=1e-6, atol=1e-6, equal_nan=True), source
    return plain, fast


def _state(names):
    """By path: the type, shape, dtype and aliasing of each value, and its numbers."""
    state, firsts = {}, {}

    def visit(path, value):
        if isinstance(value, list | tuple | dict):
            state[path] = (type(value), len(value)), None
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                visit(f"{path}[{key!r}]", item)
        elif isinstance(value, pp.SArr):
            owner = firsts.setdefault(id(value._storage), path)
            places = owner != path and value._storage.positions(value._layout).tolist()
            state[path] = (pp.SArr, value.shape, value.dtype, owner, places), value.reveal()
        elif isinstance(value, pp.SNum):
            state[path] = (pp.SNum, value.dtype), value.reveal()
        elif isinstance(value, np.ndarray):
            state[path] = (value.shape, value.dtype, firsts.setdefault(id(value), path)), value
        else:
            is_plain = isinstance(value, int | float | str | np.generic)
            state[path] = (type(value).__name__, repr(value) if is_plain else None), None

    visit("names", names)
    return state
