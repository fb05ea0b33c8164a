//! The command line: from flags to typed settings.

pub mod align;
mod common;
pub mod index;
pub mod inspect;
mod peer_flags;
pub mod usage;
pub mod values;

use std::ffi::OsString;
use std::io::{self, Write};

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  dbhash index ref.fa
  dbhash align ref.fa reads_1.fq.gz reads_2.fq.gz > out.sam";

/// A fast short-read aligner
#[derive(Parser)]
#[command(name = "dbhash", version, after_help = EXAMPLES, max_term_width = 100, propagate_version = false)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Build the index of a reference
    Index(index::Flags),
    /// Align reads, and write SAM, BAM or CRAM
    Align(Box<align::Flags>),
    /// Describe an index, or check it
    Inspect(inspect::Flags),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

/// Ends the process with help or with an error if the arguments ask for no command.
pub fn parse(arguments: &[OsString]) -> Command {
    let words = peer_flags::with_long_xa_limit(arguments);
    let cli = Cli::try_parse_from(&words).unwrap_or_else(|error| {
        let explanation = peer_flags::explanation(&error, subcommand_of(arguments));
        explanation
            .map_or(error, |message| usage_error(arguments, message))
            .exit()
    });
    if matches!(cli.command, Command::Align(_))
        && let Some(message) = peer_flags::given_twice(Cli::command(), &words)
    {
        usage_error(arguments, message).exit();
    }
    cli.command
}

fn subcommand_of(arguments: &[OsString]) -> &str {
    (arguments.get(1).and_then(|word| word.to_str())).unwrap_or_default()
}

pub fn usage_error(arguments: &[OsString], message: impl std::fmt::Display) -> clap::Error {
    let mut command = Cli::command();
    command.build();
    let mut command = command
        .find_subcommand(subcommand_of(arguments))
        .cloned()
        .unwrap_or(command);
    command.error(clap::error::ErrorKind::ArgumentConflict, message)
}

pub fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "dbhash", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each subcommand.
pub fn print_manual() -> Result<()> {
    let command = Cli::command();
    let mut page = Vec::new();
    clap_mangen::Man::new(command.clone()).render(&mut page)?;
    for subcommand in command
        .get_subcommands()
        .filter(|subcommand| subcommand.get_opts().next().is_some())
    {
        let name = subcommand.get_name();
        let mut section = Vec::new();
        let manual = clap_mangen::Man::new(subcommand.clone().bin_name(format!("dbhash {name}")));
        manual.render_synopsis_section(&mut section)?;
        manual.render_options_section(&mut section)?;
        write!(
            page,
            ".SH \"DBHASH {}\"\n{}",
            name.to_uppercase(),
            String::from_utf8_lossy(&section).replace("\n.SH ", "\n.SS ")
        )?;
    }
    Ok(io::stdout().write_all(&page)?)
}
