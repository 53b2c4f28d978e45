"""Conditions that go with results."""

import contextlib
import json
import struct
import warnings

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment
from support import PRIVATE, cost, sampled

over_private = pytest.mark.parametrize("engine", PRIVATE)


def test_a_false_condition_withholds_later_results_only(session):
    x = pp.share([3, 1, 2])
    pp.require(x > 0, "not positive")
    pp.require(np.ones(3), "public")
    pp.require(x[:0], "empty")
    assert x.sum().reveal() == 6
    pp.require(x.sum() > 6, "too few\nrows")
    pp.require(x - 1, "a one")
    pp.require(x < 9, "not positive")
    for result in (x, x > 1, x * 0.5, x[:0]):
        with pytest.raises(pp.CheckFailed, match=r"withheld: too few rows; and a one$"):
            result.reveal()
    assert x.declassify().tolist() == [3, 1, 2]


def test_a_check_that_warns_delivers(session):
    x = pp.share([3, 1, 2])
    pp.require(x > 1, "small", warn=True)
    pp.require(x > 0, "fine", warn=True)
    with pytest.warns(pp.CheckWarning) as caught:
        assert x.reveal().tolist() == [3, 1, 2]
    assert [(str(each.message), each.filename) for each in caught] == [("small", __file__)]


@over_private
def test_the_servers_do_the_same_whether_a_check_holds_or_not(engine):
    def costs(value):
        with pp.Session(backend=engine) as session, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            x = pp.share(value)
            pp.require(x > 0, "negative", warn=True)
            rounds, sent = cost(session, x.reveal)
            return rounds, sent.tolist()

    assert costs(1.0) == costs(-1.0)


def test_one_false_condition_among_very_many_counts():
    with pp.Session(backend="aby3") as session:
        flags = pp.share(np.arange(3000) != 5)
        assert cost(session, lambda: pp.require(flags[6], "a row"))[0] == 0
        for flag in flags:
            pp.require(flag, "a row")
        with pytest.raises(pp.CheckFailed):
            flags.reveal()


def test_bad_checks_are_refused():
    with pp.Session():
        x = pp.share(True)
        for message, match in [
            ("", "needs a message"),
            ("x" * 1001, "at most 1000"),
            ("a\0", "zero"),
            (3, "string"),
        ]:
            with pytest.raises(pp.Error, match=match):
                pp.require(x, message)
        for number in range(256):
            pp.require(x, f"row {number}")
        with pytest.raises(ValueError, match="at most 256 different checks"):
            pp.require(x, "one more")
        assert x.reveal()


@pytest.mark.parametrize(
    ("engine", "limit"), [*((engine, None) for engine in PRIVATE), ("aby3", "64KiB")], ids=str
)
def test_a_saved_value_carries_its_checks(engine, limit, tmp_path):
    settings, data = {"backend": engine, "store": str(tmp_path)}, np.arange(4000.0)
    with pp.Session(**settings, memory_limit=limit):
        x = pp.share(data)
        pp.save("before", x)
        pp.require(x >= 0, "negative")
        pp.require(x > 0, "zero", warn=True)
        pp.save("after", x)
    for later_limit in {limit, None}:
        with pp.Session(**settings, memory_limit=later_limit):
            assert pp.load("before").sum().reveal() == data.sum()
            with pytest.warns(pp.CheckWarning, match="^zero$"):
                np.testing.assert_array_equal(pp.load("after").reveal(), data)


@over_private
def test_a_deployment_can_turn_off_the_checks_that_warn(engine):
    with pp.Session(backend=engine, checks=False) as session:
        x = pp.share(np.ones((2, 2)))
        assert cost(session, lambda: pp.require(x - 1, "zero", warn=True))[0] == 0
        np.linalg.inv(x).reveal()
        pp.require(x == 0, "one")
        with pytest.raises(pp.CheckFailed):
            x.reveal()


@pytest.mark.parametrize("ring_bits", [64, 128, 256])
@over_private
def test_a_singular_system_warns_and_a_sound_one_does_not(engine, ring_bits, rng):
    a, b = rng.normal(size=(4, 4)) + 3 * np.eye(4), rng.normal(size=4)
    dependent = a.copy()
    dependent[3] = 0.3 * a[0] - 0.7 * a[1] if ring_bits < 256 else a[0]
    with pp.Session(backend=engine, ring_bits=ring_bits):
        np.testing.assert_allclose(np.linalg.solve(pp.share(a), b).reveal(), np.linalg.solve(a, b), atol=1e-3)
    for matrix in (np.zeros((2, 2)), np.array([[1.0, 2], [2, 4]]), np.stack([a, dependent])):
        with pp.Session(backend=engine, ring_bits=ring_bits), pytest.warns(pp.CheckWarning, match="singular"):
            np.linalg.inv(pp.share(matrix)).reveal()


@pytest.mark.parametrize("ring_bits", [64, 128])
@over_private
def test_a_variance_out_of_range_warns(engine, ring_bits, rng):
    edge = 2.0 ** (ring_bits // 4 - 1)
    x = rng.normal(size=(200, 2))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    with pp.Session(backend=engine, ring_bits=ring_bits):
        np.testing.assert_allclose(
            pp.share(x * 0.99 * edge).var(axis=0).reveal(), (0.99 * edge) ** 2, rtol=1e-4
        )
    for values in (x * [1, 1.01 * edge], x * 500 * edge, np.array([-1, 1]) * edge**2 / 2):
        with (
            pp.Session(backend=engine, ring_bits=ring_bits),
            pytest.warns(pp.CheckWarning, match="a variance is out of range"),
            # What has wrapped may itself be out of range.
            contextlib.suppress(ValueError),
        ):
            pp.share(values).var(axis=0).reveal()
    with pp.Session(backend=engine, ring_bits=256):
        np.testing.assert_allclose(pp.share(x * 1e12).var(axis=0).reveal(), 1e24, rtol=1e-14)


JOB = """
import privpy as pp
x = pp.ss("alice")
pp.require(x > 0, "a negative \\x1b[31mamount", warn=True)
(x * x / 3).reveal(to="bob", name="bobs")
pp.require(x.sum() > 100, "too small a group")
x.reveal(to="carol", name="carols-x")
"""


@pytest.mark.parametrize("engine", sampled(PRIVATE, 2))
def test_receivers_of_a_deployment_in_the_wide_ring_get_the_verdicts(engine, tmp_path):
    with Deployment(tmp_path, engine, ring_bits=256).serve() as deployment:
        deployment.upload("alice", np.array([1e15, -1e-6, -1e15]))
        outcomes = deployment.succeed(JOB)
        assert not any("amount" in done.err or "group" in done.err for done in outcomes)
        with pytest.warns(pp.CheckWarning, match=r"a negative  \[31mamount"):
            np.testing.assert_allclose(
                deployment.fetch("bob", "bobs"), np.array([1e30, 1e-12, 1e30]) / 3, rtol=1e-6
            )
        with pytest.raises(pp.CheckFailed, match="too small a group"):
            deployment.fetch("carol", "carols-x")
        done = deployment.command("carol", "fetch", "carols-x")
        assert (done.code, done.out, done.err) == (
            1,
            "",
            "privpy: the result is withheld: too small a group\n",
        )


WITHHELD = """
import privpy as pp
x = pp.ss("alice")
(x * x).reveal(to="carol", name="carols-before")
pp.require(x.sum() > 100, "too small a group")
(x * x).reveal(to="carol", name="carols-after")
"""


def summed_shares(deployment):
    """For each result, all that a receiver could make of the servers' files, whatever its client hides."""
    sums = {}
    for party in deployment.parties:
        for path in deployment.store(party).glob("results/*.share"):
            content = path.read_bytes()
            header_bytes, form, length = struct.unpack_from("<IIQ", content, 12)
            assert form == 1
            name, start = json.loads(content[28 : 28 + header_bytes])["item"]["name"], 60 + header_bytes
            words = [
                int.from_bytes(content[at : at + 16], "little") for at in range(start, start + length, 16)
            ]
            sums[name] = (sums.get(name, 0) + np.array(words, object)) % 2**128
    return {name: words.tolist() for name, words in sums.items()}


@pytest.mark.parametrize("engine", sampled(["privpy4", "aby3"], 1))
def test_a_withheld_result_is_zero_on_the_shares(engine, tmp_path):
    with Deployment(tmp_path, engine).serve() as deployment:
        deployment.upload("alice", np.array([1.0, 2, -3]))
        deployment.succeed(WITHHELD)
        assert summed_shares(deployment) == {
            "carols-before": [1 << 32, 4 << 32, 9 << 32],
            "carols-after": [0, 0, 0, 0],
        }
