"""Reads that have no true place: the slowest kinds of pair, and random reads that map only by chance."""

from __future__ import annotations

import random
from pathlib import Path

import scoring
from aligners import HOME
from artefacts import COMPLEMENT, SATELLITES, miscalled

COLUMNS = ("mapped%",)
RANDOM_LENGTHS = (16, 18, 20, 22, 25, 30, 35, 50, 150)
SETS = ("tandem-repeats", "poly-g", "long-random", *(f"random{length}" for length in RANDOM_LENGTHS))


def random_bases(count: int, rng: random.Random) -> str:
    return "".join(rng.choices("ACGT", k=count))


def files_of(name: str, rng: random.Random) -> list[list[str]]:
    if name == "tandem-repeats":
        inserts = [miscalled((rng.choice(SATELLITES) * 400)[:400], 0.02, rng) for _ in range(5000)]
        seconds = [insert.translate(COMPLEMENT)[::-1][:150] for insert in inserts]
        return [[insert[:150] for insert in inserts], seconds]
    if name == "poly-g":
        return [[miscalled("G" * 150, 0.02, rng) for _ in range(10_000)] for _ in range(2)]
    if name == "long-random":
        return [[random_bases(10_000, rng) for _ in range(300)] for _ in range(2)]
    return [[random_bases(int(name.removeprefix("random")), rng) for _ in range(5000)]]


def sample(name: str, seed: int) -> tuple[list[Path], Path]:
    """In the place of a table of true positions, the second file has only the number of reads."""
    folder = HOME / "reads" / f"{name}.{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    files = files_of(name, random.Random(seed))
    paths = [folder / f"{mate + 1}.fq" for mate in range(len(files))]
    for path, reads in zip(paths, files, strict=True):
        path.write_text("".join(f"@r{n}\n{read}\n+\n{'I' * len(read)}\n" for n, read in enumerate(reads)))
    count = folder / "count"
    count.write_text(str(sum(map(len, files))))
    return paths, count


def score(sam: Path, count: Path) -> str:
    return f"{100 * sum(1 for _ in scoring.primaries(sam)) / int(count.read_text()):.2f}"
