"""Statistics that are out of range, or undefined, for a secret reason say so with their result."""

import numpy as np
import pytest

import privpy as pp
from support import cost, sampled

PRIVATE = ["privpy4", "aby3", "spdz"]
WAVE = np.array([1.0, -1, 0.5, -0.5, 0.25, -0.25])
EVERY, NONE = np.ones(6, bool), np.zeros(6, bool)

#: Each takes a size, and grows with that power of it.
GROWING = {
    "var with where": (lambda x: np.var(x, where=x == x), 2, "a variance"),
    "var with mean": (lambda x: np.var(x, mean=0.0), 2, "a variance"),
    "var with a fractional ddof": (lambda x: np.var(x, ddof=0.5), 2, "a variance"),
    "var with under one degree of freedom": (lambda x: np.var(x, ddof=5.99), 2, "a variance"),
    "var by rows": (lambda x: np.var(np.stack([x * 0, x]), 1, ddof=0.5), 2, "a variance"),
    "cov": (lambda x: np.cov(x * 0, x), 2, "a covariance"),
    "norm": (np.linalg.norm, 1, "a norm"),
    "norm 1": (lambda x: np.linalg.norm(x, 1), 1, "a norm"),
    "norm 3": (lambda x: np.linalg.norm(x, 3), 1, "a norm"),
    "matrix norm": (lambda x: np.linalg.norm(x.reshape(2, -1), np.inf), 1, "a norm"),
}
UNDEFINED = {
    "mean": (lambda s: np.mean(s(WAVE), where=s(NONE)), "selects no elements"),
    "one mean of two": (lambda s: np.mean(s([WAVE, WAVE]), 1, where=s([EVERY, NONE])), "selects no elements"),
    "var": (lambda s: np.var(s(WAVE), where=s(NONE), ddof=-1), "selects no elements"),
    "std": (lambda s: np.std(s(WAVE), where=s(WAVE == 1), ddof=1), "no more than ddof"),
    "average": (lambda s: np.average(WAVE, weights=s(WAVE * 1e10 / 3)), "sum to zero"),
    "average by zeros": (lambda s: np.average(WAVE, weights=s(NONE)), "sum to zero"),
    "average by decimals": (lambda s: np.average(WAVE[:3], weights=s([0.1, 0.2, -0.3])), "sum to zero"),
    "corrcoef": (lambda s: np.corrcoef(s(WAVE), s(EVERY / 3)), "is constant"),
    "histogram": (lambda s: np.histogram(s(WAVE), [5, 6], density=True)[0], "density is undefined"),
}


def reveal_with_warning(result, message):
    """What has wrapped may be refused as well."""
    with pytest.warns(pp.CheckWarning, match=message):
        try:
            result.reveal()
        except ValueError as error:
            assert "range" in str(error)


def assert_warns_only_past_the_range(settings, function, power, message, data=WAVE):
    limit = 2.0 ** (settings["ring_bits"] // 2 - 2)
    at_limit = data * (limit / np.max(function(data))) ** (1 / power)
    for size in (1e-30, 1e-4, 0.99):
        with pp.Session(**settings):
            x = pp.zeros(1) + np.round(at_limit * size, 2)
            expected = function(x.reveal())
            np.testing.assert_allclose(function(x).reveal(), expected, rtol=2e-3, atol=1e-3)
    for values in (at_limit * 1.01, data * limit * 0.99):
        with pp.Session(**settings):
            reveal_with_warning(function(pp.share(values)), f"{message} is past the range.*ring_bits")


@pytest.mark.parametrize("name", GROWING)
@pytest.mark.parametrize(
    ("backend", "ring_bits"),
    sampled([*((each, 128) for each in PRIVATE), ("aby3", 64), ("aby3", 256)], 0, -2, -1),
)
def test_the_end_of_the_range(backend, ring_bits, name):
    assert_warns_only_past_the_range({"backend": backend, "ring_bits": ring_bits}, *GROWING[name])


def test_deviations_that_are_out_of_range_themselves():
    for _ in range(4):
        with pp.Session():
            reveal_with_warning(np.var(pp.share([4.5e18] + [-4.5e18] * 9), ddof=0.5), "a variance")


@pytest.mark.parametrize(("function", "message"), [(np.var, "a variance"), (np.linalg.norm, "a norm")])
def test_arrays_on_disk(function, message):
    data = np.tile(WAVE, 3000)
    with pp.Session(backend="aby3", memory_limit="1MiB"):
        x = pp.share(data)
        assert isinstance(x, pp.LargeArray)
        assert function(x).reveal() == pytest.approx(function(data))
        reveal_with_warning(function(x * 1e18), message)


@pytest.mark.parametrize("name", UNDEFINED)
@pytest.mark.parametrize("backend", PRIVATE)
def test_undefined_results(backend, name):
    function, message = UNDEFINED[name]
    with pp.Session(backend=backend):
        reveal_with_warning(function(pp.share), message)


def test_the_least_that_is_defined_raises_no_alarm(session, unit):
    one = np.arange(2000) == 7
    values = np.arange(2000.0)
    assert np.average(values, weights=pp.share(one)).reveal() == pytest.approx(7, abs=1e-2)
    assert np.average(WAVE[:2], weights=pp.share([-3, 2])).reveal() == pytest.approx(5, abs=1e-2)
    assert np.std(pp.share(WAVE), where=pp.share(abs(WAVE) == 1), ddof=1).reveal() == pytest.approx(
        2**0.5, 1e-3
    )
    barely = pp.share((WAVE == 1) * unit + 5)
    assert np.corrcoef(barely, WAVE == 1).reveal()[0, 1] == pytest.approx(1, 1e-3)


@pytest.mark.parametrize(
    "function",
    [
        *(function for function, _, _ in GROWING.values()),
        np.corrcoef,
        lambda x: np.mean(x, where=x > 0),
        lambda x: np.average(x, weights=x + 2),
    ],
)
def test_checks_cost_the_same_for_any_amount_of_data_and_nothing_when_off(function):
    def extra(repeats):
        costs = []
        for checks in (True, False):
            with pp.Session(backend="aby3", checks=checks) as session:
                x = pp.share(np.tile(WAVE, repeats))
                costs.append(cost(session, lambda x=x: function(x)))
        return costs[0][0] - costs[1][0], (costs[0][1] - costs[1][1]).sum()

    for rounds, sent in (extra(1), extra(200)):
        assert 0 <= rounds <= 20
        assert 0 < sent < 10_000
