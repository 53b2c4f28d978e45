"""What the benchmarks have in common: taking a time, and putting a table on a page."""

import argparse
import json
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "docs/performance.md", ROOT / "README.md"]
#: The paper's links.
LAN, WAN = {"rtt_ms": 0.2, "mbit": 10_000}, {"rtt_ms": 100, "mbit": 50}


def timed(function: Callable[[], Any], repeats: int, wait: Callable[[], object]) -> tuple[float, Any]:
    """The median seconds of a call, and its last result. `wait`, such as `stats`, runs what is queued."""
    times = []
    wait()
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        wait()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def output_of(command: Sequence[object], directory: Path | None = None) -> str:
    """What a command prints. If it fails, so does the benchmark."""
    words = list(map(str, command))
    try:
        done = subprocess.run(words, cwd=directory, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"cannot run {words[0]}: {error.strerror}")
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def measurement_of(command: Sequence[object]) -> Any:
    """The last JSON object that a command prints among its log lines."""
    rows = [line for line in output_of(command).splitlines() if line.startswith("{")]
    if not rows:
        sys.exit(f"{' '.join(map(str, command))} printed no measurement")
    return json.loads(rows[-1])


def bench(workload: str, *flags: str, **options: object) -> Any:
    """The row of `privpy bench` for a workload, from a new process."""
    given = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    return measurement_of([sys.executable, "-m", "privpy", "bench", "--json", workload, *flags, *given])


def hardware() -> str:
    """The cores that this process may use."""
    name = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {name[1] if name else platform.machine()}"


def digits(number: float) -> str:
    """Three significant digits, or the whole number, with no exponent."""
    return f"{number:,.0f}" if number >= 100 else f"{number:#.3g}" if number >= 1e-4 else f"{number:.7f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown."""
    first, *rest = (f"| {' | '.join(map(str, row))} |" for row in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def positive(text: str) -> int:
    """An argument that counts something."""
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not {text!r}")
    return int(text)


def add_update_docs(parser: argparse.ArgumentParser) -> None:
    """Declares the flag for `publish`."""
    parser.add_argument("--update-docs", action="store_true", help="also put the tables in the manual")


def publish(name: str, text: str, update_docs: bool) -> None:
    """Prints figures, and if asked puts them between their markers in the manual."""
    print(f"{text}\n", flush=True)
    if not update_docs:
        return
    start, end = f"<!-- figures: {name} -->\n", f"<!-- end: {name} -->"
    for page in PAGES:
        before, _, rest = page.read_text(encoding="utf-8").partition(start)
        if end in rest:
            page.write_text(f"{before}{start}{text}\n{rest[rest.index(end) :]}", encoding="utf-8")
            return
    sys.exit(f"no page has the markers {start.strip()} and {end}; put them back in {PAGES[0]}")


def run_parts(parser: argparse.ArgumentParser, parts: dict[str, Callable[[argparse.Namespace], str]]) -> None:
    """Reads the command line, and publishes the table of each part that it names."""
    parser.add_argument("parts", metavar="PART", nargs="*", help=f"{', '.join(parts)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it works")
    add_update_docs(parser)
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(parts)}")
    if options.quick and options.update_docs:
        parser.error("the figures of --quick are not for the manual; leave out one of the two flags")
    for name in options.parts or parts:
        publish(name, f"{parts[name](options)}\n\nOn {hardware()}.", options.update_docs)
