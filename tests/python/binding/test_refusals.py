"""Bad input gets a clear error, and leaves the session usable."""

import ctypes
import math
import operator
import pickle

import numpy as np
import pytest

import privpy as pp
from privpy._binding import abi
from support import assert_matches

VALUES = np.array([[1.5, -2, 3], [4, 5, 6]])

REFUSALS = [
    (lambda x: x + x.T, ValueError, r"\(2, 3\).*\(3, 2\)"),
    (lambda x: x * np.ones(4), ValueError, "broadcast"),
    (lambda x: x @ x, ValueError, "do not match"),
    (lambda x: x.dot(x), ValueError, "do not match"),
    (lambda x: x.reshape(4), ValueError, "reshape"),
    (lambda x: np.concatenate([x, x.T]), ValueError, "concatenated"),
    (lambda x: pp.multiply_many([x], [x, x]), ValueError, "one length"),
    (lambda x: pp.multiply_many([x, x], [x, x.T]), ValueError, "broadcast"),
    (lambda x: x + [x[0, 0], x[0]], ValueError, "one shape"),  # noqa: RUF005
    (lambda x: pp.share([[1], [1, 2]]), ValueError, "inhomogeneous"),
    (lambda x: pp.share([[0, 1], [np.nan, 2]]), ValueError, r"\[1, 0\] is NaN"),
    (lambda x: pp.share([1, np.inf]), ValueError, r"\[1\] is infinite"),
    (lambda x: pp.share(1e19), ValueError, "out of range"),
    (lambda x: x + math.nan, ValueError, "NaN"),
    (lambda x: x + 1e30, ValueError, "out of range"),
    (lambda x: pp.share(2**63), ValueError, "does not fit int64"),
    (lambda x: x * [1, 2, -(10**30)], ValueError, "does not fit int64"),
    (lambda x: pp.share(np.ones(2, np.uint64)), TypeError, "uint64"),
    (lambda x: x * 1j, TypeError, "complex"),
    (lambda x: x + "1", TypeError, "strings"),
    (lambda x: pp.share([1, None]), TypeError, "objects"),
    (lambda x: pp.share(np.ma.array([1, 2], mask=[0, 1])), ValueError, "masked"),
    (lambda x: x + 2**63, ValueError, "does not fit int64"),
    (lambda x: pp.SArr([1, 2]), TypeError, "pp.share"),
    (lambda x: pp.share(x), TypeError, "already"),
    (lambda x: x.astype(complex), TypeError, "float64, int64 or bool"),
    (lambda x: pp.zeros(-1), ValueError, "negative"),
    (lambda x: pp.zeros((10**6, 10**6)), ValueError, "limit"),
    (lambda x: x[2], IndexError, "out of bounds"),
    (lambda x: x[0, [0, 3]], IndexError, "out of bounds"),
    (lambda x: x[0.5], IndexError, "integers"),
    (lambda x: x[x > 0], TypeError, "must be public.*where"),
    (lambda x: x.sum(axis=2), np.exceptions.AxisError, "out of bounds"),
    (lambda x: x.transpose(0, 2), np.exceptions.AxisError, "out of bounds"),
    (lambda x: operator.setitem(x, 0, [1, 2]), ValueError, "broadcast"),
    (lambda x: operator.setitem(x, 0, x), ValueError, "broadcast"),
    (lambda x: operator.setitem(x, 0, [1, 2, np.nan]), ValueError, "NaN"),
    (lambda x: operator.iadd(x[0], x), ValueError, "shape"),
    (lambda x: operator.iadd(pp.zeros((2, 3), int), x), TypeError, "astype"),
    (lambda x: operator.iadd(np.zeros((2, 3)), x), TypeError, r"a = a \+ x"),
    (lambda x: np.fft.fft(x), TypeError, "numpy.fft.fft is not supported"),
    (lambda x: np.spacing(x), TypeError, "spacing is not supported"),
    (lambda x: np.add.reduceat(x, [0]), TypeError, "add.reduceat is not supported"),
    (lambda x: np.add(x, x, casting="no"), TypeError, "casting"),
    (lambda x: len(x[0, 0, ...]), TypeError, "no axes"),
    (lambda x: list(x[0, 0]), TypeError, "no axes"),
    (lambda x: pp.ss("nobody"), LookupError, "nobody"),
    (lambda x: pp.ss("alice\0"), ValueError, "NUL"),
    (lambda x: pp.ss(1.5), TypeError, "string or a number"),
    (lambda x: x.reveal(to=[]), ValueError, "nobody"),
    (lambda x: bool(x[0, 0] > 0), TypeError, "astype"),
    (lambda x: max(x[0]), TypeError, "pp.max"),
    (lambda x: np.where(x > 0), TypeError, "reveal"),
    (lambda x: float(x[0, 0]), TypeError, "astype"),
    (lambda x: int(x[0, 0]), TypeError, "astype"),
    (lambda x: f"{x[0, 0]:.2f}", TypeError, "reveal"),
    (lambda x: np.asarray(x), TypeError, "pp.asarray"),
    (lambda x: np.array([x[0, 0]], dtype=object), TypeError, "pp.array"),
    (lambda x: pickle.dumps(x), TypeError, "pp.save"),
]


@pytest.mark.parametrize(("action", "kind", "message"), REFUSALS)
def test_refusal(session, action, kind, message):
    x = pp.share(VALUES)
    with pytest.raises(kind, match=message) as refusal:
        action(x)
    assert isinstance(refusal.value, pp.Error)
    assert_matches(x * x, VALUES * VALUES)


def test_text_shows_no_value():
    x = pp.share([12345.0])
    assert repr(x) == str(x) == f"{x}" == "SArr(shape=(1,), dtype=float64)"
    assert repr(x[0] > 0) == "SNum(shape=(), dtype=bool)"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"ring_bit": 64}, "ring_bit.*ring_bits"),
        ({"backend": "privpy5"}, "privpy5.*privpy4"),
        ({"ring_bits": 64, "fraction_bits": 32}, "no room for a product"),
        ({"ring_bits": object()}, "not object"),
    ],
)
def test_bad_settings(overrides, message):
    with pp.Session():
        with pytest.raises(ValueError, match=message) as refusal:
            pp.Session(**overrides)
        assert isinstance(refusal.value, pp.Error)
        assert pp.share(2).reveal() == 2


def test_a_secret_of_another_session(session, settings):
    x = pp.share(VALUES)
    with pp.Session(**settings):
        y = pp.share(VALUES)
        for action in [operator.mul, operator.iadd, lambda x, y: np.add(y, y, out=x)]:
            with pytest.raises(pp.Error, match=r"another|different"):
                action(x, y)
        assert_matches(y + y, VALUES * 2)
    assert_matches(x + x, VALUES * 2)


def test_a_secret_of_a_closed_session(session, settings):
    with pp.Session(**settings) as closed:
        old = pp.share(VALUES)
    x = pp.share(VALUES)
    for action in [old.reveal, old.sum, lambda: x + old, lambda: old.T * 2, closed.__enter__]:
        with pytest.raises(pp.Error, match="closed"):
            action()
    assert_matches(x + x, VALUES * 2)


def test_null_pointers(session):
    x, out = pp.share(VALUES), ctypes.c_void_p()
    copy, handle = abi.lib.privpy_value_copy, session._handle
    for arguments in [(None, x._value(), out), (handle, None, out), (handle, x._value(), None)]:
        with pytest.raises(pp.Error, match="NULL"):
            abi.check(copy(*arguments))
    assert_matches(x + x, VALUES * 2)
