"""Small versions of examples/paper: the same code on shares and in NumPy."""

import ast
import gzip
import sys

import numpy as np
import pytest
from sklearn.datasets import load_digits

import privpy as pp
from support import ROOT, cost, sampled

FOLDER = ROOT / "examples/paper"
sys.path.insert(0, str(FOLDER))

import lenet  # noqa: E402
import lenet_trainer  # noqa: E402
import logistic_regression  # noqa: E402
import matrix_factorisation  # noqa: E402
import network  # noqa: E402
import network_training  # noqa: E402
import real_data  # noqa: E402

PIXELS, LABELS = load_digits(return_X_y=True)
X, Y = PIXELS / 16, np.eye(10)[LABELS]
IMAGES = np.pad(np.kron(X.reshape(-1, 1, 8, 8), np.ones((3, 3))), [(0, 0), (0, 0), (2, 2), (2, 2)])


@pytest.fixture(params=["privpy4", "aby3", "clear"])
def session(request):
    """On `clear`, a `PrecisionWarning` fails the test."""
    with pp.Session(backend=request.param) as session:
        yield session


def assert_close(secrets, plains):
    for secret, plain in zip(secrets, plains, strict=True):
        np.testing.assert_allclose(secret.reveal(), plain, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "most"),
    [("logistic_regression", 42), ("matrix_factorisation", 25), ("network", 9), ("lenet", 83)],
)
def test_no_longer_than_in_the_paper(name, most):
    """As in the paper's listings, every line is code: blank lines and docstrings do not count."""
    source = (FOLDER / f"{name}.py").read_text(encoding="utf-8")
    scopes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Module | ast.FunctionDef)]
    docstrings = sum(bool(ast.get_docstring(scope)) for scope in scopes)
    assert sum(bool(line.strip()) for line in source.splitlines()) - docstrings <= most


def test_logistic_regression(session):
    x, y = X[:200], LABELS[:200] == 0
    weights, bias = logistic_regression.train(x, y, epochs=20)
    assert np.mean((X @ weights + bias > 0) == (LABELS == 0)) > 0.95
    assert_close(logistic_regression.train(pp.share(x), pp.share(y), epochs=20), (weights, bias))


def test_matrix_factorisation(session, rng):
    x, seen = PIXELS[:20] / 4, rng.random((20, 64)) < 0.8
    users, items = matrix_factorisation.train(x, seen, batch=19)
    assert np.mean((users @ items.T - x)[~seen] ** 2) < 0.6 * np.mean((3.6 - x) ** 2)
    assert_close(matrix_factorisation.train(pp.share(x), pp.share(seen), batch=19), (users, items))


def test_the_network(session):
    start = network_training.initial((64, 24, 24, 10))
    trained = network_training.train(start, X[:1000], Y[:1000], epochs=20)
    assert np.mean(network.predict(*trained, X[1000:]) == LABELS[1000:]) > 0.85
    # The last batch has one row.
    plain = network_training.train(trained, X[:65], Y[:65], epochs=1)
    secret = network_training.train(trained, pp.share(X[:65]), pp.share(Y[:65]), epochs=1)
    assert_close(secret[0] + secret[1], plain[0] + plain[1])
    labels = network.predict(*secret, pp.share(X[-50:])).reveal()
    np.testing.assert_array_equal(labels, network.predict(*plain, X[-50:]))


@pytest.mark.parametrize("normalise", sampled([False, True], 1))
def test_lenet(normalise):
    model = lenet_trainer.train(IMAGES[:-100], LABELS[:-100], normalise, steps=250)
    assert np.mean(lenet.predict(model, IMAGES[-100:]) == LABELS[-100:]) > 0.6
    expected = lenet.distances(model, IMAGES[-3:])
    for backend in "aby3", "clear":
        with pp.Session(backend=backend):
            hidden = {name: pp.share(array) for name, array in model.items()}
            assert_close([lenet.distances(hidden, pp.share(IMAGES[-3:]))], [expected])


@pytest.mark.parametrize("session", ["privpy4", "aby3"], indirect=True)
def test_the_rounds_of_one_sample(session):
    def rounds(function, *arguments):
        return cost(session, lambda: function(*arguments))[0]

    def hidden(*shape):
        return pp.share(np.full(shape, 0.01))

    x, image = hidden(1, 784), hidden(1, 1, 28, 28)
    model = [list(map(pp.share, part)) for part in network_training.initial()]
    assert rounds(logistic_regression.step, hidden(784), hidden(), x, hidden(1)) == 19
    assert rounds(matrix_factorisation.step, hidden(1, 5), hidden(784, 5), x) == 5
    assert rounds(matrix_factorisation.step, hidden(1, 5), hidden(784, 5), x, x > 0) == 6
    assert rounds(network_training.step, *model, x, hidden(1, 10)) == 23
    assert rounds(network.predict, *model, x) == 23
    for normalise, expected in (False, 61), (True, 89):
        model = {name: pp.share(array) for name, array in lenet_trainer.initial(normalise).items()}
        assert rounds(lenet.predict, model, image) == expected


def test_mnist_files(tmp_path, rng):
    images, labels = rng.integers(256, size=(3, 28, 28), dtype=np.uint8), np.array([7, 2, 1], np.uint8)
    for kind, array in ("images", images), ("labels", labels):
        content = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes() + array.tobytes()
        (tmp_path / f"train-{kind}-idx{array.ndim}-ubyte").write_bytes(content)
        (tmp_path / f"t10k-{kind}-idx{array.ndim}-ubyte.gz").write_bytes(gzip.compress(content))
    np.testing.assert_equal(real_data.digits(tmp_path), (images.reshape(3, -1) / 255, labels) * 2)
    (tmp_path / "train-labels-idx1-ubyte").write_bytes(content[:-1])
    with pytest.raises(SystemExit, match="not a whole idx file"):
        real_data.digits(tmp_path)


@pytest.mark.parametrize(
    ("name", "header", "separator"),
    [
        ("ratings.csv", "userId,movieId,rating,timestamp\n", ","),
        ("ratings.dat", "", "::"),
        ("u.data", "", "\t"),
    ],
)
def test_movielens_files(tmp_path, name, header, separator):
    (tmp_path / name).write_text(header + "9 30 4.5 0\n9 20 2 0\n5 30 1 0\n".replace(" ", separator))
    assert sorted(real_data.ratings(tmp_path).tolist()) == [[1, 0], [4.5, 2]]
