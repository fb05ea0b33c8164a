#!/usr/bin/env python3
"""Writes the reference and one small library of each kind that docs/recipes.md names."""

import gzip
from collections.abc import Iterable
from pathlib import Path

from simulate import ADAPTER, READ_BASES, bases, dice, reverse_complement

FRAGMENTS = 2000
GENOME = {"chr1": bases(200_000), "chr2": bases(100_000), "chrM": bases(3000)}


def fragment(least: int = 250, most: int = 350, contig: str = "chr1") -> str:
    text = GENOME[contig]
    start = dice.randrange(len(text) - (0 if contig == "chrM" else most))
    piece = (text + text[:most])[start : start + dice.randint(least, most)]
    return reverse_complement(piece) if dice.random() < 0.5 else piece


def write(name: str, reads: Iterable[tuple[str, str]]) -> None:
    with gzip.open(f"{name}.fq.gz", "wt") as file:
        for title, letters in reads:
            file.write(f"@{title}\n{letters}\n+\n{'F' * len(letters)}\n")


def write_pairs(name: str, inserts: list[str], umis: list[str] | None = None) -> None:
    titles = [
        f"r{nth}" + (f":{umis[nth]}" if umis else "") for nth in range(len(inserts))
    ]
    for mate, strands in enumerate((inserts, map(reverse_complement, inserts)), 1):
        reads = ((strand + ADAPTER)[:READ_BASES] for strand in strands)
        write(f"{name}_{mate}", zip(titles, reads, strict=True))


def deaminated(letters: str) -> str:
    if dice.random() < 0.6:
        return letters
    return letters[0].replace("C", "T") + letters[1:-1] + letters[-1].replace("G", "A")


def converted(letters: str) -> str:
    """Every CpG is methylated, and no other C."""
    return letters.replace("CG", "cG").replace("C", "T").upper()


def main() -> None:
    Path("ref.fa").write_text(
        "".join(f">{name}\n{text}\n" for name, text in GENOME.items())
    )
    Path("old.fa").write_text(f">old\n{GENOME['chr1'][5000:]}\n")
    Path("targets.bed").write_text("chr1\t1000\t9000\n")
    each = range(FRAGMENTS)
    nuclear = [fragment() for _ in each]
    write_pairs(
        "wgs", nuclear + nuclear[:100] + [fragment(contig="chrM") for _ in each]
    )
    # Each fragment is two molecules, one of which was read twice.
    write_pairs(
        "exome",
        nuclear * 3,
        [umi for umi in ("ACGTAC", "ACGTAC", "TTGGCA") for _ in each],
    )
    # The same with three bases of UMI and two of spacer at either end of the insert.
    write_pairs(
        "panel",
        [
            f"{umi}CT{insert}AG{umi}"
            for umi in ("ACG", "ACG", "TTG")
            for insert in nuclear
        ],
    )
    Path("plate").mkdir()
    for well, count in (("A01", 500), ("A02", 300), ("A03", 0)):
        write_pairs(f"plate/{well}", nuclear[:count])
    write_pairs("atac", [fragment(50, 250) for _ in each])
    write_pairs("hic", [fragment(60, 200) + fragment(120, 200, "chr2") for _ in each])
    write("ancient", ((f"r{nth}", deaminated(fragment(35, 70))) for nth in each))
    write_pairs("meth", [converted(insert) for insert in nuclear])
    write_pairs("stool", nuclear + [bases(300) for _ in range(500)])


if __name__ == "__main__":
    main()
