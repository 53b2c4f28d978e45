"""Triples a second and bytes for each, for `spdz` without a dealer, and two small jobs over TLS."""

import argparse
import time

import numpy as np

import privpy as pp


def main() -> None:
    """An integer product uses exactly one triple, so products time them, checks included."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50_000)
    parser.add_argument("--parties", type=int, default=2)
    options = parser.parse_args()
    settings = {"backend": "spdz", "preprocessing": "ot", "parties": options.parties, "transport": "tls"}

    for ring_bits in (64, 128):
        with pp.Session(ring_bits=ring_bits, **settings) as session:
            x = pp.share(3) + np.arange(options.count)
            before, start = sum(session.stats().bytes_sent), time.perf_counter()
            squares = x * x
            sent, seconds = sum(session.stats().bytes_sent) - before, time.perf_counter() - start
            if squares.sum().reveal() != ((3 + np.arange(options.count)) ** 2).sum():
                raise SystemExit("the products are wrong")
        rate, each = options.count / seconds, sent / options.count
        print(f"{ring_bits}-bit ring: {rate:,.0f} triples a second, {each:,.0f} bytes each over all parties")

    values = np.random.default_rng(0).normal(50_000, 9_000, 10_000)
    start = time.perf_counter()
    with pp.Session(inputs={"a": values[:5_000], "b": values[5_000:]}, **settings):
        joint = np.concatenate([pp.ss("a"), pp.ss("b")])
        got = [joint.mean().reveal(), joint.var().reveal()]
    np.testing.assert_allclose(got, [values.mean(), values.var()], rtol=1e-9)
    print(f"mean and variance of 10,000 values: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
