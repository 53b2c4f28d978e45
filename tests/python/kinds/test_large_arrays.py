"""Disk-backed arrays against NumPy and against in-memory secrets, under a tiny limit."""

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment
from support import cost, privpy, sample, sampled

ROWS, WIDTH = 203, 6
_rng = np.random.default_rng(0)
DATA = {
    "X": sample(_rng, (ROWS, WIDTH)),
    "Y": sample(_rng, (ROWS, WIDTH)),
    "K": sample(_rng, (ROWS, WIDTH), int),
    "B": sample(_rng, (ROWS, WIDTH), bool),
    "C": sample(_rng, (ROWS, 2, 3)),
    "long": sample(_rng, ROWS * WIDTH),
    "v": sample(_rng, ROWS),
    "w": sample(_rng, WIDTH),
    "W": sample(_rng, (WIDTH, 4)),
}
PUBLIC = {"np": np, "pp": pp, "P": sample(_rng, (ROWS, WIDTH)), "batch": _rng.integers(-ROWS, ROWS, 40)}


def limited(elements=600, inputs=None, **settings):
    """A session in which that many elements fit."""
    settings = {"backend": "aby3"} | settings
    with pp.Session(**settings) as probe:
        limit = elements * probe._element_bytes
    return pp.Session(memory_limit=limit, inputs=inputs, **settings)


def secrets():
    return PUBLIC | {name: pp.ss(name) for name in DATA}


EXACT = """
X[5]; X[-1, 2]; X[3:20]; X[10:]; X[::-1]; X[190:2:-1][::2]; X[:0]; X[:, 1]; X[..., ::-1]; X[:, [0, 0, 5, 1]]
X[batch]; X[batch, 1:3]; X[batch, batch % 6]; X[np.arange(203) % 5 > 0]; X[5:][batch % 100]; long[:, None]
X.T; X.T[2]; X.T[:, 7:30]; X.T.T; C[:, 1]; C.transpose(0, 2, 1); C.reshape(203, -1); X.copy()
X + Y; X * X; 2 - X; X * w; w * X; X - v[:, None]; P * X; X.T * v; X.T + Y.T; X.T - P.T; K * K; -K; B & ~B
X > Y; abs(X); np.where(B, X, 0); X.clip(-1, 1); X.astype(int); np.maximum(X, 0); np.zeros_like(X)
X.sum(); X.sum(0); X.sum(1); X.sum(0, keepdims=True); X.T.sum(1); B.sum(0); C.sum((0, 2)); long.sum()
X.min(); X.max(0); np.min(K, axis=1); X.T.max(0, keepdims=True); B.any(0); B.all(); B.all(1); (X < 5).all(0)
X.argmax(1); np.cumsum(K, 0); np.count_nonzero(K)
X @ w; X @ W; X.dot(w); v @ X; np.dot(v, X); X.T @ X; X.T @ Y; X.T @ v; P.T @ X; X.T @ P; W.T @ X.T; w @ X.T
long @ long; K.T @ K; C @ W[:3]; X[:120] @ Y[:120].T
np.concatenate([X, K]); np.vstack([X, w]); np.hstack([X, P]); np.concatenate([v, v, v, v])
np.stack([X, P], axis=1); np.stack([v, v, v], -1); X[:99] > 0
v[:, None] * w; np.outer(v, w); X[:90] @ Y[:90].T
"""
ROUNDED = """
X.mean(); X.mean(0); X.mean(1); K.mean(0); X.var(); X.var(0, ddof=1); X.var(1); X.std(0); X.T.std(1)
C.std((0, 1)); np.linalg.norm(X); np.linalg.norm(X, axis=0); np.linalg.norm(X, axis=1)
X.std(keepdims=True); np.exp(X); pp.sigmoid(X); pp.softmax(X); X / (1 + Y * Y)
"""


def expressions(text):
    return [each.strip() for line in text.strip().splitlines() for each in line.split(";")]


def check(expression, tolerance):
    result, expected = eval(expression, secrets()), np.asarray(eval(expression, PUBLIC | DATA))
    assert isinstance(result, pp.LargeArray) == (expected.size > 600)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(result.reveal(), expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("expression", expressions(EXACT))
def test_exact_operations(expression):
    with limited(inputs=DATA):
        check(expression, 0)


@pytest.mark.parametrize("expression", expressions(ROUNDED))
def test_rounded_operations(expression):
    with limited(inputs=DATA):
        check(expression, 1e-7)


@pytest.mark.parametrize("backend", ["privpy4", "clear"])
def test_other_engines(backend):
    with limited(inputs=DATA, backend=backend, ring_bits=64):
        check("(X * Y).T @ (X[::-1] > 0) + X[batch].sum(0)", 0)


@pytest.mark.parametrize(
    "statement",
    expressions("""
X[3] = w; X[4, 1] = 7; X[batch] = 1.5; X[:, 2] = v; X[:] = P; X[...] = K; X[10:] = w; X[:, :2] = Y[:, 4:]
X[1:] = X[:-1]; X[:] = X[::-1]; X += Y; X[5:] *= 2; X[::2, 1] -= 1; X[[1, 1, 2], [0, 3, 3]] = w[:3]
X.T[1] = v; X.T[:, :150] = v[:150]; X[20:][3] = 0; X.fill(2); np.add(X[::-1], 1, out=X); X[:, :] = w[None]
"""),
)
def test_assignment(statement):
    with limited(inputs=DATA):
        names, plain = secrets(), PUBLIC | {name: array.copy() for name, array in DATA.items()}
        exec(statement, names)
        exec(statement, plain)
        np.testing.assert_array_equal(names["X"].reveal(), plain["X"])
        np.testing.assert_array_equal(pp.ss("X").reveal(), DATA["X"])


def test_a_refused_write_changes_nothing():
    spoiled = np.ones((ROWS, WIDTH))
    spoiled[-1, -1] = np.nan
    with limited(inputs=DATA):
        x = pp.ss("X")
        for key, values, kind in [
            (..., spoiled, ValueError),
            (..., [1, 2], ValueError),
            (ROWS, 1, IndexError),
        ]:
            with pytest.raises(kind):
                x[key] = values
        np.testing.assert_array_equal(x.reveal(), DATA["X"])


@pytest.mark.parametrize(
    "expression", expressions("np.sort(X, 0); X.ravel(); X[K[0, 0]]; np.median(X); np.flip(X)")
)
def test_what_cannot_stream_names_the_size(expression):
    with pp.Session(backend="aby3", memory_limit="32KiB", inputs=DATA):
        with pytest.raises(pp.Error, match=r"cannot stream.*\(203, 6\) has [\d.]+ KiB.*32 KiB"):
            eval(expression, secrets())
        assert pp.ss("X").sum().reveal() == DATA["X"].sum()


def test_no_sum_on_the_way_overflows(rng):
    # `clear` raises at the first result past 2^30.
    data = np.stack([rng.uniform(2e8, 9e8, 900), rng.normal(0, 1e4, 900), np.full(900, 7.3)], axis=1)
    with limited(backend="clear", ring_bits=64):
        x = pp.share(data)
        np.testing.assert_allclose(x.mean(0).reveal(), data.mean(0), rtol=1e-9, atol=1e-4)
        np.testing.assert_allclose(x.std(0).reveal(), data.std(0), rtol=1e-5, atol=1e-4)
        np.testing.assert_allclose(x[:, 1:].var(0).reveal(), data[:, 1:].var(0), rtol=1e-5, atol=1e-4)


def test_a_batch_costs_the_same_whatever_the_rows():
    with limited(inputs={"few": np.ones((200, 6)), "many": np.ones((2000, 6))}) as session:
        few, many = (cost(session, lambda x=x: x[PUBLIC["batch"] % 200]) for x in map(pp.ss, ["few", "many"]))
    assert few[0] == many[0] > 0
    assert few[1].sum() == many[1].sum() > 0


def test_saved_values(tmp_path):
    with limited(inputs=DATA, store=tmp_path):
        x = pp.ss("X") * 2
        pp.save("whole", x)
        pp.save("view", x[:9:-1])
        x[0] = 0
    with limited(store=tmp_path):
        assert isinstance(pp.load("whole"), pp.LargeArray)
        np.testing.assert_array_equal(pp.load("whole").reveal(), DATA["X"] * 2)
        np.testing.assert_array_equal(pp.load("view").reveal(), DATA["X"][:9:-1] * 2)


def test_tables_are_matched_by_name():
    with limited(inputs=DATA):
        x, y = pp.ss("X"), pp.ss("Y")
        x.columns, y.columns = list("abcdef"), list("fedcba")
        joined = np.concatenate([x, y])
        assert joined.columns == (x + y).columns == x.mean(axis=0).columns == list("abcdef")
        np.testing.assert_array_equal(joined["b"].reveal(), np.append(DATA["X"][:, 1], DATA["Y"][:, 4]))
        np.testing.assert_array_equal((x + y).reveal(), DATA["X"] + DATA["Y"][:, ::-1])


@pytest.mark.parametrize(
    "model",
    expressions("""
StandardScaler(); Ridge(); LogisticRegression(max_iter=3); KMeans(2, n_init=1, max_iter=2, random_state=0)
MatrixFactorization(2, max_iter=1, random_state=0); MLPClassifier(3, max_iter=1, random_state=0)
"""),
)
@pytest.mark.parametrize(
    "elements", sampled([pytest.param(600, id="labels in memory"), pytest.param(190, id="labels on disk")], 1)
)
@pytest.mark.filterwarnings("ignore:.*has not converged")
def test_estimators(model, elements):
    def fitted():
        x, y, estimator = pp.ss("X"), (pp.ss("v") > 0) * 1, eval(model, vars(pp.ml))
        estimator.fit(x, y)
        score = estimator.score(x, y).reveal() if hasattr(estimator, "score") else 0
        use = getattr(estimator, "predict_proba", None) or getattr(estimator, "predict", None)
        return type(x), np.append((use or estimator.transform)(x).reveal(), score)

    with pp.Session(backend="clear", inputs=DATA):
        _, expected = fitted()
    with limited(elements, DATA, backend="clear"):
        kind, result = fitted()
    assert kind is pp.LargeArray
    np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.fixture
def big_file(tmp_path, rng):
    np.save(tmp_path / "big.npy", sample(rng, (3000, 300)))
    return tmp_path / "big.npy"


def test_a_file_streams_into_a_rewritten_script(big_file):
    script = big_file.with_name("job.py")
    script.write_text(
        "x = privpy.ss('alice')\ntotal = 0\nfor i in range(2990, 3000):\n    total += x[i, 7] * 2\n"
        "print(type(x).__name__, total.reveal(), x[:, 0].sum().reveal())\n"
    )
    config = big_file.with_name("local.toml")
    config.write_text('backend = "aby3"\nmemory_limit = "8MiB"\n')
    done, data = privpy("run", script, "--config", config, f"--input=alice={big_file}"), np.load(big_file)
    assert done.stdout.startswith(f"LargeArray {data[2990:, 7].sum() * 2} {data[:, 0].sum()}\n"), done.stderr


def test_share_resumes(big_file, tmp_path, monkeypatch):
    (tmp_path / "deployment").mkdir()
    upload, sent = pp.Client.upload, []

    def watched(client, *arguments, progress, **options):
        def stop_once(done, total):
            if not sent and done > 0.8 * total > 0:
                raise KeyboardInterrupt

        try:
            upload(client, *arguments, progress=stop_once, **options)
        finally:
            sent.append(client.stats()["bytes_sent"])

    monkeypatch.setattr(pp.Client, "upload", watched)
    with Deployment(tmp_path / "deployment").serve() as deployment:
        home = deployment.config("alice").parent
        assert deployment.command("alice", "share", big_file).code != 0
        assert [note.stat().st_mode & 0o777 for note in home.glob("*.resume")] == [0o600]
        assert deployment.command("alice", "share", big_file).code == 0
        assert sent[1] < 0.7 * 3000 * 300 * 16
        assert not list(home.glob("*.resume"))
        deployment.succeed("privpy.ss('alice').sum(axis=1).reveal(to='bob', name='bobs')")
        np.testing.assert_array_equal(deployment.fetch("bob", "bobs"), np.load(big_file).sum(axis=1))
