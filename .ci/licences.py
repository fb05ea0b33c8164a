"""Prints the licences of the crates that dbhash links, and of the C libraries that those bundle."""

import json
import re
import subprocess
import sys
from pathlib import Path

IS_LICENCE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
# xz has these for its scripts and its build system. Its library, which is all that is linked, is 0BSD.
UNLINKED = re.compile(r"COPYING\.L?GPL.*")


def cargo(*arguments: str) -> str:
    return subprocess.run(
        ["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def main() -> None:
    tree = cargo(
        "tree", "--edges", "normal,no-proc-macro", "--prefix", "none", "--format", "{p}"
    )
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    holders: dict[str, list[str]] = {}
    for crate in json.loads(cargo("metadata", "--format-version", "1"))["packages"]:
        if (crate["name"], f"v{crate['version']}") not in linked:
            continue
        title, folder = (
            f"{crate['name']} {crate['version']}",
            Path(crate["manifest_path"]).parent,
        )
        print(f"{title}: {crate['license'] or 'see below'}")
        for path in sorted(folder.rglob("*")):
            if (
                IS_LICENCE.match(path.name)
                and not UNLINKED.match(path.name)
                and path.is_file()
            ):
                text = path.read_text(encoding="utf-8", errors="replace").strip()
                holders.setdefault(text, []).append(
                    f"{title}, {path.relative_to(folder)}"
                )
    if not holders:
        sys.exit("no licence was found")
    for text, names in holders.items():
        print("", "=" * 80, *names, "=" * 80, text, sep="\n")


if __name__ == "__main__":
    main()
