//! Wrong usage that clap cannot see.

use std::fmt;

/// An error that is shown as clap shows its own, and ends with exit status 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

pub fn error(message: impl Into<String>) -> anyhow::Error {
    Usage(message.into()).into()
}
