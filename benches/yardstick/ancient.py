"""Damaged reads of ancient DNA, and how many of them an aligner keeps with and without a SNP."""

from __future__ import annotations

import random
from pathlib import Path

import scoring
from aligners import HOME
from artefacts import COMPLEMENT, miscalled

COLUMNS = ("kept_q25%", "kept_q30%", "snp_q25%", "snp_q30%", "wrong_q25")
FRAGMENTS = 20_000


def deamination(depth: int) -> float:
    """The chance that a cytosine so far from the fragment's end is read as T."""
    return 0.01 + 0.35 * 0.6**depth


def sequenced(fragment: str, rng: random.Random) -> str:
    """A double-stranded library: C reads as T near the 5' end, and G as A near the 3' end."""
    read = ""
    for depth, base in enumerate(fragment):
        roll = rng.random()
        if base == "C" and roll < deamination(depth):
            base = "T"
        elif base == "G" and roll < deamination(len(fragment) - 1 - depth):
            base = "A"
        read += base
    return miscalled(read, 0.002, rng)


def sample(contig: str, text: str, seed: int) -> tuple[list[Path], Path]:
    """Each fragment is read twice with the same damage: once as the reference has it, once with a SNP."""
    folder = HOME / "reads" / f"ancient.{seed}"
    reads, truth = folder / "1.fq", folder / "truth.tsv"
    if truth.exists():
        return [reads], truth
    rng = random.Random(seed)
    records: list[str] = []
    rows = []
    while len(records) < 2 * FRAGMENTS:
        length = min(30 + int(rng.expovariate(1 / 18)), 100)
        start = rng.randrange(len(text) - length)
        allele = text[start : start + length]
        if "N" in allele:
            continue
        site = rng.randrange(length)
        other = allele[:site] + rng.choice("ACGT".replace(allele[site], "")) + allele[site + 1 :]
        reverse = rng.random() < 0.5
        damage_seed = rng.random()
        for kind, bases in (("ref", allele), ("snp", other)):
            strand = bases.translate(COMPLEMENT)[::-1] if reverse else bases
            name = f"{kind}{len(records)}"
            records.append(f"@{name}\n{sequenced(strand, random.Random(damage_seed))}\n+\n{'?' * length}\n")
            rows.append(f"{name}/1\t{contig}\t{reverse:d}\t{start}\t{start + length}\n")
    folder.mkdir(parents=True, exist_ok=True)
    reads.write_text("".join(records))
    truth.write_text("".join(rows))
    return [reads], truth


def score(sam: Path, truth: Path) -> str:
    origins = scoring.origins(truth)
    right, wrong = scoring.tally(sam, origins)
    with_snp, _ = scoring.tally(sam, {read: row for read, row in origins.items() if read.startswith("snp")})

    def kept(reads: dict[int, int], least: int) -> int:
        return sum(count for mapq, count in reads.items() if mapq >= least)

    shares = [kept(right, least) / len(origins) for least in (25, 30)]
    shares += [kept(with_snp, least) / kept(right, least) for least in (25, 30)]
    return "\t".join([*(f"{100 * share:.1f}" for share in shares), str(kept(wrong, 25))])
