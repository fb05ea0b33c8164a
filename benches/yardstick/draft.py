"""Turns a genome into a draft assembly of itself, which lacks the origin of some reads.

Tandem arrays lose all but their ends, and a tenth of the copies of other repeats go. Ns take their
place, so that the true positions of the other reads hold.
"""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

import numpy as np

WORD = 16
WINDOW = 100
LONGEST_UNIT = 400
END_WINDOWS = 2  # that an array keeps on either side
COMMON = 5  # a word that occurs this often is taken to lie in a repeat
LOST_SHARE = 0.1


def stretches(marks: np.ndarray, least_share: float, least_windows: int) -> list[range]:
    """The windows that stand in a row and each have that share of marked bases."""
    is_dense = np.resize(marks, (len(marks) // WINDOW, WINDOW)).mean(axis=1) >= least_share
    found, start = [], 0
    for is_marked, windows in groupby(is_dense.tolist()):
        count = len(list(windows))
        if is_marked and count >= least_windows:
            found.append(range(start, start + count))
        start += count
    return found


def write(name: str, sequence: str, path: Path) -> None:
    letters = np.frombuffer(bytearray(sequence, "ascii"), np.uint8)
    # Bits 1 and 2 of a letter tell the four bases apart.
    codes = np.pad((letters & 6) // 2, (0, WORD))
    words = sum(codes[nth : nth - WORD].astype(np.uint32) * 4**nth for nth in range(WORD))
    order = np.argsort(words, kind="stable")
    _, counts = np.unique(words, return_counts=True)
    is_common, recurs = np.zeros(len(letters), bool), np.zeros(len(letters), bool)
    is_common[order] = np.repeat(counts >= COMMON, counts)
    recurs[order[1:]] = (np.diff(np.take(words, order)) == 0) & (np.diff(order) <= LONGEST_UNIT)

    copies = stretches(is_common & ~recurs, 0.6, 3)
    lots = np.random.default_rng(1).random(len(copies))
    lost = [copy for copy, lot in zip(copies, lots) if lot < LOST_SHARE]
    lost += [array[END_WINDOWS:-END_WINDOWS] for array in stretches(recurs, 0.3, 2 * END_WINDOWS + 2)]
    for windows in lost:
        letters[windows.start * WINDOW : windows.stop * WINDOW] = ord("N")
    path.write_text(f">{name}\n{letters.tobytes().decode()}\n")
