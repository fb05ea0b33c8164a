"""Writes a reference, a panel as its makers publish it, and reads of one of its haplotypes."""

import gzip
import random
from pathlib import Path

BASES, HAPLOTYPES, PAIRS, READ = 100_000, 200, 2000, 150
DIVERSE = range(40_000, 55_000)
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def allele(text: str, at: int, rng: random.Random) -> tuple[str, str]:
    kind = rng.randrange(40)
    if kind == 0:
        return text[at : at + 4], text[at]
    if kind == 1:
        return text[at], text[at] + "".join(rng.choices("ACGT", k=4))
    return text[at], text[at].translate(COMPLEMENT)


def write_panel(name: str, text: str, rng: random.Random) -> str:
    """Returns the first haplotype, which has every allele."""
    own = list(text)
    with gzip.open(f"published.{name}.vcf.gz", "wt") as out:
        out.write("##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n")
        out.write('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        columns = (
            "#CHROM",
            "POS",
            "ID",
            "REF",
            "ALT",
            "QUAL",
            "FILTER",
            "INFO",
            "FORMAT",
        )
        print(
            *columns, *(f"p{nth}" for nth in range(HAPLOTYPES // 2)), sep="\t", file=out
        )
        for at in (
            at for at in range(100, BASES - 100, 5) if at in DIVERSE or at % 200 == 0
        ):
            ref, alt = allele(text, at, rng)
            own[at : at + len(ref)] = [alt] + [""] * (len(ref) - 1)
            carriers = rng.randint(1, 20)
            genotypes = (
                f"{a < carriers:d}|{a + 1 < carriers:d}"
                for a in range(0, HAPLOTYPES, 2)
            )
            print(
                name,
                at + 1,
                ".",
                ref,
                alt,
                ".",
                "PASS",
                ".",
                "GT",
                *genotypes,
                sep="\t",
                file=out,
            )
    return "".join(own)


def main() -> None:
    rng = random.Random(1)
    contigs = {name: "".join(rng.choices("ACGT", k=BASES)) for name in "12"}
    Path("ref.fa").write_text(
        "".join(f">chr{name}\n{text}\n" for name, text in contigs.items())
    )
    Path("names.txt").write_text("".join(f"{name} chr{name}\n" for name in contigs))
    with gzip.open("1.fq.gz", "wt") as first, gzip.open("2.fq.gz", "wt") as second:
        for name, text in contigs.items():
            own = write_panel(name, text, rng)
            for nth in range(PAIRS):
                fragment = own[rng.randrange(len(own) - 500) :][: rng.randint(350, 450)]
                for out, bases in (
                    (first, fragment),
                    (second, fragment.translate(COMPLEMENT)[::-1]),
                ):
                    out.write(f"@r{name}_{nth}\n{bases[:READ]}\n+\n{'I' * READ}\n")


if __name__ == "__main__":
    main()
