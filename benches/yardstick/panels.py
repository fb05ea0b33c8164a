#!/usr/bin/env python3
"""Measures what `dbhash index --variants` gains and costs."""

from __future__ import annotations

import argparse
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import readsets
from aligners import shell

READ, COVERAGE = 150, 30
TREES, TREE_BASES = 16, 5000


def branches(haplotypes: int, rng: random.Random) -> tuple[list[str], list[float]]:
    """The genotypes below each branch of a coalescent tree that has 0.5% of the leaves, and its length."""
    lineages = [({leaf}, 0.0) for leaf in range(haplotypes)]
    genotypes, lengths, now = [], [], 0.0
    while len(lineages) > 1:
        now += rng.expovariate(len(lineages) * (len(lineages) - 1) / 2)
        joined = [lineages.pop(rng.randrange(len(lineages))) for _ in range(2)]
        for leaves, since in joined:
            if len(leaves) >= 0.005 * haplotypes:
                people = range(0, haplotypes, 2)
                genotypes.append("\t".join(f"{a in leaves:d}|{a + 1 in leaves:d}" for a in people))
                lengths.append(now - since)
        lineages.append((joined[0][0] | joined[1][0], now))
    return genotypes, lengths


def change(text: str, at: int, rng: random.Random) -> tuple[str, str]:
    """One in eight is an indel, and one in 2,000 the insertion of 300 bases from elsewhere."""
    base, kind = text[at], rng.random()
    if kind > 1 / 8:
        return base, rng.choice("ACGT".replace(base, ""))
    size = 300 if kind < 1 / 2000 else 1 + int(rng.expovariate(1 / 3))
    if kind > 1 / 16:
        return text[at : at + 1 + size], base
    source = rng.randrange(len(text) - size) if size == 300 else at + 1
    return base, base + text[source : source + size]


def write_dense(args: argparse.Namespace) -> None:
    rng = random.Random(1)
    contigs = readsets.contigs(readsets.genome(args.genome))
    trees = [branches(args.haplotypes, rng) for _ in range(TREES)]
    print("##fileformat=VCFv4.2")
    print(*(f"##contig=<ID={name}>" for name in contigs), sep="\n")
    print('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    people = (f"p{nth}" for nth in range(args.haplotypes // 2))
    print("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *people, sep="\t")
    for name, text in contigs.items():
        for start in range(0, len(text) - TREE_BASES, TREE_BASES):
            places = sorted(rng.sample(range(start, start + TREE_BASES), TREE_BASES // args.spacing))
            genotypes = rng.choices(*rng.choice(trees), k=len(places))
            for at, row in zip(places, genotypes, strict=True):
                if text[at] in "ACGT":
                    ref, alt = change(text, at, rng)
                    sys.stdout.write(f"{name}\t{at + 1}\t.\t{ref}\t{alt}\t.\t.\t.\tGT\t{row}\n")


def output(command: str, folder: Path) -> str:
    words = ["bash", "-eo", "pipefail", "-c", command]
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def variants(vcf: str, kind: str, folder: Path) -> set[str]:
    """Left-aligned, and with one allele to a row."""
    query = f"bcftools query -i 'TYPE=\"{kind}\" && QUAL>=20 && GT=\"alt\"' -f '%CHROM %POS %REF %ALT\\n'"
    return set(output(f"bcftools norm -m- -f ref.fa {vcf} 2>/dev/null | {query}", folder).splitlines())


def call_in(folder: Path, args: argparse.Namespace) -> None:
    samples = ",".join(args.samples)
    shell(f"zcat -f {args.reference} > ref.fa && bcftools view -Oz -o all.vcf.gz {args.vcf}", folder)
    shell(f"bcftools index -f all.vcf.gz && bcftools view -s {samples} -o truth.vcf all.vcf.gz", folder)
    shell(f"bcftools view -s ^{samples} -o panel.vcf all.vcf.gz", folder)
    for nth, sample in enumerate(args.samples):
        shell(f"bcftools consensus -s {sample} -H 1 -f ref.fa all.vcf.gz > own.fa", folder)
        pairs = COVERAGE * (folder / "own.fa").stat().st_size // (2 * READ * len(args.samples))
        flags = f"-r 0 -e 0.002 -1 {READ} -2 {READ} -d 450 -s 60 -N {pairs} -S {nth + 1}"
        shell(f"wgsim {flags} own.fa {nth}_1.fq {nth}_2.fq", folder)
    shell(
        f"cat ?_1.fq > 1.fq && cat ?_2.fq > 2.fq && {args.dbhash} index --variants panel.vcf ref.fa", folder
    )
    print("samples", "panel", "kind", "variants", "missed", "false", "errors", sep="\t")
    for name, flags in (("no", "--no-variants"), ("yes", "")):
        shell(
            f"{args.dbhash} align {flags} --sort -o {name}.bam ref.fa 1.fq 2.fq && "
            f"bcftools mpileup -Ou -B -q 10 -f ref.fa {name}.bam | bcftools call -mv -o {name}.vcf",
            folder,
        )
        for kind in ("snp", "indel"):
            wanted, called = (variants(vcf, kind, folder) for vcf in ("truth.vcf", f"{name}.vcf"))
            groups = wanted, wanted - called, called - wanted, wanted ^ called
            print(samples, name, kind, *map(len, groups), sep="\t", flush=True)


def call(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.work or Path(scratch)
        folder.mkdir(exist_ok=True)
        call_in(folder, args)


def main() -> None:
    def absolute(path: str) -> Path:
        return Path(path).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    verbs = parser.add_subparsers(required=True)
    dense = verbs.add_parser("dense", help="print a VCF that is as dense as a human panel")
    dense.set_defaults(run=write_dense)
    dense.add_argument("genome", choices=[*readsets.GENOMES, "giant"])
    dense.add_argument("--haplotypes", type=int, default=100)
    dense.add_argument("--spacing", type=int, default=115, help="the bases for each variant")
    calls = verbs.add_parser(
        "calls", help="call the variants of some haploid samples, with the others as a panel"
    )
    calls.set_defaults(run=call)
    calls.add_argument("reference", type=absolute)
    calls.add_argument("vcf", type=absolute)
    calls.add_argument("samples", nargs="+")
    calls.add_argument("--work", type=absolute, help="keep the files in this folder")
    calls.add_argument("--dbhash", type=absolute, default="target/release/dbhash")
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
