"""Time PrivPy and its peers on the same workloads in one run, and report the ratios.

The peers are yours to install. docs/performance.md says what their benchmark programs must do.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import comparison
import hpmpc
import mp_spdz
from comparison import HPMPC, MP_SPDZ, SPU_ABY3, SPU_SEMI2K, TARGETS
from figures import ROOT, add_update_docs, bench, hardware, measurement_of, positive, publish

HONEST_MAJORITY = ("privpy4", "aby3")
ENGINES_BESIDE = {SPU_SEMI2K: ["spdz"], HPMPC: ["aby3"]}


def main() -> None:
    """Runs one of the two steps."""
    parser = argparse.ArgumentParser(description=__doc__)
    steps = parser.add_subparsers(dest="step", required=True)
    first = steps.add_parser("measure", help="time both sides, and append to FILE")
    first.add_argument("file", metavar="FILE", type=Path, help="a JSON object on each line")
    first.add_argument("--spu", nargs=2, metavar=("SCRIPT", "PYTHON"), help="a Python that has SPU")
    first.add_argument("--mp-spdz", nargs=2, metavar=("BUILD", "PROGRAM"), type=Path, help="a finished build")
    first.add_argument("--hpmpc", metavar="BUILD", type=Path, help="a finished build of its comparison")
    first.add_argument("--spdz", action="store_true", help="also time spdz beside SPU's semi2k")
    first.add_argument("--workloads", nargs="+", choices=TARGETS[SPU_ABY3], default=list(TARGETS[SPU_ABY3]))
    first.add_argument("--rings", nargs="+", type=int, choices=[128, 64], default=[128, 64])
    first.add_argument("--repeats", type=positive, default=3, help="timed runs of each side (default: 3)")
    second = steps.add_parser("report", help="print the newest ratios in FILE")
    second.add_argument("file", metavar="FILE", type=Path)
    second.add_argument("--chart", type=Path, metavar="IMAGE", help="also draw them, as .svg or .png")
    add_update_docs(second)
    options = parser.parse_args()
    try:
        if options.step == "report":
            report(options)
        elif fault := fault_in(options):
            parser.error(fault)
        else:
            measure(options)
    except OSError as error:
        parser.error(f"cannot use {error.filename}: {error.strerror}")


def fault_in(options: argparse.Namespace) -> str | None:
    """Found before minutes are spent on the other peer."""
    if not options.spu and (options.spdz or not (options.mp_spdz or options.hpmpc)):
        return "--spdz needs --spu" if options.spdz else "name a peer with --spu, --mp-spdz or --hpmpc"
    if options.mp_spdz:
        build, program = options.mp_spdz
        for path in (build / mp_spdz.EXECUTABLE, program):
            if not path.is_file():
                return f"there is no {path}; give --mp-spdz a finished build and a program"
    for path in [options.hpmpc / name for name in hpmpc.EXECUTABLES if options.hpmpc]:
        if not path.is_file():
            return f"there is no {path}; give --hpmpc a finished build"
    if not any(any(peers_of(name, ring, options)) for name in options.workloads for ring in options.rings):
        return (
            f"MP-SPDZ runs {', '.join(TARGETS[MP_SPDZ])} in the {mp_spdz.RING_BITS}-bit ring only, "
            f"and HPMPC {', '.join(TARGETS[HPMPC])} in the {hpmpc.RING_BITS}-bit ring"
        )
    return None


def peers_of(workload: str, ring: int, options: argparse.Namespace) -> Iterator[str]:
    """Those that were asked for and have this case."""
    if options.spu:
        yield SPU_ABY3
    if options.spdz:
        yield SPU_SEMI2K
    if options.mp_spdz and ring == mp_spdz.RING_BITS and workload in TARGETS[MP_SPDZ]:
        yield MP_SPDZ
    if options.hpmpc and ring == hpmpc.RING_BITS and workload in TARGETS[HPMPC]:
        yield HPMPC


def measure(options: argparse.Namespace) -> None:
    """Alternates between the systems, so that a change in the machine's load touches both."""
    options.file.parent.mkdir(parents=True, exist_ok=True)
    with options.file.open("a", encoding="utf-8", buffering=1) as file:
        for workload in options.workloads:
            for ring in options.rings:
                for peer in peers_of(workload, ring, options):
                    record = compare(peer, workload, ring, options)
                    file.write(json.dumps(record) + "\n")
                    ratios = (f"{name} {comparison.ratio(record, name):.1f}x" for name in record["ours"])
                    print(f"{workload}, {ring}-bit, beside {peer}: {', '.join(ratios)}", flush=True)


def compare(peer: str, workload: str, ring: int, options: argparse.Namespace) -> dict[str, Any]:
    """Both sides are in one record, so that no ratio is ever made of two runs."""
    if peer == MP_SPDZ:
        build, program = options.mp_spdz
        theirs = {"seconds": mp_spdz.seconds(build, program, workload, options.repeats)}
    elif peer == HPMPC:
        theirs = {"seconds": hpmpc.seconds(options.hpmpc, options.repeats)}
    else:
        script, python = options.spu
        protocol = "semi2k" if peer == SPU_SEMI2K else "aby3"
        flags = ["--ring", ring, "--protocol", protocol, "--repeats", options.repeats]
        theirs = measurement_of([python, script, *flags, workload])
    where = "--processes" if peer in comparison.OVER_TLS else "--transport=memory"
    ours = {
        engine: bench(workload, where, backend=engine, ring_bits=ring, repeats=options.repeats)
        for engine in ENGINES_BESIDE.get(peer, HONEST_MAJORITY)
    }
    case = {"version": comparison.VERSION, "peer": peer, "workload": workload, "ring_bits": ring}
    return case | {"repeats": options.repeats, "hardware": hardware(), "theirs": theirs, "ours": ours}


def report(options: argparse.Namespace) -> None:
    """The manual's chart is redrawn with its tables."""
    records = comparison.newest(options.file)
    publish("peers", comparison.tables(records), options.update_docs)
    publish("headline", comparison.headline(records), options.update_docs)
    for path in filter(None, [options.chart, options.update_docs and ROOT / "docs/comparison.svg"]):
        comparison.draw(records, path)


if __name__ == "__main__":
    main()
