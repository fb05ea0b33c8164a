//! The header lines that carry over from SAM, BAM and CRAM.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, ensure};

use super::lane_files::{Files, Sources};
use super::lanes::{Lane, may_have_header};
use crate::input::{chunks::ReadsFile, cram_reference::Decoding};
use crate::output::header::Line;
use crate::output::programs::Programs;

#[derive(Default)]
struct Carried {
    lines: Vec<Line>,
    /// Each read group by its ID, with the file that it came from.
    groups: HashMap<String, (Line, String)>,
    comments: HashSet<String>,
    programs: Programs,
}

impl Carried {
    fn add(&mut self, file: &ReadsFile, keeps_groups: bool) -> Result<()> {
        let texts = file.header_lines().unwrap_or_default();
        let of_kind = |kind: &'static str| texts.iter().filter(move |text| text.starts_with(kind));
        for text in of_kind("@RG").filter(|_| keeps_groups) {
            let line = Line::parse(text)?;
            let (first, owner) = self.groups.entry(line.id().into()).or_insert_with(|| {
                self.lines.push(line.clone());
                (line.clone(), file.name.clone())
            });
            ensure!(
                *first == line,
                "its read group `{}` differs from the one with that ID in {owner}; give one of the lanes a read group's fields of its own",
                line.id()
            );
        }
        for text in of_kind("@CO").filter(|text| !self.comments.contains(*text)) {
            self.lines.push(Line::parse(text)?);
        }
        self.comments.extend(of_kind("@CO").cloned());
        // A program's line is only a note, so one that is not valid SAM does not stop the run.
        self.programs
            .add(of_kind("@PG").filter_map(|text| Line::parse(text).ok()));
        Ok(())
    }
}

/// The first lane's files are open. Those of a later lane are opened for this, unless they are pipes.
pub fn carried_lines(
    lanes: &[Lane],
    first: &Files,
    decoding: &Decoding,
    given: &[Line],
) -> Result<Vec<Line>> {
    let mut carried = Carried {
        programs: Programs::beside(given),
        ..Carried::default()
    };
    for lane in lanes {
        if let Some(line) = &lane.read_group {
            let owner = format!("the lane of {}", lane.reads.display());
            carried
                .groups
                .insert(line.id().into(), (line.clone(), owner));
        }
    }
    for lane in lanes {
        let files = match lane.number {
            1 => first,
            _ if lane.reads_files().all(may_have_header) => {
                &Sources::open(lane)?.read_headers(lane, decoding)?
            }
            _ => continue,
        };
        for file in files.each() {
            (carried.add(file, lane.read_group.is_none())).context(file.name.clone())?;
        }
    }
    carried.lines.extend(carried.programs.lines);
    Ok(carried.lines)
}
