"""Public numbers and owners' data that are finer than the last place, and infinities."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment, command
from support import PRIVATE

SCORES, LABELS = np.array([2, -1, 0.5, -25]), np.array([1, 0, 1, 1])
GUARDS = {"clip": lambda p: np.clip(p, 1e-15, 1 - 1e-15), "term": lambda p: p + 1e-12}


def log_loss(scores, labels, guard):
    p = pp.sigmoid(scores)
    return -np.mean(labels * np.log(guard(p)) + (1 - labels) * np.log(guard(1 - p)))


@pytest.mark.parametrize("guard", GUARDS.values(), ids=GUARDS)
@pytest.mark.parametrize("engine", PRIVATE)
def test_a_guard_keeps_a_log_loss_finite_and_the_wide_ring_makes_it_right(engine, guard):
    with pp.Session(backend=engine, ring_bits=256):
        loss = log_loss(pp.share(SCORES), pp.share(LABELS), guard).reveal()
        assert loss == pytest.approx(log_loss(SCORES, LABELS, guard), abs=1e-8)
    with pp.Session(backend=engine), pytest.warns(pp.PrecisionWarning, match="ring_bits = 256") as caught:
        loss = log_loss(pp.share(SCORES), pp.share(LABELS), guard).reveal()
    assert loss == pytest.approx(log_loss(SCORES, LABELS, lambda p: np.maximum(p, 2.0**-32)), abs=1e-8)
    assert {(each.filename, each.lineno) for each in caught} == {(__file__, guard.__code__.co_firstlineno)}


def assigned(x, index):
    x = x.copy()
    x[index] = 1e-12
    return x


@pytest.mark.parametrize("engine", PRIVATE)
def test_no_kind_of_guard_lands_on_zero_or_one(engine):
    unit = 2.0**-32
    with pp.Session(backend=engine):
        zero, one = pp.share(np.zeros(1)), pp.share(np.ones(1))
        for make, expected in [
            (lambda: zero - 1e-300, -unit),
            (lambda: np.maximum(1e-12, zero), unit),
            (lambda: np.minimum(1 - 1e-15, one), 1 - unit),
            (lambda: np.maximum(-one, -1 + 1e-15), unit - 1),
            (lambda: (1 + 1e-12) - one, unit),
            (lambda: np.where(zero == 0, 1e-12, zero), unit),
            (lambda: pp.full(1, 1e-12), unit),
            (lambda: assigned(zero, 0), unit),
            (lambda: assigned(zero, pp.share(0)), unit),
        ]:
            with pytest.warns(pp.PrecisionWarning):
                assert make().reveal() == expected
        assert (zero + np.array([0.5, 1e-12])).reveal().tolist() == [0.5, unit]


def test_a_guard_in_a_loop_warns_once():
    with pp.Session(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        x = pp.share(1.0)
        for _ in range(5):
            x = x + 1e-12
    assert len(caught) == 1


@pytest.fixture
def table(rng):
    columns = {"dose": rng.random(50) * 1e-9, "age": rng.random(50) * 80, "ratio": 1 + rng.random(50) * 1e-9}
    columns |= {"chance": np.append(rng.random(49), 1e-20), "zero": np.zeros(50), "tenth": np.full(50, 0.1)}
    return SimpleNamespace(columns=list(columns), values=np.column_stack(list(columns.values())))


LOST = 'columns "dose", "ratio" keep under 3 digits.*ring_bits = 256'


@pytest.mark.parametrize("engine", PRIVATE)
def test_an_owner_is_told_of_each_column_that_loses_its_digits(engine, table):
    with pytest.warns(pp.PrecisionWarning, match=LOST):
        pp.Session(backend=engine, inputs={"alice": table})
    with pytest.warns(pp.PrecisionWarning, match="columns 0, 2 keep"):
        pp.share(table.values)
    with pytest.warns(pp.PrecisionWarning, match="the shared array keeps"):
        pp.share([1e-10, 2e-10])
    with pp.Session(backend=engine, ring_bits=256, inputs={"alice": table}):
        np.testing.assert_allclose(pp.ss("alice")[:, "dose"].reveal(), table.values[:, 0], rtol=1e-7)


def test_an_owner_is_told_at_upload_and_in_a_dry_run(tmp_path, table):
    np.savetxt(
        path := tmp_path / "table.csv",
        table.values,
        delimiter=",",
        header=",".join(table.columns),
        comments="",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        assert (
            'privpy: warning: in the data, columns "dose", "ratio" keep'
            in command("share", path, "--dry-run").err
        )
        (wide := tmp_path / "wide.toml").write_text("ring_bits = 256")
        assert command("share", path, "--dry-run", "--config", wide).err == ""
    with Deployment(tmp_path).serve() as deployment:
        with pytest.warns(pp.PrecisionWarning, match=LOST) as caught:
            deployment.upload("alice", table)
        assert caught[0].filename.endswith("deployment.py")
        np.save(large := tmp_path / "large.npy", np.tile(table.values, (1000, 1)))
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            done = deployment.command("alice", "share", large)
        assert (done.code, done.err.count("columns 0, 2 keep")) == (0, 1)
