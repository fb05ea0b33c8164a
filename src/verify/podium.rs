//! The highest scores of a read's alignments so far. In a repeat they tell which loci are too far down the
//! field to matter, however close to the best one they are.

/// The scores that are kept, which fill one vector. No rank beyond them is known.
const PLACES: usize = 16;

pub struct Podium([i32; PLACES]);

impl Default for Podium {
    fn default() -> Self {
        Self([i32::MIN; PLACES])
    }
}

impl Podium {
    /// Each place keeps its score, or takes the one above it or the new one, without a branch.
    #[inline]
    pub fn add(&mut self, score: i32) {
        let before = self.0;
        self.0[0] = before[0].max(score);
        for place in 1..PLACES {
            self.0[place] = before[place].max(before[place - 1].min(score));
        }
    }

    /// The score that at least `count` alignments reach; `i32::MIN` if that is not known.
    #[inline]
    pub fn reached_by(&self, count: usize) -> i32 {
        (self.0.get(count.wrapping_sub(1))).map_or(i32::MIN, |&score| score)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn it_agrees_with_a_sorted_list() {
        let mut random = Random::new(1);
        for _ in 0..100 {
            let mut podium = Podium::default();
            let mut scores = Vec::from_iter((0..random.below(30)).map(|_| random.below(40) as i32));
            scores.iter().for_each(|&score| podium.add(score));
            scores.sort_unstable_by_key(|&score| -score);
            scores.truncate(PLACES);
            for count in 1..30 {
                let expected = scores.get(count - 1).copied().unwrap_or(i32::MIN);
                assert_eq!(podium.reached_by(count), expected);
            }
            assert_eq!(podium.reached_by(0), i32::MIN);
        }
    }
}
