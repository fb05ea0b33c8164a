//! The application: runs a command, and turns any error into one message and an exit status.

mod align;
mod budget;
mod details;
mod formats;
mod index;
mod input_headers;
mod inspect;
mod lane_files;
mod lanes;
mod outputs;
mod prelude;
mod reference;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use crate::cli::{self, Command, usage};
use crate::process::{log, signals};

pub fn run() -> ExitCode {
    // Leaving at once also frees the workers that wait for the one that failed.
    std::panic::set_hook(Box::new(|panic| {
        crate::process::drafts::abandon();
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
    let result = match cli::parse(&arguments) {
        Command::Index(flags) => index::run(&flags),
        Command::Align(mut flags) => align::run(&mut flags, &arguments),
        Command::Inspect(flags) => inspect::run(&flags),
        Command::Completions { shell } => cli::print_completions(shell),
        Command::Man => cli::print_manual(),
    };
    let is_broken_pipe = |cause: &(dyn std::error::Error + 'static)| {
        cause
            .downcast_ref::<io::Error>()
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    };
    match result {
        Err(error) if error.is::<usage::Usage>() => cli::usage_error(&arguments, error).exit(),
        Err(error) if !error.chain().any(is_broken_pipe) => {
            log::error(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
