//! The alignments that are written for a read, and the alternatives to each.

use std::ops::Range;

use super::fragment::Choice;
use super::relation::{Relation, is_tie, relation};
use super::selector::{Hits, Selector};
use crate::{buffer::recycle, verify::alignment::Alignment};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Primary,
    Supplementary,
    Secondary,
}

#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// Its number among the read's alignments.
    pub alignment: usize,
    pub role: Role,
    pub mapq: u8,
    /// XS.
    pub rival_score: i32,
    /// The score of a better alignment on an ALT contig.
    pub alt_score: Option<i32>,
    /// NH.
    pub ties: usize,
    /// XA, among the report's alternatives.
    pub alternatives: Range<usize>,
}

#[derive(Default)]
pub struct Report {
    /// The primary, the supplementary and then the secondary ones; none if the read is unmapped.
    pub placements: Vec<Placement>,
    /// Numbers of alignments.
    pub alternatives: Vec<usize>,
    pub is_proper: bool,
    /// Whether the origin of a circle lies between the primary records of the two mates.
    pub spans_origin: bool,
    /// Whether the reference alone would have given the read another place, or none.
    pub is_moved: bool,
    /// ZR.
    pub radius: Option<usize>,
}

impl Report {
    pub fn clear(&mut self) {
        recycle(&mut self.placements);
        self.alternatives.clear();
        (self.is_proper, self.spans_origin, self.is_moved) = (false, false, false);
    }

    fn add(&mut self, choice: Choice, role: Role) {
        self.placements.push(Placement {
            alignment: choice.alignment,
            role,
            mapq: choice.mapq,
            ties: choice.ties,
            ..Placement::default()
        });
    }

    /// Turns the alternatives into records of their own, each once.
    pub fn list_all(&mut self, alignments: usize) {
        let mut has_record = vec![false; alignments];
        (self.placements.iter()).for_each(|placement| has_record[placement.alignment] = true);
        for nth in 0..self.placements.len() {
            for at in std::mem::take(&mut self.placements[nth].alternatives) {
                let alignment = self.alternatives[at];
                if !std::mem::replace(&mut has_record[alignment], true) {
                    self.placements.push(Placement {
                        alignment,
                        role: Role::Secondary,
                        ..Placement::default()
                    });
                }
            }
        }
        let records = self.placements.len();
        (self.placements.iter_mut()).for_each(|placement| placement.ties = records);
    }
}

impl Selector<'_> {
    pub fn lists_all(&self) -> bool {
        self.tuning.lists_all || self.options.listed_within.is_some()
    }

    /// Fills in the report of a read whose primary alignment is chosen.
    #[inline]
    pub fn report(&self, primary: Option<Choice>, found: &Hits, report: &mut Report) {
        report.radius = match self.options.listed_within {
            Some(differences) => (found.search.len > 0).then_some(differences),
            None => found.alignments.loci.proven_radius(&found.search.proof),
        };
        let Some(primary) = primary else { return };
        let list = found.alignments.list();
        report.add(primary, Role::Primary);
        if list.len() == 1 {
            return;
        }
        let is_clipped = list[primary.alignment].part.len() < found.search.len;
        if is_clipped || !self.index.spellings.alts.is_empty() {
            self.add_other_parts(found, report);
        }
        for placement in &mut report.placements {
            self.add_alternatives(found, placement, &mut report.alternatives);
        }
        let placements = &mut report.placements;
        let order = |one: &Alignment| (one.spelling.rank(), one.part.start);
        if self.options.first_part_is_primary
            && let Some(first) =
                (0..placements.len()).min_by_key(|&nth| order(&list[placements[nth].alignment]))
        {
            placements[0].role = Role::Supplementary;
            placements[first].role = Role::Primary;
            placements.swap(0, first);
        }
    }

    /// The other parts of a chimera. As in bwa mem, an alignment on an ALT contig is shown too if it
    /// outscores the primary assembly.
    fn add_other_parts(&self, found: &Hits, report: &mut Report) {
        let list = found.alignments.list();
        let is_free =
            |one: &Alignment, taken: &Placement| match relation(one, &list[taken.alignment]) {
                Relation::OtherPart => true,
                Relation::AltCopy => one.score > list[taken.alignment].score,
                Relation::SameLocus | Relation::Rival => false,
            };
        while report.placements.len() <= self.tuning.most_parts
            && let Some(part) = self.likeliest(found, |one| {
                report.placements.iter().all(|taken| is_free(one, taken))
            })
        {
            let mut choice = self.weigh(part, None, found);
            if !self.options.keeps_supplementary_mapq && !list[part].spelling.shows_read_again() {
                choice.mapq = choice.mapq.min(report.placements[0].mapq);
            }
            report.add(choice, Role::Supplementary);
        }
    }

    fn add_alternatives(&self, found: &Hits, placement: &mut Placement, listed: &mut Vec<usize>) {
        let list = found.alignments.list();
        let (own, first) = (&list[placement.alignment], listed.len());
        let mut has_alt = false;
        for (nth, other) in list.iter().enumerate() {
            match relation(other, own) {
                _ if nth == placement.alignment => continue,
                Relation::OtherPart => continue,
                // The same bases of a circle, a turn further on.
                Relation::SameLocus if other.shared_span(own) == 0 => continue,
                Relation::AltCopy if other.score <= own.score => {}
                Relation::AltCopy => {
                    placement.alt_score = placement.alt_score.max(Some(other.score))
                }
                _ => placement.rival_score = placement.rival_score.max(other.score),
            }
            let is_close = 100 * other.score >= self.tuning.alternative_percent * own.score;
            let is_wanted = is_close || is_tie(other.cost, own.cost) || self.lists_all();
            if is_wanted && self.accepts(other, found) {
                listed.push(nth);
                has_alt |= other.spelling.shows_read_again();
            }
        }
        let most = self.options.max_alternatives[usize::from(has_alt)];
        if listed.len() - first > most && !self.lists_all() {
            listed.truncate(first);
        }
        listed[first..].sort_unstable_by_key(|&nth| (list[nth].cost, list[nth].span.start, nth));
        placement.alternatives = first..listed.len();
    }
}
