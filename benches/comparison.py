"""The tables and the chart of the records that beside_peers.py writes."""

import json
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

from figures import digits, table

Record = dict[str, Any]

VERSION = 1
SPU_ABY3, MP_SPDZ, HPMPC, SPU_SEMI2K = "SPU (ABY3)", "MP-SPDZ", "HPMPC (Trio)", "SPU (semi2k)"
OVER_TLS = (MP_SPDZ, HPMPC)
#: The peer's time over ours that each engine should reach.
TARGETS: dict[str, dict[str, float]] = {
    SPU_ABY3: {
        "mul": 4,
        "less": 20,
        "relu": 20,
        "matmul": 3,
        "divide": 5,
        "exp": 1,
        "sigmoid": 5,
        "sort": 20,
        "logistic_step": 3,
        "mlp_inference": 4,
    },
    MP_SPDZ: {"mul": 3, "less": 5, "matmul": 6, "sort": 15},
    HPMPC: {"less": 1.5},
    SPU_SEMI2K: {},
}
SHORT_PANEL = 4
TICKS = [0.1, 1, 10, 100, 1000]
COLOURS = {"privpy4": "#0072b2", "aby3": "#e69f00", "spdz": "#009e73"}


def newest(file: Path) -> list[Record]:
    """The last record of each case, in the order of the tables."""
    cases = {}
    for number, line in enumerate(file.read_bytes().splitlines(), 1):
        try:
            record = json.loads(line)
            peer, workload = (
                list(TARGETS).index(record["peer"]),
                list(TARGETS[SPU_ABY3]).index(record["workload"]),
            )
            is_valid = (
                record["version"] == VERSION and min(ratio(record, name) for name in record["ours"]) > 0
            )
            cases[peer, -record["ring_bits"], workload] = record
        except (ValueError, KeyError, TypeError, ZeroDivisionError):
            is_valid = False
        if not is_valid:
            sys.exit(f"{file}, line {number}, is not a record of version {VERSION}; remove that line")
    if not cases:
        sys.exit(f"{file} has no records; run the `measure` step first")
    return [cases[key] for key in sorted(cases)]


def ratio(record: Record, engine: str) -> float:
    """The peer's time over the engine's."""
    return float(record["theirs"]["seconds"] / record["ours"][engine]["seconds"])


def tables(records: list[Record]) -> str:
    """One for each peer and ring, with every time and target."""
    parts = []
    for title, group in _groups(records).items():
        engines = list(group[0]["ours"])
        header = ["workload", "runs", "peer, s", *(f"`{name}`, s" for name in engines)]
        header += [*(f"`{name}`, ratio" for name in engines), "target", "peer's error", "our error"]
        parts += [f"**{title}**", table(header, map(_row, group))]
    return "\n\n".join([*parts, _machines(records)])


def headline(records: list[Record]) -> str:
    """The range of each engine's ratios."""
    rows = []
    for title, group in _groups([record for record in records if TARGETS[record["peer"]]]).items():
        rows.append([title, len(group), *(_span(group, engine) for engine in ("privpy4", "aby3"))])
    return f"{table(['beside', 'workloads', '`privpy4`', '`aby3`'], rows)}\n\n{_machines(records)}"


def draw(records: list[Record], path: Path) -> None:
    """A panel of bars for each peer and ring. The same records give the same file."""
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        sys.exit("the chart needs matplotlib: run `pip install '.[bench]'` in the checkout")
    groups, ratios = _groups(records), [ratio(record, name) for record in records for name in record["ours"]]
    # Long panels stand above short ones, so that the chart is no wider than a page.
    rows = [list(row) for _, row in groupby(groups, lambda title: len(groups[title]) > SHORT_PANEL)]
    heights = [0.7 + 0.33 * max(len(groups[title]) for title in row) for row in rows]
    with rc_context({"svg.hashsalt": "privpy", "svg.fonttype": "none", "font.size": 8}):
        figure = Figure((9, 0.6 + sum(heights)), layout="constrained")
        legend: dict[str, Any] = {}
        bands = figure.subfigures(len(rows), height_ratios=heights, squeeze=False)[:, 0]
        for band, row in zip(bands, rows, strict=True):
            for panel, title in zip(band.subplots(1, len(row), squeeze=False)[0], row, strict=True):
                legend |= _draw_panel(panel, groups[title], max(len(groups[other]) for other in row))
                panel.set_title(title.replace(", ", "\n", 1), fontsize=9)
                panel.set_xlim(min(0.8, min(ratios) / 4), max(25, max(ratios) * 3))
        label = "The peer's time over PrivPy's (logarithmic)"
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=4, frameon=False, title=label
        )
        figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None)


def _draw_panel(panel: Any, group: list[Record], lines: int) -> dict[str, Any]:
    """Bars start at parity, so a loss points left. Returns the legend's entries."""
    legend, engines, places = {}, list(group[0]["ours"]), range(len(group))
    panel.set_xscale("log")
    panel.set_xticks(TICKS, [f"{tick}\u00d7" for tick in TICKS])
    panel.set_yticks(places, [record["workload"] for record in group])
    panel.set_ylim(lines - 0.5, -0.5)
    for index, engine in enumerate(engines):
        ratios = [ratio(record, engine) for record in group]
        centres = [place + 0.38 * (index - (len(engines) - 1) / 2) for place in places]
        bars = panel.barh(centres, [each - 1 for each in ratios], 0.36, left=1, color=COLOURS[engine])
        panel.bar_label(bars, list(map(_times, ratios)), padding=2, fontsize=7)
        legend[engine] = bars
    panel.axvline(1, color="black", linewidth=0.8)
    panel.minorticks_off()
    panel.spines[["top", "right"]].set_visible(False)
    return legend


def _groups(records: list[Record]) -> dict[str, list[Record]]:
    def title(record: Record) -> str:
        where = "processes over TLS" if record["peer"] in OVER_TLS else "in memory"
        return f"{record['peer']}, {where}, {record['ring_bits']}-bit ring"

    return {name: list(group) for name, group in groupby(records, title)}


def _row(record: Record) -> list[object]:
    target, theirs, ours = TARGETS[record["peer"]].get(record["workload"]), record["theirs"], record["ours"]
    ratios = [ratio(record, engine) for engine in ours]
    return [
        f"`{record['workload']}`",
        record["repeats"],
        *(digits(side["seconds"]) for side in (theirs, *ours.values())),
        *(_times(each) + " **(missed)**" * (each < (target or 0)) for each in ratios),
        f"{target}\u00d7" if target else "",
        f"{theirs['worst_error']:.1e}" if "worst_error" in theirs else "",
        f"{max(side['worst_error'] for side in ours.values()):.1e}",
    ]


def _span(group: list[Record], engine: str) -> str:
    ratios = sorted(ratio(record, engine) for record in group if engine in record["ours"])
    return " to ".join(map(_times, ratios if len(ratios) < 2 else [ratios[0], ratios[-1]]))


def _times(number: float) -> str:
    return f"{number:,.{0 if number >= 20 else 1 if number >= 1.5 else 2}f}\u00d7"


def _machines(records: list[Record]) -> str:
    return f"On {' and '.join(sorted({record['hardware'] for record in records}))}."
