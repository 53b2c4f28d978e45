"""Time PrivPy and SecretFlow SPU on the same workloads in one run, and print the ratios.

The baseline script takes `--ring`, `--protocol`, `--repeats` and a workload's name, and prints a JSON object
with `seconds` and `worst_error`. It runs in its own interpreter, because SPU pins NumPy.
"""

import argparse
import json
import subprocess
import sys
from typing import Any


def main() -> None:
    """Alternates between the two systems, so that a change in the machine's load touches both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", help="the SPU baseline script")
    parser.add_argument("interpreter", help="a Python that has SPU installed")
    parser.add_argument("workloads", nargs="*", default=["mul", "less", "relu", "matmul"])
    parser.add_argument("--backend", default="privpy4")
    parser.add_argument(
        "--protocol", choices=["aby3", "semi2k"], help="SPU's (default: semi2k for spdz, else aby3)"
    )
    parser.add_argument("--ring-bits", choices=["64", "128"], default="128")
    parser.add_argument("--repeats", default="3")
    options = parser.parse_args()

    protocol = options.protocol or ("semi2k" if options.backend == "spdz" else "aby3")
    spu = [options.interpreter, options.baseline, "--ring", options.ring_bits, "--protocol", protocol]
    privpy = [sys.executable, "-m", "privpy", "bench", "--json", "--transport", "memory"]
    privpy += ["--backend", options.backend, "--ring-bits", options.ring_bits]
    if options.backend == "spdz":
        print(f"Only spdz detects cheating; SPU's {protocol} does not. The dealer must be trusted.")
    print(f"{'workload':<16}{'SPU s':>10}{'PrivPy s':>10}{'ratio':>8}{'SPU error':>12}{'PrivPy error':>14}")
    for name in options.workloads:
        theirs, ours = (measure([*command, "--repeats", options.repeats, name]) for command in (spu, privpy))
        print(
            f"{name:<16}{theirs['seconds']:>10.4f}{ours['seconds']:>10.4f}"
            f"{theirs['seconds'] / ours['seconds']:>7.1f}x"
            f"{theirs['worst_error']:>12.1e}{ours['worst_error']:>14.1e}",
            flush=True,
        )


def measure(command: list[str]) -> Any:
    """The JSON object that the command prints among its log lines."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error.strerror}")
    rows = [line for line in done.stdout.splitlines() if line.startswith("{")]
    if done.returncode or not rows:
        sys.exit(f"{' '.join(command)} gave no measurement:\n{done.stderr}")
    return json.loads(rows[-1])


if __name__ == "__main__":
    main()
