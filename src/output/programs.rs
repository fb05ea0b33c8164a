//! Joins the @PG lines of several files into one header, in which every ID is unique and every PP leads somewhere.

use std::collections::{HashMap, HashSet};

use super::header::Line;

#[derive(Default)]
pub struct Programs {
    pub lines: Vec<Line>,
    taken: HashSet<String>,
    /// The new ID of each line so far, by its old ID and its new PP.
    ids: HashMap<Line, String>,
    /// The last number that was put after each old ID.
    suffixes: HashMap<String, usize>,
}

impl Programs {
    /// The user's own lines keep their IDs.
    pub fn beside(given: &[Line]) -> Self {
        let given = given.iter().filter(|line| line.is_program());
        let mut programs = Self::default();
        for line in given {
            programs.taken.insert(line.id().into());
            programs.ids.insert(line.clone(), line.id().into());
        }
        programs
    }

    /// Adds the lines of one file. A line that two files share, with all that it follows, is kept once.
    pub fn add(&mut self, lines: impl Iterator<Item = Line>) {
        let lines = Vec::from_iter(lines);
        let numbers: HashMap<&str, usize> = (lines.iter().enumerate().rev())
            .map(|(nth, line)| (line.id(), nth))
            .collect();
        let parent = |nth: usize| numbers.get(lines[nth].get("PP")?).copied();
        let mut new_ids = vec![None::<String>; lines.len()];
        let mut is_met = vec![false; lines.len()];
        for last in 0..lines.len() {
            let chain = std::iter::successors(Some(last), |&nth| parent(nth));
            let chain =
                Vec::from_iter(chain.take_while(|&nth| !std::mem::replace(&mut is_met[nth], true)));
            for &nth in chain.iter().rev() {
                let mut line = lines[nth].clone();
                // A PP that names no line, or that closes a cycle, is left out.
                match parent(nth).and_then(|parent| new_ids[parent].as_deref()) {
                    Some(id) => line.set("PP", id),
                    None => line.remove("PP"),
                }
                new_ids[nth] = Some(self.id_for(line));
            }
        }
    }

    fn id_for(&mut self, line: Line) -> String {
        if let Some(id) = self.ids.get(&line) {
            return id.clone();
        }
        let mut id = line.id().to_owned();
        while !self.taken.insert(id.clone()) {
            let suffix = self.suffixes.entry(line.id().into()).or_default();
            *suffix += 1;
            id = format!("{}.{suffix}", line.id());
        }
        let mut renamed = line.clone();
        renamed.set("ID", &id);
        self.lines.push(renamed);
        self.ids.insert(line, id.clone());
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clashing_ids_are_numbered_and_broken_chains_are_cut() {
        let parsed = |lines: &str| {
            let line =
                |fields: &str| Line::parse(&format!("@PG\t{}", fields.replace(' ', "\t"))).unwrap();
            Vec::from_iter(lines.split(',').map(line))
        };
        for (files, expected) in [
            (&["ID:a,ID:b PP:a", "ID:a,ID:b PP:a"][..], "ID:a,ID:b PP:a"),
            (
                &["ID:a CL:1,ID:b PP:a", "ID:a CL:2,ID:b PP:a"],
                "ID:a CL:1,ID:b PP:a,ID:a.1 CL:2,ID:b.1 PP:a.1",
            ),
            (&["ID:b PP:a,ID:a PP:gone"], "ID:a,ID:b PP:a"),
            (&["ID:a PP:b,ID:b PP:a"], "ID:b,ID:a PP:b"),
            (&["ID:given CL:x"], "ID:given.1 CL:x"),
        ] {
            let mut programs = Programs::beside(&parsed("ID:given"));
            files
                .iter()
                .for_each(|file| programs.add(parsed(file).into_iter()));
            assert_eq!(programs.lines, parsed(expected));
        }
    }
}
