"""Other libraries' shuffles either work on a secret, or leave it whole and name the one that does."""

import operator
import random

import numpy as np
import pytest

import privpy as pp

pytestmark = pytest.mark.filterwarnings("ignore:you are shuffling")

IN_PLACE = {
    "Generator": lambda: np.random.default_rng(0).shuffle,
    "RandomState": lambda: np.random.RandomState(0).shuffle,
    "numpy.random": lambda: np.random.shuffle,
    "Random": lambda: random.Random(0).shuffle,
    "random": lambda: random.shuffle,
}
ROWS = np.arange(300.0).reshape(100, 3)


@pytest.mark.parametrize("source", IN_PLACE)
def test_rows_are_never_duplicated(backend, source):
    with pp.Session(backend=backend):
        x, table = pp.share(ROWS), pp.share(ROWS)
        table.columns = ["a", "b", "c"]
        for rows in (x, x[::2], x.reshape(10, 10, 3), table):
            with pytest.raises(TypeError, match=r"pp\.random\.permutation"):
                IN_PLACE[source]()(rows)
        np.testing.assert_array_equal([x.reveal(), table.reveal()], [ROWS, ROWS])


@pytest.mark.parametrize("source", ["Generator", "Random"])
def test_rows_on_disk_are_read_as_copies_and_so_are_shuffled(source):
    rows, order = np.arange(20_000.0).reshape(20, -1), list(range(20))
    IN_PLACE[source]()(order)
    with pp.Session(memory_limit="1MiB"):
        x = pp.share(rows)
        assert isinstance(x, pp.LargeArray)
        IN_PLACE[source]()(x)
        np.testing.assert_array_equal(x.reveal(), rows[order])


@pytest.mark.parametrize("source", ["Generator", "RandomState", "Random"])
def test_a_vector_is_shuffled(backend, source):
    expected = list(range(20))
    IN_PLACE[source]()(expected)
    with pp.Session(backend=backend):
        x = pp.share(np.arange(20))
        IN_PLACE[source]()(x)
        assert x.reveal().tolist() == expected


def test_shuffles_that_copy_are_refused(backend, rng):
    with pp.Session(backend=backend):
        x = pp.share(ROWS)
        for shuffled in (
            lambda: rng.permutation(x),
            lambda: rng.permuted(x),
            lambda: np.random.permutation(x),
        ):
            with pytest.raises(TypeError, match=r"pp\.random\.permutation"):
                shuffled()


def test_a_program_s_own_writes_of_rows_keep_numpy_s_meaning():
    def program(x):
        x[0], x[len(x) - 1] = x[len(x) - 1], x[0]
        for row in range(1, len(x), 7):
            operator.setitem(x, row, x[len(x) - row])
        x[len(x) - 2] = x[5]
        return x

    np.testing.assert_array_equal(program(pp.share(ROWS)).reveal(), program(ROWS.copy()))
