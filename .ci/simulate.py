#!/usr/bin/env python3
"""Writes ref.fa, 1.fq and 2.fq for check-readers: a run with every kind of record, large enough for
many CRAM containers, many spills and an index of more than one BGZF block."""

import random
from pathlib import Path

PAIRS = 60_000
SMALL_CONTIGS = 5000
READ_BASES = 100
ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG"

dice = random.Random(1)


def bases(count: int) -> str:
    return "".join(dice.choices("ACGT", k=count))


def reverse_complement(letters: str) -> str:
    return letters[::-1].translate(str.maketrans("ACGT", "TGCA"))


def make_contigs() -> dict[str, str]:
    repeat = bases(600)
    contigs = {
        "large": bases(400_000)
        + "N" * 30
        + bases(500)
        + "RY"
        + bases(400_000)
        + repeat,
        "middle": repeat + bases(200_000),
    }
    return contigs | {f"small{nth}": bases(400) for nth in range(SMALL_CONTIGS)}


def mutated(letters: str) -> str:
    """With a substitution, an insertion, a deletion or an N now and then."""
    for _ in range(dice.choice([0, 0, 1, 2])):
        at = dice.randrange(len(letters))
        added = dice.choice([bases(1), bases(1), bases(3), "", "N"])
        letters = letters[:at] + added + letters[at + 1 :]
    return letters


def piece_of(contigs: list[str], length: int) -> str:
    contig = dice.choice(contigs[:2] if dice.random() < 0.7 else contigs)
    start = dice.randrange(len(contig) - length + 1)
    piece = contig[start : start + length]
    return reverse_complement(piece) if dice.random() < 0.5 else piece


def make_pair(contigs: list[str]) -> tuple[str, str]:
    kind = dice.randrange(50)
    insert = piece_of(
        contigs, dice.randint(50, 120) if kind < 3 else dice.randint(250, 350)
    )
    first = (insert + ADAPTER)[:READ_BASES]
    second = (reverse_complement(insert) + ADAPTER)[:READ_BASES]
    match kind:
        case 3 | 4:
            second = bases(READ_BASES)
        case 5:
            first, second = bases(READ_BASES), bases(READ_BASES)
        case 6:
            first = first[:55] + piece_of(contigs, 45)
        case 7:
            first = first[:55] + second[50:95]
        case 8:
            second = reverse_complement(second)
        case 9:
            second = piece_of(contigs, READ_BASES)
        case 10:
            second = first
        case 11:
            second = reverse_complement(first)
    return mutated(first), mutated(second)


def main() -> None:
    contigs = make_contigs()
    Path("ref.fa").write_text(
        "".join(f">{name}\n{text}\n" for name, text in contigs.items())
    )
    sequences = list(contigs.values())
    pairs: list[tuple[str, str]] = []
    for _ in range(PAIRS):
        is_duplicate = pairs and dice.random() < 0.1
        pairs.append(dice.choice(pairs) if is_duplicate else make_pair(sequences))
    with Path("1.fq").open("w") as firsts, Path("2.fq").open("w") as seconds:
        for nth, pair in enumerate(pairs):
            name = f"m:1:cell:1:{1101 + nth % 2}:{nth // 10}:{dice.randrange(50) * 10 + nth % 10}"
            for file, letters in zip((firsts, seconds), pair, strict=True):
                qualities = "".join(dice.choices("F:,", [20, 2, 1], k=len(letters)))
                file.write(f"@{name}\n{letters}\n+\n{qualities}\n")


if __name__ == "__main__":
    main()
