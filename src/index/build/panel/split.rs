//! Splits an allele into the SNPs and indels that an alignment of it would show.

/// What bwa's scores take for a mismatch, for a gap of one base, and for each further base of it.
const MISMATCH: i32 = 4;
const FIRST_GAP_BASE: i32 = 7;
const FURTHER_GAP_BASE: i32 = 1;
/// Aligning an allele takes a cell for each base of it and each base of the reference that it replaces.
const MOST_CELLS: usize = 1 << 20;

#[derive(Debug, PartialEq)]
pub enum Change<'a> {
    Snp(u8),
    Deletion(usize),
    Insertion(&'a [u8]),
}

/// Without the bases that both have at either end, and how many of those were in front.
fn trimmed<'a>(usual: &'a [u8], own: &'a [u8]) -> (usize, [&'a [u8]; 2]) {
    let from_end = usual.iter().rev().zip(own.iter().rev());
    let behind = from_end.take_while(|(a, b)| a == b).count();
    let both = [usual, own].map(|letters| &letters[..letters.len() - behind]);
    let before = (both[0].iter().zip(both[1]))
        .take_while(|(a, b)| a == b)
        .count();
    (before, both.map(|letters| &letters[before..]))
}

pub fn is_possible(usual: &[u8], own: &[u8]) -> bool {
    let (_, [usual, own]) = trimmed(usual, own);
    usual.len() * own.len() <= MOST_CELLS
}

/// The changes that lose least under bwa's scores, each with its offset in the reference's letters.
pub fn changes<'a>(usual: &'a [u8], own: &'a [u8]) -> Vec<(usize, Change<'a>)> {
    let (offset, [usual, own]) = trimmed(usual, own);
    let width = own.len() + 1;
    // For so many bases of both: the least loss, and the cell before. And the same for a path that ends in a deletion.
    let mut cells = vec![(0, 0); (usual.len() + 1) * width];
    let mut deletions = vec![(i32::MAX / 2, 0); width];
    let mut insertion = deletions[0];
    for cell in 1..cells.len() {
        let (row, column) = (cell / width, cell % width);
        let longer = |gap: (i32, usize), from: Option<usize>| match from {
            Some(from) => {
                (gap.0 + FURTHER_GAP_BASE, gap.1).min((cells[from].0 + FIRST_GAP_BASE, from))
            }
            None => (i32::MAX / 2, 0),
        };
        deletions[column] = longer(deletions[column], cell.checked_sub(width));
        insertion = longer(insertion, (column > 0).then(|| cell - 1));
        let paired = (row > 0 && column > 0).then(|| {
            let loss = MISMATCH * i32::from(usual[row - 1] != own[column - 1]);
            (cells[cell - width - 1].0 + loss, cell - width - 1)
        });
        let ways = paired.into_iter().chain([deletions[column], insertion]);
        cells[cell] = ways.min_by_key(|way| way.0).unwrap_or_default();
    }
    let (mut changes, mut cell) = (Vec::new(), cells.len() - 1);
    while cell > 0 {
        let from = cells[cell].1;
        let change = match (
            &usual[from / width..cell / width],
            &own[from % width..cell % width],
        ) {
            ([usual], [own]) => (usual != own).then_some(Change::Snp(*own)),
            (deleted, []) => Some(Change::Deletion(deleted.len())),
            (_, inserted) => Some(Change::Insertion(inserted)),
        };
        changes.extend(change.map(|change| (offset + from / width, change)));
        cell = from;
    }
    changes.reverse();
    changes
}

#[cfg(test)]
mod tests {
    use super::Change::*;
    use super::*;

    #[test]
    fn an_allele_is_split_as_its_alignment_is() {
        for (usual, own, expected) in [
            ("A", "C", vec![(0, Snp(b'C'))]),
            ("ACG", "TCA", vec![(0, Snp(b'T')), (2, Snp(b'A'))]),
            ("ACGT", "A", vec![(1, Deletion(3))]),
            ("A", "ACC", vec![(1, Insertion(b"CC"))]),
            (
                "ATTGCAGCTAG",
                "AGCAGCTAC",
                vec![(1, Deletion(2)), (10, Snp(b'C'))],
            ),
            (
                "AGCAGCTACTT",
                "ATTTGCAGCTAC",
                vec![(1, Insertion(b"TTT")), (9, Deletion(2))],
            ),
        ] {
            assert_eq!(
                changes(usual.as_bytes(), own.as_bytes()),
                expected,
                "{usual} {own}"
            );
        }
    }
}
