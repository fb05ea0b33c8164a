//! From flags to typed settings, and from errors to one message and an exit status.

mod align;
mod align_flags;
pub mod allocator;
mod budget;
mod common;
mod details;
mod formats;
mod index;
mod input_headers;
mod inspect;
mod lane_files;
mod lanes;
mod log;
mod machine;
mod outputs;
mod peer_flags;
mod prelude;
mod progress;
mod reference;
mod signals;
mod usage;
mod values;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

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
enum Command {
    /// Build the index of a reference
    Index(index::Flags),
    /// Align reads, and write SAM, BAM or CRAM
    Align(Box<align_flags::Flags>),
    /// Describe an index, or check it
    Inspect(inspect::Flags),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

pub fn run() -> ExitCode {
    // Leaving at once also frees the workers that wait for the one that failed.
    std::panic::set_hook(Box::new(|panic| {
        crate::output::sink::abandon_drafts();
        let fault = panic
            .to_string()
            .replace('\n', " ")
            .replace("panicked ", "");
        match signals::ensure_index_unchanged() {
            Ok(()) => log::error(format_args!(
                "internal fault, which we would like to hear of: {fault}"
            )),
            Err(cause) => log::error(cause),
        }
        std::process::exit(1);
    }));
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let subcommand = arguments
        .get(1)
        .and_then(|word| word.to_str())
        .unwrap_or_default();
    let cli =
        Cli::try_parse_from(peer_flags::with_long_xa_limit(&arguments)).unwrap_or_else(|error| {
            let explanation = peer_flags::explanation(&error, subcommand);
            explanation
                .map_or(error, |message| usage_error(subcommand, message))
                .exit()
        });
    let result = match cli.command {
        Command::Index(flags) => index::run(&flags),
        Command::Align(flags) => align::run(&flags, &arguments),
        Command::Inspect(flags) => inspect::run(&flags),
        Command::Completions { shell } => print_completions(shell),
        Command::Man => print_manual(),
    };
    let is_broken_pipe = |cause: &(dyn std::error::Error + 'static)| {
        cause
            .downcast_ref::<io::Error>()
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    };
    match result {
        Err(error) if error.is::<usage::Usage>() => usage_error(subcommand, error).exit(),
        Err(error) if !error.chain().any(is_broken_pipe) => {
            log::error(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn usage_error(subcommand: &str, message: impl std::fmt::Display) -> clap::Error {
    let mut command = Cli::command();
    command.build();
    let mut command = command
        .find_subcommand(subcommand)
        .cloned()
        .unwrap_or(command);
    command.error(clap::error::ErrorKind::ArgumentConflict, message)
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "dbhash", &mut script);
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each subcommand.
fn print_manual() -> Result<()> {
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
