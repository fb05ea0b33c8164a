//! Brings mates together where several read groups use the same names. In a merged file that is
//! sorted by name, the first mates of one name all come before the second ones.

use std::collections::VecDeque;

use anyhow::Result;

use super::dialect::Dialect;

/// More records of one name than this have no real name, such as `*`.
const MOST_NAMESAKES: usize = 1 << 12;

#[derive(Default)]
pub struct Namesakes {
    /// The records of one name, by their read groups.
    waiting: VecDeque<Vec<u8>>,
    /// What came after them. An error waits there too, so that it is reported at its own record.
    next: Option<Result<Option<Vec<u8>>>>,
}

impl Namesakes {
    /// `read` gives the records in the order of the file.
    pub fn next(
        &mut self,
        dialect: Dialect,
        mut read: impl FnMut() -> Result<Option<Vec<u8>>>,
    ) -> Result<Option<Vec<u8>>> {
        if self.waiting.is_empty() {
            self.waiting
                .extend(self.next.take().unwrap_or_else(&mut read)?);
            while self.next.is_none() && (1..MOST_NAMESAKES).contains(&self.waiting.len()) {
                let name = dialect.fields(&self.waiting[0])?.name;
                match read() {
                    Ok(Some(record)) if dialect.fields(&record)?.name == name => {
                        self.waiting.push_back(record)
                    }
                    other => self.next = Some(other),
                }
            }
            if self.waiting.len() > 2 {
                let group = |record: &Vec<u8>| {
                    Some(dialect.read_group(&dialect.fields(record).ok()?)?.to_vec())
                };
                self.waiting.make_contiguous().sort_by_cached_key(group);
            }
        }
        Ok(self.waiting.pop_front())
    }
}
