#!/usr/bin/env python3
"""Draws the plots of the docs. See README.md beside this file."""

from __future__ import annotations

import argparse
import csv
from collections import Counter, defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import scoring

COLOURS = {
    "dbhash": "#d55e00",
    "dbhash --sensitive": "#e69f00",
    "strobealign": "#0072b2",
    "minibwa": "#009e73",
    "bwa-mem3": "#cc79a7",
    "bwa": "#555555",
    "bwa-aln": "#555555",
    "bowtie2": "#56b4e9",
    "segemehl": "#cc79a7",
}
MAPQ_BINS = (0, 4, 10, 20, 30, 40, 50, 60, 61)


def table(path: Path) -> dict[str, list[dict[str, str]]]:
    """The rows that `race` printed, by set."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    sets = defaultdict(list)
    for row in csv.DictReader(lines, delimiter="\t"):
        if row["set"] != "set":
            sets[row["set"]].append(row)
    return sets


def panels(count: int, width: float) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(1, count, figsize=(width * count, 3.2), layout="constrained", squeeze=False)
    for panel in axes[0]:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes[0])


def speed(paths: list[Path]) -> Figure:
    sets = table(paths[0])
    figure, axes = panels(len(sets), 3.0)
    for panel, (name, rows) in zip(axes, sets.items()):
        for row in rows:
            point = float(row["wall_s"]), float(row["correct%"])
            panel.scatter(*point, s=60, color=COLOURS[row["tool"]], label=row["tool"])
        best = max(float(row["correct%"]) for row in rows)
        panel.margins(0.15)
        panel.set_xlim(left=0)
        panel.set_ylim(min(best - 1, panel.get_ylim()[0]), best + 0.4)
        panel.set(title=name, xlabel="seconds (less is better)")
    axes[0].set_ylabel("correct % of reads")
    axes[0].legend(frameon=False, loc="lower left")
    return figure


def recall(paths: list[Path]) -> Figure:
    curves = defaultdict(list)
    for rows in table(paths[0]).values():
        for row in rows:
            curves[row["tool"]].append(float(row["correct%"]))
    figure, (panel,) = panels(1, 5.5)
    for tool, shares in curves.items():
        panel.plot(shares, marker="o", color=COLOURS[tool], label=tool)
    panel.set(xlabel="differences in 35 bases, half of them indels", ylabel="correct % of reads")
    panel.set(xticks=range(5), ylim=(0, 100))
    panel.legend(frameon=False)
    return figure


def error_rates(sam: Path, truth: Path) -> tuple[list[float], list[float]]:
    """The error rate that MAPQ claims and the one observed, for each bin that has an error."""
    right, wrong = scoring.tally(sam, scoring.origins(truth))
    reads: Counter[int] = right + wrong
    claimed, observed = [], []
    for mapqs in map(range, MAPQ_BINS, MAPQ_BINS[1:]):
        if errors := sum(wrong[mapq] for mapq in mapqs):
            count = sum(reads[mapq] for mapq in mapqs)
            claimed.append(sum(reads[mapq] * 10 ** (-mapq / 10) for mapq in mapqs) / count)
            observed.append(errors / count)
    return claimed, observed


def calibration(paths: list[Path]) -> Figure:
    figure, (panel,) = panels(1, 5.5)
    panel.loglog([1e-6, 1], [1e-6, 1], ":", color="black", label="calibrated")
    for truth, sam in zip(paths[::2], paths[1::2]):
        panel.loglog(*error_rates(sam, truth), marker="o", label=truth.parent.stem)
    panel.set(xlabel="error rate that MAPQ claims", ylabel="error rate observed")
    panel.legend(frameon=False)
    return figure


def main() -> None:
    plots = {"speed": speed, "recall": recall, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", choices=plots)
    parser.add_argument("output", type=Path)
    parser.add_argument("inputs", nargs="+", type=Path)
    args = parser.parse_args()
    plots[args.plot](args.inputs).savefig(args.output, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
