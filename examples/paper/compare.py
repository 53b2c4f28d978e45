"""Runs one of the paper's workloads on shares and in NumPy, on real data, and compares the results."""

import argparse
import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import lenet
import lenet_trainer
import logistic_regression
import matrix_factorisation
import network
import network_training
import numpy as np
import real_data

import privpy as pp

CACHE = Path(__file__).resolve().parents[2] / "build" / "lenet"
IMAGES_AT_ONCE = 50


def compare_logistic_regression(folder: Path | None) -> bool:
    """Ten one-against-the-rest models of the digits."""
    x, y, held_x, held_y = real_data.digits(folder)

    def accuracy(hide: Callable[[Any], Any]) -> float:
        weights, bias = logistic_regression.train(hide(x), hide(np.eye(10)[y]))
        return float(np.mean(pp.reveal(np.argmax(hide(held_x) @ weights + bias, axis=1)) == held_y))

    secret, plain = report(f"Accuracy on {len(held_y)} held-out digits", accuracy)
    return abs(secret - plain) <= 0.005


def compare_matrix_factorisation(folder: Path | None) -> bool:
    """Ratings, of which a tenth is held out. Who rated what is secret too."""
    ratings = real_data.ratings(folder)
    is_held = (ratings > 0) & (np.random.default_rng(1).random(ratings.shape) < 0.1)
    seen = (ratings > 0) & ~is_held

    def error(hide: Callable[[Any], Any]) -> float:
        users, items = map(pp.reveal, matrix_factorisation.train(hide(ratings * seen), hide(seen)))
        return float(np.sqrt(np.mean((users @ items.T - ratings)[is_held] ** 2)))

    secret, plain = report(f"Root mean square error on {is_held.sum()} held-out ratings", error)
    print(f"  The mean rating gives {np.sqrt(np.mean((ratings[is_held] - ratings[seen].mean()) ** 2)):.4f}")
    return abs(secret - plain) <= 0.005


def compare_network(folder: Path | None) -> bool:
    """Training from one start, then inference."""
    x, y, held_x, held_y = real_data.digits(folder)

    def accuracy(hide: Callable[[Any], Any]) -> float:
        model = network_training.train(network_training.initial(), hide(x), hide(np.eye(10)[y]))
        return float(np.mean(pp.reveal(network.predict(*model, hide(held_x))) == held_y))

    secret, plain = report(f"Accuracy on {len(held_y)} held-out digits", accuracy)
    return secret >= 0.9 and abs(secret - plain) <= 0.005


def compare_lenet(folder: Path | None, normalise: bool) -> bool:
    """Inference in which the model and the images are both secret."""
    x, y, held_x, held_y = real_data.digits(folder)
    model, truth = trained_lenet(x, y, normalise), held_y[: real_data.HELD_OUT]
    images = held_x[: len(truth)].reshape(-1, 1, 28, 28)
    batches = np.split(images, range(IMAGES_AT_ONCE, len(images), IMAGES_AT_ONCE))
    labels = []

    def accuracy(hide: Callable[[Any], Any]) -> float:
        hidden = {name: hide(array) for name, array in model.items()}
        labels.append(np.concatenate([pp.reveal(lenet.predict(hidden, hide(batch))) for batch in batches]))
        return float(np.mean(labels[-1] == truth))

    _, plain = report(f"Accuracy on {len(truth)} held-out digits", accuracy)
    same = int(np.sum(labels[0] == labels[1]))
    print(f"The same label on {same} of {len(truth)}")
    return plain >= 0.95 and len(truth) - same <= 1


def trained_lenet(x: Any, y: Any, normalise: bool) -> dict[str, Any]:
    """A model trained in the clear, which is kept until the data or the trainer changes."""
    recipe = x.tobytes() + y.tobytes() + Path(lenet_trainer.__file__).read_bytes() + bytes([normalise])
    path = CACHE / f"{hashlib.sha256(recipe).hexdigest()[:16]}.npz"
    if not path.exists():
        print("Training LeNet-5 in the clear", flush=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft.npz")
        np.savez(draft, **lenet_trainer.train(x, y, normalise))
        draft.replace(path)
    with np.load(path) as arrays:
        return dict(arrays)


def report(title: str, measure: Callable[[Callable[[Any], Any]], float]) -> tuple[float, float]:
    """Prints a figure of the same code on shares and on NumPy arrays."""
    secret, plain = measure(pp.share), measure(np.asarray)
    print(f"{title}\n  PrivPy  {secret:.4f}\n  NumPy   {plain:.4f}")
    return secret, plain


WORKLOADS: dict[str, Callable[[Path | None], bool]] = {
    "logistic": compare_logistic_regression,
    "factorisation": compare_matrix_factorisation,
    "network": compare_network,
    "lenet": partial(compare_lenet, normalise=False),
    "lenet-bn": partial(compare_lenet, normalise=True),
}


def main() -> None:
    """Exits with 1 if the results are further apart, or worse, than they should be."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("--backend", default="aby3", choices=[engine.name for engine in pp.engines()])
    parser.add_argument("--ring-bits", type=int, default=128, choices=[64, 128, 256])
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the published MNIST or MovieLens files")
    options = parser.parse_args()
    with pp.Session(backend=options.backend, ring_bits=options.ring_bits) as session:
        is_met = WORKLOADS[options.workload](options.data)
        print(f"{session.stats().rounds} rounds, {sum(session.stats().bytes_sent) / 1e6:.0f} MB")
    if not is_met:
        sys.exit("The result misses its target.")


if __name__ == "__main__":
    main()
