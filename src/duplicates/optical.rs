//! Optical duplicates: copies that lie so near each other on a flow cell that the sequencer made them.

use bytemuck::{Pod, Zeroable};

use crate::input::reads::stable_hash;

/// Where a cluster lay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Location {
    /// A hash of what two neighbours must share besides the tile: flow cell, lane and the like.
    surface: u32,
    tile: u32,
    x: u32,
    y: u32,
}

/// The number that a field starts with.
fn number_in(field: &[u8]) -> Option<u32> {
    let digits = field.iter().take_while(|byte| byte.is_ascii_digit());
    (1..10)
        .contains(&digits.clone().count())
        .then(|| digits.fold(0, |number, digit| 10 * number + u32::from(digit - b'0')))
}

impl Location {
    pub const UNKNOWN: Location = Location {
        surface: 0,
        tile: u32::MAX,
        x: 0,
        y: 0,
    };

    /// An Illumina name has five or seven fields that end in tile, x and y, and then perhaps a UMI.
    /// Reads of different `kind`s are never neighbours.
    pub fn in_name(name: &[u8], kind: u64) -> Option<Location> {
        let count = 1 + memchr::memchr_iter(b':', name).count();
        let umis = usize::from(matches!(count, 6 | 8));
        let mut fields = name.rsplitn(4 + umis, |&byte| byte == b':').skip(umis);
        let location = Location {
            y: number_in(fields.next()?)?,
            x: number_in(fields.next()?)?,
            tile: number_in(fields.next()?)?,
            surface: stable_hash(fields.next()?, kind) as u32,
        };
        matches!(count, 5..=8).then_some(location)
    }

    /// Of equally good duplicates, Picard keeps the first in this order.
    pub fn order(&self) -> [u32; 3] {
        [self.tile, self.x, self.y]
    }
}

fn root(parents: &mut [usize], mut nth: usize) -> usize {
    while parents[nth] != nth {
        parents[nth] = parents[parents[nth]];
        nth = parents[nth];
    }
    nth
}

/// Whether a spot of one square is near one of a neighbouring square that is not to its left. Both
/// are in the order of x.
fn are_near(left: &[Location], right: &[Location], distance: u32) -> bool {
    let mut within_reach = left.iter().rev().peekable();
    let mut lowest = u32::MAX;
    let mut highest = 0;
    right.iter().rev().any(|spot| {
        while let Some(near) =
            within_reach.next_if(|near| spot.x.saturating_sub(near.x) <= distance)
        {
            lowest = lowest.min(near.y);
            highest = highest.max(near.y);
        }
        // The squares lie in one row, or all of one is above all of the other.
        lowest <= highest
            && spot.y.saturating_sub(highest) <= distance
            && lowest.saturating_sub(spot.y) <= distance
    })
}

/// Counts all but one of each cluster that chains of near neighbours make, as Picard does.
///
/// The tiles are cut into squares within which all spots are near each other. So only squares have to
/// be joined, each with its eight neighbours at most, however many spots there are.
pub fn count(spots: &mut [Location], distance: u32) -> usize {
    let side = distance.saturating_add(1);
    let square_of = |spot: &Location| (spot.surface, spot.tile, spot.x / side, spot.y / side);
    spots.sort_unstable_by_key(|spot| (square_of(spot), spot.x));
    let squares = Vec::from_iter(spots.chunk_by(|a, b| square_of(a) == square_of(b)));
    let mut parents = Vec::from_iter(0..squares.len());
    let mut clusters = squares.len();
    for (nth, square) in squares.iter().enumerate() {
        let (surface, tile, column, row) = square_of(&square[0]);
        for (right, up) in [(0, 1), (1, -1), (1, 0), (1, 1)] {
            let wanted = (surface, tile, column + right, row.wrapping_add_signed(up));
            if let Ok(other) = squares.binary_search_by_key(&wanted, |other| square_of(&other[0]))
                && are_near(square, squares[other], distance)
            {
                let own_root = root(&mut parents, nth);
                let other_root = root(&mut parents, other);
                parents[own_root] = other_root;
                clusters -= usize::from(own_root != other_root);
            }
        }
    }
    spots.len() - clusters
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn the_count_is_that_of_comparing_every_two_spots() {
        let mut random = Random::new(1);
        for _ in 0..300 {
            let distance = random.pick::<u32>(30);
            let mut spots = Vec::from_iter((0..random.below(80)).map(|_| Location {
                surface: random.pick::<u32>(2),
                tile: random.pick::<u32>(2),
                x: random.pick::<u32>(120),
                y: random.pick::<u32>(120),
            }));
            let mut parents = Vec::from_iter(0..spots.len());
            for (nth, one) in spots.iter().enumerate() {
                for (other_nth, other) in spots.iter().enumerate() {
                    if (one.surface, one.tile) == (other.surface, other.tile)
                        && one.x.abs_diff(other.x).max(one.y.abs_diff(other.y)) <= distance
                    {
                        let joined = root(&mut parents, nth);
                        parents[joined] = root(&mut parents, other_nth);
                    }
                }
            }
            let expected = (0..spots.len()).filter(|&nth| parents[nth] != nth).count();
            assert_eq!(count(&mut spots, distance), expected);
        }
    }

    #[test]
    fn a_name_gives_its_location_with_or_without_a_umi() {
        let of = |name: &str| Location::in_name(name.as_bytes(), 0);
        let plain = of("M:7:CELL:1:1101:20:30");
        assert_eq!(plain.map(|spot| spot.order()), Some([1101, 20, 30]));
        for ending in [":ACGT+TTGA", "_ACGT", "_AAAA_ACGT"] {
            assert_eq!(of(&format!("M:7:CELL:1:1101:20:30{ending}")), plain);
        }
        assert_eq!(of("M:1:8:20:30:ACGT"), of("M:1:8:20:30#0"));
        for other in ["M:7:CELL:2:1101:20:30", "M:7:OTHER:1:1101:20:30"] {
            assert!(of(other).is_some() && of(other) != plain);
        }
        assert_eq!([of("SRR1.1"), of("a:1:2:3"), of("M:1:8:x:30")], [None; 3]);
    }
}
