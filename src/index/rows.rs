//! Rows of the BWT.

/// A row of the BWT: the rank of a suffix of h⊕(T).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(pub usize);

/// The rows whose suffixes start with one string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub start: Row,
    pub end: Row,
}

impl Rows {
    #[inline(always)]
    pub fn count(self) -> usize {
        self.end.0 - self.start.0
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Row> {
        (self.start.0..self.end.0).map(Row)
    }
}
