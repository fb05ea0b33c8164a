//! Threads a read through a panel's alleles, outwards from one base, and gives its path on the reference.
//!
//! A known SNP is a match, and a known indel costs little. Phase is left to `weigh`. The search is best
//! first, so a read that some haplotype spells takes one pass.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::dna::UNKNOWN;
use crate::dna::planes::WORD_BASES;
use crate::index::spelling::panel::{Allele, Kind, Panel};
use crate::index::{TextPos, text::Text};
use crate::search::Candidate;
use crate::verify::alignment::Segment;
use crate::verify::measure::ReadStrand;

/// In matches: what a known indel loses, and how far a path may fall behind the best one.
const KNOWN_GAP: usize = 2;
const DROP: usize = 40;
/// A gap that the panel lacks has up to this many bases, and is followed by so many matches.
const LONGEST_NEW_GAP: usize = 24;
const MATCHES_AFTER_GAP: usize = 5;
/// The runs of matches that are tried in one direction. Only a tandem repeat has more.
const MOST_RUNS: usize = 200;

/// A place on a walk, in bases of the read and of the reference from where it began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    read: usize,
    text: usize,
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
    /// Each with the number of bases before it, in that order.
    indels: Vec<(usize, Allele)>,
}

impl Ahead {
    fn reach(&mut self, bases: usize, text: &Text, panel: Option<&Panel>) {
        while self.allowed.len() < bases.min(self.room) {
            let done = self.allowed.len();
            let start = if self.is_left {
                self.origin - done - WORD_BASES
            } else {
                self.origin + done
            };
            let mut allowed = text.window(start).codes().map(|code| 1 << code & 15);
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
            self.allowed
                .extend(&allowed[..WORD_BASES.min(self.room - done)]);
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
    /// Leaves the path in `path`. The candidate's seed base must lie within the span.
    pub fn thread(
        &mut self,
        read_strand: &ReadStrand,
        panel: Option<&Panel>,
        candidate: &Candidate,
        span: &Range<TextPos>,
    ) {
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
            mut leg, mut read, ..
        } = self.walk(walk, clips[0]);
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
        let ending = self.walk(walk, clips[1]);
        self.append_legs(ending.leg, ending.read, candidate, read_strand);
        self.path.retain(|segment| segment.start < segment.end);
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

    fn start<'c>(
        &mut self,
        codes: impl Iterator<Item = &'c u8>,
        origin: TextPos,
        is_left: bool,
        room: usize,
    ) {
        self.read.clear();
        self.read.extend(codes.map(|&code| 1 << code & 15));
        self.ahead.allowed.clear();
        self.ahead.indels.clear();
        (self.ahead.origin, self.ahead.is_left, self.ahead.room) = (origin, is_left, room);
        self.legs.clear();
        self.legs.push(Leg::default());
        self.visited.clear();
        self.open.clear();
        self.open.push(Reverse((0, Reverse(Place::default()), 0)));
    }

    fn matches_from(&self, place: Place) -> impl Iterator<Item = bool> {
        let allowed = self.ahead.allowed.get(place.text..).unwrap_or_default();
        (self.read[place.read..].iter().zip(allowed)).map(|(own, allowed)| own & allowed != 0)
    }

    fn walk(&mut self, walk: Walk, clip: i32) -> Ending {
        let ReadStrand { scoring, text, .. } = walk.read_strand;
        let len = self.read.len();
        let ending_at = |loss: i32, leg: usize, read: usize| Ending {
            loss: loss + scoring.of_matches(len - read) + clip * i32::from(read < len),
            leg,
            read,
        };
        let mut best = ending_at(0, 0, 0);
        while let Some(Reverse((loss, Reverse(start), leg))) = self.open.pop()
            && loss <= best.loss
            && self.visited.len() < MOST_RUNS
        {
            if ending_at(loss, leg, start.read).loss > best.loss + scoring.of_matches(DROP) {
                continue;
            }
            (self.ahead).reach(
                start.text + len - start.read + LONGEST_NEW_GAP,
                text,
                walk.panel,
            );
            let run = self
                .matches_from(start)
                .take_while(|&is_match| is_match)
                .count();
            let stop = Place {
                read: start.read + run,
                text: start.text + run,
            };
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
            if run > 0 || !is_after_gap {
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
            if stop.text < self.ahead.allowed.len() {
                let past = Place {
                    read: stop.read + 1,
                    text: stop.text + 1,
                };
                self.open
                    .push(Reverse((loss + scoring.of_edits(1), Reverse(past), leg)));
                // Past a gap few bases match.
                let is_lost = self
                    .matches_from(past)
                    .take(2 * MATCHES_AFTER_GAP)
                    .filter(|is_match| !is_match)
                    .count()
                    > 1;
                if is_lost && (run > 0 || !is_after_gap) {
                    self.add_new_gaps(walk, leg, stop, loss);
                }
            }
        }
        best
    }

    /// Where a known indel leads, and what the read loses there.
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
        let own = &self.read[from.read..];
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

    fn add_new_gaps(&mut self, walk: Walk, leg: usize, from: Place, loss: i32) {
        let scoring = walk.read_strand.scoring;
        for bases in 1..=LONGEST_NEW_GAP {
            for (to, gap_loss) in [
                (
                    Place {
                        text: from.text + bases,
                        ..from
                    },
                    scoring.deletion.of(bases),
                ),
                (
                    Place {
                        read: from.read + bases,
                        ..from
                    },
                    scoring.insertion_loss(bases),
                ),
            ] {
                let matches = || {
                    self.matches_from(to)
                        .take(MATCHES_AFTER_GAP)
                        .take_while(|&is_match| is_match)
                        .count()
                };
                let left = self.read.len().saturating_sub(to.read);
                if left > 0 && matches() >= left.min(MATCHES_AFTER_GAP) {
                    self.add_leg(leg, from, to, loss + gap_loss, false);
                }
            }
        }
    }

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
