"""`clear` says where a result lost its digits, and is silent where it did not. Any warning is an error."""

import inspect
import linecache
import re
import runpy
import warnings

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

import privpy as pp
import reference
from privpy._precision import counterparts
from support import ROOT, privpy

PRIVATE = [engine.name for engine in pp.engines() if engine.is_private]
RINGS = [64, 128, 256]


def clear(ring_bits=128, **settings):
    return pp.Session(backend="clear", ring_bits=ring_bits, threads=1, **settings)


def losses(program, *arguments):
    """The text of each line that is blamed for a wrong result, with the warning's message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.PrecisionWarning)
        warnings.simplefilter("ignore", pp.CheckWarning)
        program(*arguments)
    return [
        (linecache.getline(each.filename, each.lineno).strip(), str(each.message))
        for each in caught
        if "NumPy gives" in str(each.message)
    ]


def blamed(program, *arguments):
    return [line for line, _ in losses(program, *arguments)]


def log_loss(share):
    scores, y = share(np.array([2, -1, 0.5, -25])), share(np.array([1, 0, 1, 1]))
    p = pp.sigmoid(scores)
    p = np.clip(p, 1e-15, 1 - 1e-15)
    return pp.reveal(-np.mean(y * np.log(p) + (1 - y) * np.log(1 - p)))


def guarded_log_loss(share):
    scores, y = share(np.array([2, -1, 0.5, -25])), share(np.array([1, 0, 1, 1]))
    p = pp.sigmoid(scores)
    return pp.reveal(-np.mean(y * np.log(p + 1e-12) + (1 - y) * np.log(1 - p + 1e-12)))


def regression(share, salary=100_000):
    rng = np.random.default_rng(0)
    salaries = rng.normal(salary, salary / 5, 400)
    x = share(np.column_stack([np.ones(400), salaries]))
    y = share(3 + 20 * salaries / salary + rng.normal(size=400))
    gram = x.T @ x
    inverse = np.linalg.inv(gram)
    return pp.reveal(inverse @ (x.T @ y))


def small_regression(share):
    """The squares of these salaries fit the 64-bit ring."""
    return regression(share, 1000)


def geometric_mean(share):
    chances = share(np.array([1e-3, 2e-3, 5e-4]))
    product = np.prod(chances)
    return pp.reveal((product * 1e6) * 1e3)


def tiny_complement(share):
    p = pp.sigmoid(share(np.array([1.0, 24.0])))
    return pp.reveal((1 - p) * 1e4 * np.array([1e-4, 1e4]) * 1e3)


def vanishing(share):
    tiny = share(np.array([1.0, 2.0])) * 1e-20
    return pp.reveal(np.sum(tiny * 1e10 * 1e10))


SIGMOID, INVERSE = "p = pp.sigmoid(scores)", "inverse = np.linalg.inv(gram)"


@pytest.mark.parametrize(
    ("program", "ring_bits", "line"),
    [
        *((program, ring, SIGMOID) for program in (log_loss, guarded_log_loss) for ring in (64, 128)),
        (regression, 128, INVERSE),
        (small_regression, 64, INVERSE),
        (geometric_mean, 128, "product = np.prod(chances)"),
        (vanishing, 128, "tiny = share(np.array([1.0, 2.0])) * 1e-20"),
        (tiny_complement, 128, "p = pp.sigmoid(share(np.array([1.0, 24.0])))"),
    ],
)
def test_the_line_is_named_and_each_cure_works(program, ring_bits, line):
    with clear(ring_bits):
        ((found, message),) = losses(program, pp.share)
    assert found == line
    cures = message.split(", or set ")[1:]
    assert cures
    for cure in cures:
        settings = {key: int(bits) for key, bits in re.findall(r"(\w+)=(\d+)", cure)}
        with clear(**{"ring_bits": ring_bits} | settings), warnings.catch_warnings():
            # A guard may still be below the last place.
            warnings.filterwarnings("ignore", "(?!.*NumPy gives)", pp.PrecisionWarning)
            np.testing.assert_allclose(program(pp.share), program(np.asarray), rtol=2e-3)


def test_the_squares_of_real_salaries_overflow_the_smallest_ring():
    with clear(64), pytest.raises(ValueError, match=r"test_lost_digits.py, line \d+: .*overflow"):
        regression(pp.share)


@pytest.mark.parametrize("backend", ["clear", *PRIVATE])
def test_the_largest_ring_gets_them_right(backend):
    with pp.Session(backend=backend, ring_bits=256, threads=1):
        assert log_loss(pp.share) == pytest.approx(6.48, abs=0.005)
        for program in log_loss, guarded_log_loss, regression:
            np.testing.assert_allclose(program(pp.share), program(np.asarray), rtol=1e-5)


def test_the_message():
    with clear():
        square = pp.share(1e-6) ** 2
        line = inspect.currentframe().f_lineno + 1
        ((_, message),) = losses(lambda: square.reveal())
    assert re.fullmatch(
        rf"power loses digits here, where the last place is 2.3e-10: a result revealed at line {line} is "
        r"(0|2.328e-10), and NumPy gives 1e-12. Scale the data so that the values here are nearer 1, .*"
        r"or set ring_bits=256",
        message,
    )


def test_a_script_is_told_its_line(tmp_path):
    script = tmp_path / "job.py"
    script.write_text("import privpy as pp\n\nx = pp.share(1.0) * 1e-20\nx = x * 1e10\n(x * 1e10).reveal()\n")
    done = privpy("run", script, "--backend", "clear")
    assert done.returncode == 0
    assert re.search(r"job.py(:|, line )3\b.*multiply loses digits here.* at line 5 ", done.stderr), (
        done.stderr
    )


def lost():
    """Ones and twos, which went through zero."""
    tiny = pp.share([1.0, 2.0, 1.0, 2.0]) * 1e-20
    return tiny * 1e10 * 1e10


LOST = ["tiny = pp.share([1.0, 2.0, 1.0, 2.0]) * 1e-20"]


def written(x):
    target = pp.zeros(6)
    target[1:5] = x
    before = target + 0
    target[:] = 1
    target.reveal()
    return before


def reloaded(x):
    pp.save("x", x * 1e-9 + 1)
    return (pp.load("x") - 1) * 1e9


def fitted(x):
    return pp.ml.LinearRegression().fit(pp.share([[1.0], [2], [1], [2]]), x).coef_


WAYS = {
    "a view": lambda x: x[::-1][1],
    "a list of positions": lambda x: x[[3, 0]],
    "a secret index": lambda x: x[pp.share(1)],
    "a write": written,
    "a join": lambda x: np.concatenate([pp.share([0.3]) / 7, x, [0.1]]),
    "a shuffle": lambda x: pp.random.permutation(np.column_stack([x, np.arange(4)])),
    "a sort": np.sort,
    "a comparison": lambda x: x > 1.5,
    "a position": np.argmax,
    "a choice": lambda x: np.where(x > 1.5, 10.0, 20.0),
    "a floor": np.floor,
    "a rounding": lambda x: np.round(x, 2),
    "an integer": lambda x: x.astype(int).sum(),
    "a deviation": np.std,
    "many products": lambda x: pp.multiply_many([x, 2.0], [3.0, x])[1],
    "a product with other errors": lambda x: (pp.share(np.full((3, 4), 0.1)) / 3) @ x,
    "an infinite choice": lambda x: np.where(pp.share([True, True, False, False]), x, -np.inf),
    "a convolution": lambda x: pp.ml.conv2d(x.reshape(1, 1, 2, 2), np.ones((1, 1, 1, 2))),
    "a saved value": reloaded,
    "an estimator": fitted,
    "a draw": lambda x: pp.random.normal(x, 0.1),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_loss_is_followed_through(way):
    with clear():
        assert blamed(lambda: WAYS[way](lost()).reveal()) == LOST


@pytest.mark.parametrize("leave", [pp.reveal, pp.declassify, lambda x: pp.save("x", x)])
def test_each_way_out_warns_once_for_each_line(leave):
    with clear():
        x = lost()
        assert blamed(lambda: [leave(each) for each in (x, x + 1, lost())]) == LOST


def test_each_element_has_its_own_line():
    with clear():
        other = pp.share([3.0]) * 1e-20
        both = np.concatenate([lost(), other * 1e10 * 1e10]) + 1
        assert blamed(both[4].reveal) == ["other = pp.share([3.0]) * 1e-20"]
        assert blamed(both[:4].sum().reveal) == LOST


def test_an_owners_doubles_are_the_start(tmp_path):
    data = np.array([1.0, 1.0, 1.0, 3e-11])
    np.save(tmp_path / "bob.npy", data)
    with clear(inputs={"alice": data, "bob": {"b": tmp_path / "bob.npy"}}):
        a = pp.ss("alice")
        b = pp.ss("bob", "b")
        c = pp.share(data)
        data[:] = 0
        lines = blamed(lambda: [(x[3] * 1e11).reveal() for x in (a, b, c)])
    assert lines == ['a = pp.ss("alice")', 'b = pp.ss("bob", "b")', "c = pp.share(data)"]


def residual(rng):
    a, b = pp.share(rng.normal(size=(8, 8)) + 8 * np.eye(8)), pp.share(rng.normal(size=8))
    gap = a @ np.linalg.solve(a, b) - b
    return [gap, gap[0], np.linalg.norm(gap), gap @ gap, abs(gap).max(), gap > 0]


def gradients(rng):
    x, y, w = pp.share(rng.normal(size=(50, 3))), pp.share(rng.normal(size=50)), np.zeros(3)
    for step in range(100):
        gradient = x.T @ (x @ w - y) / 50
        w = w - 0.5 * gradient
        if step >= 30:
            yield gradient


def near_ties(rng):
    k = pp.share(rng.integers(1, 20, 200))
    tenths = k * 0.1
    ones = tenths * 10 / k
    fell = [ones >= 1, ones == 1, np.floor(ones), ones.astype(int), np.sign(ones - 1), ones % 1]
    return [*fell, np.argmax(ones), np.argsort(ones), np.where(ones < 1, 5.0, k), np.round(tenths / 2, 1)]


def small_beside_large(rng):
    x = pp.share(rng.normal(size=(200, 10)))
    return [pp.softmax(30 * x), pp.sigmoid(30 * x), np.exp(-30 * x * x), x * 1000, x**5, pp.relu(x) ** 3]


def zeros(rng):
    x, constant = pp.share(rng.normal(size=30)), pp.share(np.full(30, 0.1))
    z = (x - x.mean()) / x.std()
    return [z.mean(), z.std() - 1, constant.std(), constant.var(), x - x, np.round(pp.share(0.004), 2)]


def draws(rng):
    x = pp.share(rng.normal(size=(20, 2)))
    shuffled = pp.random.permutation(x)
    return [shuffled, shuffled.sum(0) - x.sum(0), pp.random.normal(x, 3), pp.random.uniform(0, 1e-4, 9)]


def infinities(rng):
    x = pp.share(rng.normal(size=9))
    masked = np.where(x > 0, x, -np.inf)
    return [masked, masked.max(), np.exp(masked), np.clip(x, -np.inf, np.inf), x < np.inf]


def long_integers(_):
    i = pp.share(np.array([2**60 + 1, 2**60 + 3]))
    return [i - 2**60, i % 4, (i - 2**60) * 0.1, i[0] == i[1], np.argmax(i), i & 3, np.diff(i) / 3]


def estimators(rng):
    x = rng.normal(size=(40, 2)) * [1e4, 1]
    model = pp.ml.LinearRegression().fit(pp.share(x), pp.share(x @ [1e-5, 2] + 1))
    model.reveal()
    return [model.predict(pp.share(x))]


@pytest.mark.parametrize("ring_bits", RINGS)
@pytest.mark.parametrize(
    "program",
    [residual, gradients, near_ties, small_beside_large, zeros, draws, infinities, long_integers, estimators],
)
def test_no_false_alarm(program, ring_bits, rng):
    with clear(ring_bits):
        assert losses(lambda: [result.reveal() for result in program(rng)]) == []


def test_no_residual_is_taken_for_a_value_by_chance(rng):
    with clear():
        a, b = pp.share(rng.normal(size=(2, 3000)))
        assert not any(losses(gap.reveal) for gap in (a * b) / b - a)


def test_no_alarm_where_the_double_is_the_wrong_one(rng):
    with clear(256):
        small = rng.integers(1, 99, 1000) / 64
        x = (pp.share(small) + 2.0**60) - 2.0**60
        np.testing.assert_array_equal(x.reveal(), small)
        np.testing.assert_array_equal((x > 0.5).reveal(), small > 0.5)
        times = pp.share(small + 2.0**30)
        assert ((times * times).mean() - times.mean() ** 2).reveal() == pytest.approx(small.var(), rel=1e-6)


def test_an_integer_past_int64_on_the_way():
    with clear():
        i = pp.share(2**40)
        assert (i * i * 2.0**-70).reveal() == 1024


def test_large_arrays_raise_no_alarm(rng):
    data = rng.normal(size=(10_000, 8))
    with clear(memory_limit="1MiB"):
        x = pp.share(data)
        assert type(x) is pp.LargeArray
        centred = x - x.mean(axis=0)
        np.testing.assert_allclose(centred.mean(axis=0).reveal(), 0, atol=1e-8)
        np.testing.assert_allclose(centred.std(axis=0).reveal(), data.std(axis=0), atol=1e-8)


def test_the_hospitals_example_raises_no_alarm():
    train = runpy.run_path(str(ROOT / "examples/two_hospitals/train.py"))["train"]
    rows = np.column_stack(load_breast_cancer(return_X_y=True))
    with clear():
        np.testing.assert_allclose(train(pp.share(rows)).reveal(), train(rows), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:the public 1e-8 is closer to 0")
def test_the_doubles_of_every_function_are_numpys(rng):
    """Far closer than the 64-bit ring comes, so a call that had started afresh would fail."""
    plain = reference.operands()
    plain |= {name: plain[name] + rng.uniform(0, 1e-3, plain[name].shape) for name in "xyav"}
    # Where its operands have their digits, a remainder is the engine's.
    calls = [row.call for row in reference.rows() if row.error != "-"]
    calls = [call for call in calls if not re.match(r"(remainder|f?mod|round)\(x, ", call)]
    calls += [
        "ml.conv2d(x.reshape(1, 1, 4, 4), v.reshape(1, 1, 2, 2), v[:1], (1, 2), ((1, 0), (0, 2)), (2, 1))",
        "ml.max_pool2d(x.reshape(1, 1, 4, 4), (2, 3), 1, 1)",
        "ml.avg_pool2d(x.reshape(1, 1, 4, 4), 2)",
        "ml.batch_norm(a, v, v)",
        "ml.batch_norm(a, v, v, v, v)",
        "argmax(a, 0) * v",
    ]
    for call in calls:
        with clear(64):
            secrets = {name: pp.share(array) for name, array in plain.items()}
            results = reference.parts(reference.evaluate(call, secrets | {"ml": pp.ml}))
            copies = {name: array.copy() for name, array in plain.items()}
            expected = reference.parts(reference.evaluate(call, copies | {"ml": pp.ml}))
            for result, wanted in zip(results, expected, strict=True):
                if isinstance(wanted, pp.SArr):
                    continue  # `full` and the like have no plain result.
                twin = result._value().twin if isinstance(result, pp.SArr | pp.SNum) else None
                doubles = pp.reveal(result) if twin is None or twin.cells is None else twin.cells["ideal"]
                np.testing.assert_allclose(doubles, wanted, rtol=1e-11, atol=1e-11, err_msg=call)


def test_a_call_without_a_counterpart_starts_afresh(monkeypatch):
    monkeypatch.delitem(counterparts.RULES, "sort")
    with clear():
        x = np.sort(lost())
        np.testing.assert_array_equal((x + 1).reveal(), 1)


def test_a_counterpart_that_fails_is_reported_and_changes_no_result(monkeypatch):
    monkeypatch.setitem(counterparts.PLAIN, "negative", lambda x: x[99])
    with clear():
        with pytest.warns(RuntimeWarning, match="could not follow an operation.*IndexError"):
            x = -pp.share([1.0, 2.0])
        assert (x * 2).reveal().tolist() == [-2, -4]


def test_a_profile_shows_only_the_programs_own_calls():
    with clear(), pp.profile() as profile:
        pp.share(0.1) * 3
    assert "declassify" not in str(profile)
    assert "multiply" in str(profile)


@pytest.mark.parametrize("backend", PRIVATE)
def test_a_private_engine_keeps_no_doubles(backend):
    with pp.Session(backend=backend, threads=1):
        x = lost()
        assert x._value().twin is None
        assert losses(x.reveal) == []


@pytest.mark.parametrize("name", ["cholesky", "eigvalsh", "svdvals", "pinv"])
def test_digits_that_were_lost_before_a_decomposition(name):
    with clear(128):
        small = pp.share(np.array([[3.0, 1], [1, 2], [2, 2]]) * 1e-5)
        with pytest.warns(pp.PrecisionWarning):
            getattr(np.linalg, name)(small.T @ small + 1e-9 * np.eye(2)).reveal()
