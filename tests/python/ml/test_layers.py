"""Convolution, pooling and batch normalisation, against SciPy and the definitions."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal, stats

import privpy as pp
import support

SIDES = [(pp.share, pp.share), (pp.share, np.asarray), (np.asarray, pp.share), (np.asarray, np.asarray)]
POOLS = [(pp.ml.max_pool2d, np.max, -np.inf), (pp.ml.avg_pool2d, np.mean, 0), (pp.ml.sum_pool2d, np.sum, 0)]


def on_grid(rng, *shape):
    return rng.integers(-512, 512, shape) / 256


def by_scipy(x, weights, stride=(1, 1), padding=((0, 0), (0, 0)), dilation=(1, 1), groups=1):
    x = np.pad(x, [(0, 0), (0, 0), *padding])
    spread = np.zeros(
        (*weights.shape[:2], *(np.subtract(weights.shape[2:], 1) * dilation + 1)), weights.dtype
    )
    spread[..., :: dilation[0], :: dilation[1]] = weights
    planes = [
        [
            signal.correlate(channels, kernel, "valid", "direct")[0]
            for channels, kernels in zip(np.split(image, groups), np.split(spread, groups), strict=True)
            for kernel in kernels
        ]
        for image in x
    ]
    return np.array(planes)[..., :: stride[0], :: stride[1]]


def cost(session, compute):
    rounds, sent = support.cost(session, compute)
    return rounds, sent.sum()


@pytest.mark.parametrize(
    "options",
    [{}, {"stride": (2, 3), "padding": ((1, 0), (2, 3)), "dilation": (2, 1), "groups": 2}],
    ids=["plain", "every option"],
)
def test_convolution(session, unit, rng, options):
    x, bias = on_grid(rng, 2, 4, 7, 6), on_grid(rng, 6)
    weights = on_grid(rng, 6, 4 // options.get("groups", 1), 3, 2)
    expected = by_scipy(x, weights, **options) + bias[:, None, None]
    for left, right in SIDES:
        result = pp.reveal(pp.ml.conv2d(left(x), right(weights), right(bias), **options))
        np.testing.assert_allclose(result, expected, rtol=0, atol=unit, strict=True)


def test_convolution_of_integers_booleans_and_views(session, rng):
    x, weights = rng.integers(-9, 9, (1, 2, 4, 4)), rng.integers(0, 2, (3, 2, 2, 2))
    for left, right in SIDES:
        result = pp.ml.conv2d(left(x)[..., ::-1], right(weights > 0), padding=(1, 0))
        expected = by_scipy(x[..., ::-1], weights, padding=((1, 1), (0, 0)))
        np.testing.assert_array_equal(pp.reveal(result), expected, strict=True)
        counts = pp.reveal(pp.ml.conv2d(left(x > 0), right(weights > 0)))
        np.testing.assert_array_equal(counts, by_scipy(1 * (x > 0), weights), strict=True)


def test_a_sum_too_long_for_one_public_limb(rng):
    # With 8 fraction bits a limb has room for 16 terms, so channels and kernel rows are both split.
    x, weights = rng.integers(-8, 8, (2, 6, 11, 7)) / 4, rng.integers(-8, 8, (4, 3, 5, 5)) / 4
    options = {"dilation": (2, 1), "stride": (1, 2), "groups": 2}
    with pp.Session(fraction_bits=8):
        for left, right in SIDES[1:3]:
            result = pp.ml.conv2d(left(x), right(weights), **options).reveal()
            np.testing.assert_array_equal(result, by_scipy(x, weights, **options))


def test_empty_arrays(session):
    for side in (pp.share, np.asarray):
        assert pp.ml.conv2d(side(np.ones((0, 2, 3, 3))), np.ones((4, 2, 2, 2))).shape == (0, 4, 2, 2)
        assert pp.ml.conv2d(side(np.ones((1, 2, 3, 3))), np.ones((0, 2, 2, 2))).shape == (1, 0, 2, 2)
        assert pp.ml.max_pool2d(side(np.ones((0, 2, 3, 3))), 2, padding=1).shape == (0, 2, 2, 2)


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_the_traffic_of_a_convolution_is_that_of_its_result(backend, rng):
    with pp.Session(backend=backend) as session:
        flat = pp.share(np.ones(2 * 4 * 8 * 8))
        product = cost(session, lambda: flat * flat)
        for channels, side in [(1, 1), (16, 5)]:
            x = pp.share(on_grid(rng, 2, channels, 7 + side, 7 + side))
            weights = pp.share(on_grid(rng, 4, channels, side, side))
            assert cost(session, lambda x=x, weights=weights: pp.ml.conv2d(x, weights)) == product
        assert cost(session, lambda: pp.ml.sum_pool2d(x, 3, 1, 1)) == (0, 0)


def test_spdz_opens_each_operand_once_and_not_each_window(rng):
    with pp.Session(backend="spdz") as session:
        x, weights = pp.share(on_grid(rng, 2, 16, 12, 12)), pp.share(on_grid(rng, 4, 16, 5, 5))
        flat = pp.share(np.ones(x.size + weights.size + 2 * 4 * 8 * 8))
        assert cost(session, lambda: pp.ml.conv2d(x, weights))[1] < cost(session, lambda: flat * flat)[1]


@pytest.mark.parametrize(("pool", "reduce", "filler"), POOLS, ids=["max", "avg", "sum"])
def test_pooling(session, unit, rng, pool, reduce, filler):
    x = on_grid(rng, 2, 2, 5, 6) - 2
    for arguments, (size, stride, padding) in [
        ((2,), ((2, 2), (2, 2), ((0, 0), (0, 0)))),
        (((5, 6),), ((5, 6), (1, 1), ((0, 0), (0, 0)))),
        (2 * [((3, 2), (2, 1), ((1, 2), (0, 1)))]),
    ]:
        padded = np.pad(x, [(0, 0), (0, 0), *padding], constant_values=filler)
        windows = np.lib.stride_tricks.sliding_window_view(padded, size, (2, 3))
        expected = reduce(windows[:, :, :: stride[0], :: stride[1]], axis=(4, 5))
        for side in (pp.share, np.asarray):
            result = pp.reveal(pool(side(x), *arguments))
            np.testing.assert_allclose(result, expected, rtol=0, atol=3 * unit, strict=True)


def test_padding_loses_to_the_ends_of_the_range(backend):
    x = np.array([[[[-(2.0**30) + 2**-16, 2.0**30 - 2**-16]]]])
    with pp.Session(backend=backend, ring_bits=64):
        np.testing.assert_array_equal(pp.ml.max_pool2d(pp.share(x), 2, padding=1).reveal(), x)


@pytest.mark.parametrize("shape", [(12, 3), (4, 3, 2, 5)])
def test_batch_norm(session, unit, rng, shape):
    x, scale, bias = on_grid(rng, *shape) + 100, on_grid(rng, 3), on_grid(rng, 3)
    others = (0, *range(2, x.ndim))
    expected = stats.zscore(x, others) * np.expand_dims(scale, others) + np.expand_dims(bias, others)
    mean, variance = np.array([100.0, 99, 101]), np.array([3.75, 0.75, 0])
    given = (x - np.expand_dims(mean, others)) * np.expand_dims(scale / [2, 1, 0.5], others)
    for left, right in SIDES:
        result = pp.reveal(pp.ml.batch_norm(left(x), right(scale), right(bias), eps=0))
        np.testing.assert_allclose(result, expected, rtol=0, atol=64 * unit)
        result = pp.ml.batch_norm(left(x), right(scale), right(bias), right(mean), right(variance), eps=0.25)
        np.testing.assert_allclose(pp.reveal(result), given + np.expand_dims(bias, others), atol=64 * unit)


def test_batch_norm_takes_one_product_for_each_element():
    with pp.Session() as session:
        vectors = [pp.share(np.ones(3))] * 4
        small, large = pp.share(np.ones((4, 3))), pp.share(np.ones((404, 3)))
        norms = [cost(session, lambda x=x: pp.ml.batch_norm(x, *vectors))[1] for x in (small, large)]
        products = [cost(session, lambda x=x: x * x)[1] for x in (small, large)]
    assert norms[1] - norms[0] == products[1] - products[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: pp.ml.conv2d(x[0], np.ones((1, 2, 2, 2))), "batch, channels, height, width"),
        (lambda x: pp.ml.conv2d(x, np.ones((2, 2, 2))), "the weights have shape"),
        (lambda x: pp.ml.conv2d(x, np.ones((1, 3, 2, 2))), "do not fit images of 2 channels"),
        (lambda x: pp.ml.conv2d(x, np.ones((3, 1, 2, 2)), groups=2), "groups=2"),
        (lambda x: pp.ml.conv2d(x, np.ones((1, 2, 3, 3)), dilation=2), "does not fit padded images"),
        (lambda x: pp.ml.conv2d(x, np.ones((1, 2, 2, 2)), np.ones(2)), "each of the 1 filters"),
        (lambda x: pp.ml.max_pool2d(x, 2, stride=0), "stride is one number or a pair"),
        (lambda x: pp.ml.max_pool2d(x, 2, padding=(1, 1, 1, 1)), "pair of pairs"),
        (lambda x: pp.ml.max_pool2d(x, 2, padding=2), "only padding"),
        (lambda x: pp.ml.avg_pool2d(x, 2.0), "whole numbers"),
        (lambda x: pp.ml.batch_norm(x, np.ones(3), np.ones(2)), "the scale has shape"),
        (lambda x: pp.ml.batch_norm(x, [1, 1], [0, 0], mean=[0, 0]), "or neither"),
        (lambda x: pp.ml.batch_norm(x, [1, 1], [0, 0], [0, 0], [1, -1]), "above zero"),
        (lambda x: pp.ml.batch_norm(x, [1, 1], [0, 0], eps=np.nan), "eps is a finite"),
    ],
)
def test_refusals_are_the_same_on_secrets_and_in_the_clear(call, message):
    x = np.ones((1, 2, 4, 4))
    for operand in (x, pp.share(x)):
        with pytest.raises(pp.Error, match=message):
            call(operand)


def test_a_huge_padding_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        pp.ml.sum_pool2d(pp.share(np.ones((1, 1, 2, 2))), 2, padding=2**28)


def test_ml_is_loaded_on_first_use_and_without_onnx():
    program = (
        "import sys, privpy as pp; print('privpy.ml' in sys.modules, bool(pp.ml), 'onnx' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False True False\n"
