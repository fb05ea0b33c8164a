//! Threads a read through a panel's alleles, outwards from one base, and gives its path on the reference.
//!
//! A known SNP is a match, and a known indel costs little. Phase is left to `weigh`. The search is best
//! first, so a read that some haplotype spells takes one pass.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::cpu::with_simd;
use crate::dna::UNKNOWN;
use crate::dna::planes::WORD_BASES;
use crate::index::spelling::panel::{Allele, Kind, Panel};
use crate::index::{TextPos, text::Text};
use crate::numbers::Bits;
use crate::search::Candidate;
use crate::verify::alignment::Segment;
use crate::verify::measure::ReadStrand;

/// In matches: what a known indel loses, and how far a path may fall behind the best one.
const KNOWN_GAP: usize = 2;
const DROP: usize = 25;
/// A gap that the panel lacks has up to this many bases, and is followed by so many matches.
const LONGEST_NEW_GAP: usize = 24;
const MATCHES_AFTER_GAP: usize = 5;
/// The runs of matches that are tried in one direction. Only a tandem repeat has more.
const MOST_RUNS: usize = 200;

/// Bases are compared in words of so many, and as many that match nothing follow the last.
const WORD: usize = size_of::<u64>();

/// A place on a walk, in bases of the read and of the reference from where it began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    read: usize,
    text: usize,
}

impl Place {
    fn ahead_by(self, bases: usize) -> Place {
        Place {
            read: self.read + bases,
            text: self.text + bases,
        }
    }
}

/// The part of a path that follows one gap.
#[derive(Clone, Copy, Default)]
struct Leg {
    start: Place,
    /// The leg before it, and how far into the read that went.
    parent: usize,
    parent_end: usize,
    is_known: bool,
}

/// The reference and its alleles as a walk in one direction meets them.
#[derive(Default)]
struct Ahead {
    origin: TextPos,
    is_left: bool,
    /// The bases up to the contig's end.
    room: usize,
    /// For each base, a bit for each code that some haplotype has there.
    allowed: Vec<u8>,
    filled: usize,
    /// Each with the number of bases before it, in that order.
    indels: Vec<(usize, Allele)>,
}

/// An N has none. There is no shift, since vectors of bytes have none.
#[inline(always)]
fn bit_of(code: u8) -> u8 {
    if code < UNKNOWN {
        code + 1 + u8::from(code > 1) + 3 * u8::from(code > 2)
    } else {
        0
    }
}

impl Ahead {
    #[inline(always)]
    fn reach(&mut self, bases: usize, text: &Text, panel: Option<&Panel>) {
        while self.filled < bases.min(self.room) {
            let done = self.filled;
            let start = if self.is_left {
                self.origin - done - WORD_BASES
            } else {
                self.origin + done
            };
            let mut allowed = text.window(start).codes();
            allowed.iter_mut().for_each(|code| *code = bit_of(*code));
            let first_indel = self.indels.len();
            for allele in panel.map_or(&[][..], |panel| panel.within(start..start + WORD_BASES + 1))
            {
                let before = allele.position.distance(self.origin);
                match (allele.kind(), self.is_left) {
                    (Kind::Snp(code), _) => {
                        if let Some(codes) = allowed.get_mut(allele.position.since(start)) {
                            *codes |= 1 << code;
                        }
                    }
                    (Kind::Deletion, true) | (Kind::DeletionEnd, false) => {}
                    _ if before < done + WORD_BASES => self.indels.push((before, *allele)),
                    _ => {}
                }
            }
            if self.is_left {
                allowed.reverse();
                self.indels[first_indel..].reverse();
            }
            self.filled = self.room.min(done + WORD_BASES);
            self.allowed.truncate(done);
            self.allowed
                .extend_from_slice(&allowed[..self.filled - done]);
            self.allowed.extend_from_slice(&[0; WORD]);
        }
    }
}

#[derive(Default)]
pub struct Threader {
    ahead: Ahead,
    /// A bit for each base of the read, in the order of the walk.
    read: Vec<u8>,
    legs: Vec<Leg>,
    /// Where runs of matches may start: the loss so far, the place and its leg.
    open: BinaryHeap<Reverse<(i32, Reverse<Place>, usize)>>,
    visited: Vec<Place>,
    pub path: Vec<Segment>,
}

/// What a walk reads.
#[derive(Clone, Copy)]
struct Walk<'a> {
    read_strand: &'a ReadStrand<'a>,
    panel: Option<&'a Panel<'a>>,
}

/// The best way to end a walk that is known.
#[derive(Clone, Copy)]
struct Ending {
    loss: i32,
    leg: usize,
    read: usize,
}

impl Threader {
    /// Leaves the path in `path`, and says whether it loses at most `most_loss` against a perfect one.
    /// The candidate's seed base must lie within the span.
    pub fn thread(
        &mut self,
        read_strand: &ReadStrand,
        panel: Option<&Panel>,
        candidate: &Candidate,
        span: &Range<TextPos>,
        most_loss: i32,
    ) -> bool {
        let walk = Walk { read_strand, panel };
        let base = candidate.seed_base;
        let position = candidate.diagonal + base;
        let (before, after) = read_strand.query.codes.split_at(base);
        let clips = read_strand.scoring.clips(candidate.strand);
        self.path.clear();

        self.start(
            before.iter().rev(),
            position,
            true,
            position.since(span.start),
        );
        let Ending {
            mut leg,
            mut read,
            loss,
        } = self.walk(walk, clips[0], most_loss);
        if loss > most_loss {
            return false;
        }
        loop {
            let Leg {
                start,
                parent,
                parent_end,
                ..
            } = self.legs[leg];
            let diagonal = candidate.diagonal + start.read - start.text;
            let own = usize::from(leg == 0);
            self.path
                .push(Segment::new(base - read..base - start.read + own, diagonal));
            if leg == 0 {
                break;
            }
            (leg, read) = (parent, parent_end);
        }

        self.start(
            after[1..].iter(),
            position + 1,
            false,
            span.end.since(position + 1),
        );
        let ending = self.walk(walk, clips[1], most_loss - loss);
        self.append_legs(ending.leg, ending.read, candidate, read_strand);
        self.path.retain(|segment| segment.start < segment.end);
        ending.loss <= most_loss - loss
    }

    /// Adds the legs of the walk to the right, up to this one.
    fn append_legs(
        &mut self,
        leg: usize,
        end: usize,
        candidate: &Candidate,
        read_strand: &ReadStrand,
    ) {
        let Leg {
            start,
            parent,
            parent_end,
            is_known,
        } = self.legs[leg];
        let first = candidate.seed_base + 1;
        if leg > 0 {
            self.append_legs(parent, parent_end, candidate, read_strand);
        }
        let Some(last) = self.path.last_mut() else {
            return;
        };
        if leg == 0 {
            last.end = first + end;
            return;
        }
        let mut next = Segment::new(
            first + start.read..first + end,
            candidate.diagonal + start.text - start.read,
        );
        // The walk meets a gap where the bases first differ, which is as far right as it can lie.
        let ReadStrand { query, text, .. } = read_strand;
        while !is_known
            && last.start + 1 < last.end
            && query.codes[last.end - 1] == query.codes[next.start - 1]
            && text.code(last.span().end - 1) == text.code(next.span().start - 1)
        {
            last.end -= 1;
            next.start -= 1;
        }
        self.path.push(next);
    }

    #[inline(always)]
    fn start<'c>(
        &mut self,
        codes: impl Iterator<Item = &'c u8>,
        origin: TextPos,
        is_left: bool,
        room: usize,
    ) {
        self.read.clear();
        self.read.extend(codes.map(|&code| bit_of(code)));
        self.read.extend_from_slice(&[0; WORD]);
        self.ahead.allowed.clear();
        self.ahead.filled = 0;
        self.ahead.indels.clear();
        (self.ahead.origin, self.ahead.is_left, self.ahead.room) = (origin, is_left, room);
        self.legs.clear();
        self.legs.push(Leg::default());
        self.visited.clear();
        self.open.clear();
        self.open.push(Reverse((0, Reverse(Place::default()), 0)));
    }

    /// A set bit in each byte whose base does not match, for a word of bases.
    #[inline(always)]
    fn mismatches_from(&self, place: Place) -> u64 {
        const ONES: u64 = u64::MAX / 0xff;
        let word = |bytes: &[u8], at: usize| {
            (bytes.get(at..).and_then(<[u8]>::first_chunk))
                .map_or(0, |bytes| u64::from_le_bytes(*bytes))
        };
        let shared = word(&self.read, place.read) & word(&self.ahead.allowed, place.text);
        !(shared + 15 * ONES) & (16 * ONES)
    }

    /// Where the matches from a place on end.
    #[inline(always)]
    fn past_matches(&self, mut place: Place) -> Place {
        loop {
            let matches = self.mismatches_from(place).lowest_bit() / 8;
            place = place.ahead_by(matches);
            if matches < WORD {
                return place;
            }
        }
    }

    fn bases(&self) -> usize {
        self.read.len() - WORD
    }

    /// Paths that lose more than `most_loss` before their end are given up.
    #[inline(never)]
    fn walk(&mut self, walk: Walk, clip: i32, most_loss: i32) -> Ending {
        with_simd!(_ => self.walk_best_first(walk, clip, most_loss))
    }

    #[inline(always)]
    fn walk_best_first(&mut self, walk: Walk, clip: i32, most_loss: i32) -> Ending {
        let ReadStrand { scoring, text, .. } = walk.read_strand;
        let len = self.bases();
        let ending_at = |loss: i32, leg: usize, read: usize| Ending {
            loss: loss + scoring.of_matches(len - read) + clip * i32::from(read < len),
            leg,
            read,
        };
        let mut best = ending_at(0, 0, 0);
        while let Some(Reverse((loss, Reverse(start), leg))) = self.open.pop()
            && loss <= best.loss.min(most_loss)
            && self.visited.len() < MOST_RUNS
        {
            if ending_at(loss, leg, start.read).loss > best.loss + scoring.of_matches(DROP) {
                continue;
            }
            // Most walks end soon, so the reference is read only as far as they get.
            let mut stop = start;
            loop {
                (self.ahead).reach(stop.text + LONGEST_NEW_GAP + WORD, text, walk.panel);
                stop = self.past_matches(stop);
                if self.ahead.filled >= self.ahead.room.min(stop.text + LONGEST_NEW_GAP + WORD) {
                    break;
                }
            }
            if self.visited.contains(&stop) {
                continue;
            }
            self.visited.push(stop);
            // A gap follows an aligned base, and so does a clip.
            let is_after_gap = leg > 0 && start == self.legs[leg].start;
            let mut end = |ending: Ending| {
                if (ending.loss, best.read) < (best.loss, ending.read) {
                    best = ending;
                }
            };
            let may_stop = stop != start || !is_after_gap;
            if may_stop {
                end(ending_at(loss, leg, stop.read));
            }
            if stop.read == len {
                continue;
            }
            let first = start.text + usize::from(is_after_gap);
            let passed = self
                .ahead
                .indels
                .partition_point(|&(before, _)| before < first);
            for nth in passed..self.ahead.indels.len() {
                let (before, allele) = self.ahead.indels[nth];
                if before > stop.text {
                    break;
                }
                let from = Place {
                    read: start.read + before - start.text,
                    text: before,
                };
                let (to, gap_loss) = self.across(walk, from, &allele);
                match to.read < len {
                    true => self.add_leg(leg, from, to, loss + gap_loss, true),
                    // The read ends within an insertion, whose bases a record can only clip.
                    false => end(Ending {
                        loss: loss + gap_loss,
                        leg,
                        read: from.read,
                    }),
                }
            }
            if stop.text < self.ahead.filled {
                let past = stop.ahead_by(1);
                self.open
                    .push(Reverse((loss + scoring.of_edits(1), Reverse(past), leg)));
                // Past a gap few bases match.
                let is_lost = self.mismatches_from(past).ones() > 1;
                if is_lost && may_stop {
                    self.add_new_gap(walk, leg, stop, loss, best.loss.min(most_loss));
                }
            }
        }
        best
    }

    /// Where a known indel leads, and what the read loses there.
    #[inline(always)]
    fn across(&self, walk: Walk, from: Place, allele: &Allele) -> (Place, i32) {
        let scoring = walk.read_strand.scoring;
        let loss = scoring.of_matches(KNOWN_GAP);
        let (Kind::Insertion, Some(panel)) = (allele.kind(), walk.panel) else {
            return (
                Place {
                    text: from.text + allele.length(),
                    ..from
                },
                loss,
            );
        };
        let Range { start, end } = allele.inserted();
        let own = &self.read[from.read..self.bases()];
        let own = &own[..allele.length().min(own.len())];
        let differs = |&(nth, &own): &(usize, &u8)| {
            let code = panel.inserted.code(if self.ahead.is_left {
                end - 1 - nth
            } else {
                start + nth
            });
            code >= UNKNOWN || own != 1 << code
        };
        let mismatches = own.iter().enumerate().filter(differs).take(DROP).count();
        (
            Place {
                read: from.read + own.len(),
                ..from
            },
            loss + scoring.of_edits(mismatches),
        )
    }

    /// Opens the gap after which the matches gain most. In a tandem repeat many would do.
    #[inline(always)]
    fn add_new_gap(&mut self, walk: Walk, leg: usize, from: Place, loss: i32, most_loss: i32) {
        let scoring = walk.read_strand.scoring;
        let mut best = None;
        for is_insertion in [false, true] {
            for bases in 1..=LONGEST_NEW_GAP {
                let (to, gap_loss) = match is_insertion {
                    false => (
                        Place {
                            text: from.text + bases,
                            ..from
                        },
                        scoring.deletion.of(bases),
                    ),
                    true => (
                        Place {
                            read: from.read + bases,
                            ..from
                        },
                        scoring.insertion_loss(bases),
                    ),
                };
                if loss + gap_loss > most_loss {
                    break;
                }
                let left = self.bases().saturating_sub(to.read);
                let matches = self.past_matches(to).read - to.read;
                if left > 0 && matches >= left.min(MATCHES_AFTER_GAP) {
                    best = best.max(Some((
                        scoring.of_matches(matches) - gap_loss,
                        Reverse(gap_loss),
                        to,
                    )));
                }
            }
        }
        if let Some((_, Reverse(gap_loss), to)) = best {
            self.add_leg(leg, from, to, loss + gap_loss, false);
        }
    }

    #[inline(always)]
    fn add_leg(&mut self, parent: usize, from: Place, start: Place, loss: i32, is_known: bool) {
        self.open
            .push(Reverse((loss, Reverse(start), self.legs.len())));
        self.legs.push(Leg {
            start,
            parent,
            parent_end: from.read,
            is_known,
        });
    }
}
