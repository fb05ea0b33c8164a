//! The alignments that are written for a read, and the alternatives to each.

use std::ops::Range;

use super::relation::{Relation, is_tie, relation};
use super::selector::{Choice, Findings, Selector};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Primary,
    Supplementary,
    Secondary,
}

#[derive(Clone, Debug)]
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
        self.placements.clear();
        self.alternatives.clear();
        self.is_proper = false;
        self.spans_origin = false;
        self.is_moved = false;
    }

    /// Turns the alternatives into records of their own.
    fn add_secondaries(&mut self) {
        for nth in 0..self.placements.len() {
            for &alignment in
                &self.alternatives[std::mem::take(&mut self.placements[nth].alternatives)]
            {
                let role = Role::Secondary;
                let alternatives = 0..0;
                self.placements.push(Placement {
                    alignment,
                    role,
                    mapq: 0,
                    rival_score: 0,
                    alt_score: None,
                    ties: 0,
                    alternatives,
                });
            }
        }
        let records = self.placements.len();
        self.placements
            .iter_mut()
            .for_each(|placement| placement.ties = records);
    }
}

impl Selector<'_> {
    fn lists_all(&self) -> bool {
        self.tuning.lists_all || self.options.listed_within.is_some()
    }

    /// Fills in the report of a read whose primary alignment is chosen.
    pub fn report(&self, primary: Option<Choice>, found: &Findings, report: &mut Report) {
        report.radius = match self.options.listed_within {
            Some(differences) => (found.search.len > 0).then_some(differences),
            None => found.alignments.proven_radius(&found.search.proof),
        };
        let Some(primary) = primary else { return };
        let mut choices = Vec::new();
        if found.alignments.list().len() > 1 {
            choices = self.other_parts(&primary, found);
        }
        // Which alignments have a record already. Only `-a` needs to know.
        let mut has_record = Vec::new();
        if self.lists_all() {
            has_record.resize(found.alignments.list().len(), false);
            (choices.iter().chain([&primary]))
                .for_each(|choice| has_record[choice.alignment] = true);
        }
        self.add(&primary, Role::Primary, found, report, &mut has_record);
        for choice in &choices {
            self.add(choice, Role::Supplementary, found, report, &mut has_record);
        }
        let placements = &mut report.placements;
        let list = found.alignments.list();
        if self.options.first_part_is_primary
            && let Some(first) = (0..placements.len()).min_by_key(|&nth| {
                (
                    list[placements[nth].alignment].spelling.rank(),
                    list[placements[nth].alignment].part.start,
                )
            })
        {
            placements[0].role = Role::Supplementary;
            placements[first].role = Role::Primary;
            placements.swap(0, first);
        }
        if self.lists_all() {
            report.add_secondaries();
        }
    }

    fn add(
        &self,
        choice: &Choice,
        role: Role,
        found: &Findings,
        report: &mut Report,
        has_record: &mut [bool],
    ) {
        let list = found.alignments.list();
        let alternatives = &mut report.alternatives;
        let alignment = &list[choice.alignment];
        let first = alternatives.len();
        let lists_all = self.lists_all();
        let mut rival_score = 0;
        let mut alt_score = None;
        let mut has_alt = false;
        for (nth, rival) in list
            .iter()
            .enumerate()
            .filter(|&(nth, _)| nth != choice.alignment)
        {
            match relation(rival, alignment) {
                Relation::OtherPart => continue,
                // The same bases of a circle, a turn further on.
                Relation::SameLocus if rival.shared_span(alignment) == 0 => continue,
                Relation::AltCopy if rival.score <= alignment.score => {}
                Relation::AltCopy => alt_score = alt_score.max(Some(rival.score)),
                Relation::SameLocus | Relation::Rival => rival_score = rival_score.max(rival.score),
            }
            let is_listed = match lists_all {
                true => !std::mem::replace(&mut has_record[nth], true),
                false => {
                    100 * rival.score >= self.tuning.alternative_percent * alignment.score
                        || is_tie(rival.cost, alignment.cost)
                }
            };
            if is_listed && self.accepts(rival, found) {
                alternatives.push(nth);
                has_alt |= rival.spelling.shows_read_again();
            }
        }
        if !lists_all
            && alternatives.len() - first > self.options.max_alternatives[usize::from(has_alt)]
        {
            alternatives.truncate(first);
        }
        alternatives[first..]
            .sort_unstable_by_key(|&nth| (list[nth].cost, list[nth].span.start, nth));
        let &Choice {
            alignment,
            mapq,
            ties,
        } = choice;
        report.placements.push(Placement {
            alignment,
            role,
            mapq,
            rival_score,
            alt_score,
            ties,
            alternatives: first..alternatives.len(),
        });
    }
}
