"""An infinity stands for the elements that a mask leaves out."""

import numpy as np
import pytest
from scipy.special import softmax

import privpy as pp

VALUES = np.array([[3.5, -2, 900, 7], [-5, -1, -800, 4], [0.25, 8, 0.5, -6]])
MASK = np.array([[1, 1, 0, 1], [1, 0, 1, 0], [0, 0, 1, 0]], bool)


@pytest.mark.parametrize("side", [pp.share, np.asarray], ids=["secret mask", "public mask"])
@pytest.mark.parametrize("axis", [None, 0, 1])
def test_masked_extremes(session, side, axis):
    def program(x, mask):
        low, high = np.where(mask, x, -np.inf), np.where(mask, x, np.inf)
        return [
            np.max(x, axis, where=mask, initial=-np.inf),
            x.min(axis, where=mask, initial=np.inf),
            np.maximum.reduce(x, axis, where=mask, initial=-np.inf),
            np.max(x, axis, initial=-np.inf),
            *(low.max(axis), low.argmax(axis), high.min(axis), high.argmin(axis)),
        ]

    for result, expected in zip(program(pp.share(VALUES), side(MASK)), program(VALUES, MASK), strict=True):
        np.testing.assert_array_equal(result.reveal(), expected, strict=True)


@pytest.mark.parametrize("size", [1, 1e6])
def test_masked_softmax(session, unit, size):
    result = pp.softmax(np.where(pp.share(MASK), pp.share(VALUES * size), -np.inf)).reveal()
    np.testing.assert_allclose(result, softmax(np.where(MASK, VALUES * size, -np.inf), -1), atol=16 * unit)
    assert not result[~MASK].any()


def test_no_elements_give_the_end_of_the_range(session, settings):
    limit, x = 2.0 ** (settings["ring_bits"] // 2 - 2), pp.share(VALUES)
    assert np.max(x, where=x > 1e3, initial=-np.inf).reveal() == pytest.approx(-limit)
    assert np.min(x[:0], initial=np.inf).reveal() == pytest.approx(limit)
    assert (np.min(x[:0], 0, initial=np.inf) > 1e8).reveal().tolist() == [True] * 4
