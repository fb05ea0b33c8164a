"""Holds dbhash's peak memory to the formula of docs/finishing.md, with many reads and many threads."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from aligners import HOME, shell

MB = 2**20


class Case(NamedTuple):
    threads: int
    memory_MB: int
    output: str
    # An earlier case's output, to be aligned again; else the FASTQ files.
    source: str | None = None
    is_gzipped: bool = False


CASES = [
    Case(2, 128, "a.bam"),
    Case(64, 100, "b.cram"),
    Case(16, 1024, "c.cram"),
    Case(2, 128, "d.cram", source="b.cram"),
    Case(16, 512, "e.bam", source="a.bam"),
    Case(64, 1024, "f.bam", is_gzipped=True),
]


def allowed_MB(case: Case, index: Path, reads: int, contig_bases: int) -> float:
    crams = sum(name.endswith(".cram") for name in (case.output, case.source or ""))
    fixed = 20 + (12 + 16 * case.is_gzipped) * case.threads + crams * (56 + contig_bases / MB)
    return index.stat().st_size / MB + case.memory_MB + fixed + reads / MB


def repeat(source: Path, target: Path, times: int) -> int:
    """Writes the reads so many times, under new names, and returns how many that makes."""
    count = 0
    with target.open("wb") as out:
        for copy in range(times):
            with source.open("rb") as lines:
                for number, line in enumerate(lines):
                    is_title = number % 4 == 0
                    out.write(b"@%d_" % copy + line[1:] if is_title else line)
                    count += is_title
    return count


def check(
    dbhash: Path, reference: Path, reads: list[Path], times: int, peak_MB: Callable[[str], float]
) -> bool:
    """The reference must have one contig. Says whether every peak is within the formula."""
    with reference.open("rb") as lines:
        bases = sum(len(line.strip()) for line in lines if not line.startswith(b">"))
    index = reference.with_name(f"{reference.name}.dbh")
    print("input", "output", "threads", "memory_MB", "peak_MB", "allowed_MB", sep="\t")
    all_hold = True
    with tempfile.TemporaryDirectory(dir=HOME) as scratch:
        folder = Path(scratch)
        fastq = [folder / path.name for path in reads]
        count = sum(repeat(old, new, times) for old, new in zip(reads, fastq, strict=True))
        for case in CASES:
            if case.is_gzipped:
                shell(f"gzip -1 {' '.join(map(str, fastq))}")
                fastq = [path.with_name(f"{path.name}.gz") for path in fastq]
            source = folder / case.source if case.source else " ".join(map(str, fastq))
            peak = peak_MB(
                f"{dbhash} align -t {case.threads} --memory {case.memory_MB}M --sort "
                f"--mark-duplicates --qc {folder / 'qc'} -o {folder / case.output} {reference} {source}"
            )
            allowed = allowed_MB(case, index, count, bases)
            all_hold &= peak <= allowed
            figures = case.threads, case.memory_MB, f"{peak:.0f}", f"{allowed:.0f}"
            print(case.source or fastq[0].name, case.output, *figures, sep="\t", flush=True)
    return all_hold
