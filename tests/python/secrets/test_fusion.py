"""A comparison runs beside the truncation of the product before it, and reads the same rounding."""

import numpy as np
import pytest

import privpy as pp
from support import cost

pytestmark = pytest.mark.parametrize("engine", ["aby3", "privpy4"])

#: What follows the product `z`, and the rounds of both.
CHAINS = {
    "relu": (lambda z, b: np.maximum(z + b, 0), 6),
    "less": (lambda z, b: z < b, 5),
    "at least": (lambda z, b: b - z >= 0, 5),
    "negated": (lambda z, b: -z + b - b > 0, 5),
    "public term": (lambda z, b: z + 2.0**-16 <= 2.0**-16, 5),
    "minimum": (lambda z, b: np.minimum(b, z), 6),
    "read twice": (lambda z, b: np.where(z > b, z, np.minimum(z, 0.0)), 7),
    "infinite bound": (lambda z, b: np.minimum(z, np.inf), 7),
}


@pytest.mark.parametrize(("ring_bits", "fraction_bits"), [(64, 16), (128, 32), (128, 37), (256, 64)])
@pytest.mark.parametrize("name", CHAINS)
def test_ties_in_the_last_place_fall_as_the_product_was_rounded(engine, ring_bits, fraction_bits, name, rng):
    chain, rounds = CHAINS[name]
    place = 2.0**-fraction_bits
    with pp.Session(backend=engine, ring_bits=ring_bits, fraction_bits=fraction_bits) as session:
        b = rng.integers(-1, 2, 5000) * place
        x, y, bias = map(pp.share, (rng.integers(-3, 4, 5000) * place, rng.uniform(-0.5, 0.5, 5000), b))
        # Three times, for each server to lead.
        made = []
        spent, _ = cost(session, lambda: made.extend((z := x * y, chain(z, bias)) for _ in range(3)))
        for z, result in made:
            np.testing.assert_array_equal(result.reveal(), chain(z.reveal(), b))
        assert spent == rounds + (ring_bits == 256)


def test_a_layer(engine, rng):
    plain = [rng.normal(size=shape) * 1e8 for shape in [(32, 20), (20, 16), 16]]
    with pp.Session(backend=engine) as session:
        (x, w, b), made = map(pp.share, plain), []
        assert cost(session, lambda: made.append(pp.relu(x @ w + b)))[0] == 6
        expected = np.maximum(plain[0] @ plain[1] + plain[2], 0)
        np.testing.assert_allclose(made[0].reveal(), expected, rtol=1e-11)


def test_a_sum_of_two_products(engine, rng):
    with pp.Session(backend=engine):
        x, y = pp.share(rng.integers(-3, 4, 500) * 2.0**-32), pp.share(rng.uniform(-0.5, 0.5, 500))
        total = x * y + y * x
        np.testing.assert_array_equal((total < 0).reveal(), total.reveal() < 0)


def test_a_write_between_them_is_seen(engine):
    with pp.Session(backend=engine):
        x = pp.share([1.0, -2.0])
        z = x * x
        z[0] = -1.0
        assert (z < 0).reveal().tolist() == [True, False]
