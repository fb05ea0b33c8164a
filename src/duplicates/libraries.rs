//! Which read groups are of one library. Only their fragments can be duplicates of each other.

use std::collections::HashMap;

const UNKNOWN_LIBRARY: &str = "Unknown Library";

/// The fields of an @RG line.
pub struct ReadGroup<'a> {
    pub id: &'a str,
    pub sample: Option<&'a str>,
    pub library: Option<&'a str>,
}

/// Both are 0 for a read without a known read group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Membership {
    pub group: u32,
    pub library: u32,
}

pub struct Libraries {
    pub names: Vec<String>,
    by_id: HashMap<Vec<u8>, Membership>,
}

impl Libraries {
    pub fn new<'a>(groups: impl Iterator<Item = ReadGroup<'a>>) -> Self {
        // Two samples are two libraries, even if they give theirs one name or none.
        let mut libraries = vec![(UNKNOWN_LIBRARY, None)];
        let mut numbers = HashMap::from([(libraries[0], 0)]);
        let mut by_id = HashMap::new();
        for (fields, group) in groups.zip(1..) {
            let key = (fields.library.unwrap_or(UNKNOWN_LIBRARY), fields.sample);
            let library = *numbers.entry(key).or_insert_with(|| {
                libraries.push(key);
                libraries.len() as u32 - 1
            });
            by_id.insert(fields.id.into(), Membership { group, library });
        }
        let mut uses = HashMap::<&str, usize>::new();
        for (name, _) in &libraries[1..] {
            *uses.entry(name).or_default() += 1;
        }
        let names = libraries.iter().map(|&(name, sample)| match sample {
            Some(sample) if uses[name] > 1 => format!("{name} ({sample})"),
            _ => name.into(),
        });
        Self {
            names: names.collect(),
            by_id,
        }
    }

    pub fn of(&self, group_id: Option<&[u8]>) -> Membership {
        let known = group_id.and_then(|id| self.by_id.get(id));
        known.copied().unwrap_or_default()
    }
}
