"""Two hospitals train one model on scikit-learn's breast-cancer data, with a process for each server."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from train import train

import privpy as pp

REQUIRED_ACCURACY = 0.95


def main() -> None:
    """Trains on shares and in the clear, and compares the models on held-out rows."""
    parser = argparse.ArgumentParser(description=__doc__)
    engines = {engine.name: engine for engine in pp.engines()}
    parser.add_argument("--backend", default="privpy4", choices=engines)
    engine = engines[parser.parse_args().backend]

    table = load_breast_cancer()
    rows = np.column_stack([table.data, table.target])
    training, held_out = train_test_split(rows, test_size=0.25, stratify=rows[:, -1], random_state=0)
    north, south = np.array_split(training, 2)
    hosting = "a process per party, TLS" if engine.is_private else "one process"
    print(f"Training on {len(north)} + {len(south)} rows: {engine.name}, {hosting}")
    print(f"Security: {engine.security}", flush=True)

    options = ["--backend", engine.name, *(["--processes"] if engine.is_private else [])]
    secure, plain = train_securely(options, {"north": north, "south": south}), train(training)
    print("Coefficients, for the log odds that a tumour is benign")
    for name, coefficient in zip([*table.feature_names, "intercept"], secure, strict=True):
        print(f"  {name:<24}{coefficient:>12.5f}")
    print(f"Held-out accuracy on {len(held_out)} rows")
    print(f"  PrivPy  {accuracy(secure, held_out):.4f}")
    print(f"  NumPy   {accuracy(plain, held_out):.4f}")
    print(f"Largest relative difference of a weight: {np.max(np.abs(secure / plain - 1)):.1e}")
    if accuracy(secure, held_out) < REQUIRED_ACCURACY:
        sys.exit(f"The accuracy is below {REQUIRED_ACCURACY}.")


def train_securely(options: list[str], hospitals: dict[str, Any]) -> Any:
    """Runs train.py with `privpy run`, and passes on its last line: the rounds, bytes and time."""
    with tempfile.TemporaryDirectory() as directory:
        output = f"{directory}/results.npz"
        command = [sys.executable, "-m", "privpy", "run", str(Path(__file__).with_name("train.py"))]
        command += [*options, "--output", output]
        for name, rows in hospitals.items():
            np.save(f"{directory}/{name}.npy", rows)
            command += ["--input", f"{name}={directory}/{name}.npy"]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if done.returncode:
            sys.exit(done.returncode)
        print(done.stdout.splitlines()[-1])
        with np.load(output) as results:
            return results["model"]


def accuracy(model: Any, rows: Any) -> float:
    """The share of the rows whose label the model predicts."""
    return float(np.mean((rows[:, :-1] @ model[:-1] + model[-1] > 0) == rows[:, -1]))


if __name__ == "__main__":
    main()
