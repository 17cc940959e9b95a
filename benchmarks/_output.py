"""Rows as a table, as JSON and as a chart."""

import json
from dataclasses import asdict
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks._harness import Row, machine


def _figure(value: float | None, unit: str = "") -> str:
    return "" if value is None else f"{float(f'{value:.3g}'):,g}{unit}"


def print_table(rows: list[Row]) -> None:
    lines = [["Work", "swingby", "Peer", "Ratio", "Target", "Check"]]
    for row in rows:
        unit = f" {row.unit}"
        target = _figure(row.target, "×" if row.peer else unit)
        peer = f"{row.peer} {_figure(row.theirs, unit)}"
        ratio = _figure(row.ratio, "×")
        verdict = f"{target} {row.verdict}"
        lines.append([row.work, _figure(row.ours, unit), peer, ratio, verdict, row.note])
    print_markdown(lines)


def print_markdown(lines: list[list[str]]) -> None:
    """A table as the docs show it, under the name of the CPU."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\nCPU: {machine()}\n")
    for line in lines:
        print("|", " | ".join(map(str.ljust, map(str.strip, line), widths)), "|")


def write_files(rows: list[Row], stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    data = [asdict(row) | {"ratio": row.ratio, "verdict": row.verdict} for row in rows]
    stem.with_suffix(".json").write_text(json.dumps({"cpu": machine(), "rows": data}, indent=1))
    if compared := [row for row in reversed(rows) if row.ratio]:
        figure = Figure(figsize=(9, 1.4 + 0.42 * len(compared)), layout="constrained")
        axes = figure.subplots()
        ratios = [row.ratio or 0.0 for row in compared]
        names = [f"{row.work}\nagainst {row.peer}" for row in compared]
        axes.bar_label(axes.barh(names, ratios, color="#56B4E9"), fmt="%.3g×", padding=4)
        axes.plot([row.target for row in compared], names, "k|", ms=16, mew=2, label="target")
        axes.set(
            xscale="log",
            xlim=(min(1, min(ratios) / 2), 2 * max(ratios)),
            xlabel="Times as fast",
            title=machine(),
        )
        axes.tick_params(axis="y", labelsize=8)
        figure.legend(loc="outside lower right", frameon=False)
        figure.savefig(stem.with_suffix(".png"), dpi=130)
    print(f"\nWrote {stem}.json" + (" and .png" if compared else ""))
