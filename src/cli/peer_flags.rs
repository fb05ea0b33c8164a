//! What users bring from bwa and Bowtie 2, or get wrong in other ways, and clap alone would not explain.

use std::ffi::OsString;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, ArgAction, Command};

const SEEDS: &str =
    "seeds are sized for each read; use --sensitive to search harder, or -c to examine more copies";
const CHAINS: &str = "seeds are not chained; leave it out, or use -T to set the least score";

fn advice(subcommand: &str, flag: &str) -> Option<(&'static str, &'static str)> {
    Some(match (subcommand, flag) {
        ("align", "-k") => ("bwa mem's seed length", SEEDS),
        ("align", "-r" | "-y" | "-s") => ("bwa mem's re-seeding", SEEDS),
        ("align", "-D" | "-W" | "-G" | "-N" | "-X") => ("a limit on bwa mem's chains", CHAINS),
        ("align", "-w") => (
            "bwa mem's band width",
            "the band widens by itself for a long gap; leave it out",
        ),
        ("align", "-d") => (
            "bwa mem's Z-dropoff",
            "use -L to change how readily ends are clipped",
        ),
        ("align", "-m") => (
            "bwa mem's rounds of mate rescue",
            "leave it out, or use -S to switch rescue off",
        ),
        ("align", "-U") => (
            "bwa mem's penalty for unpaired mates, or Bowtie 2's reads",
            "use -P to switch pairing off, and give reads after the reference",
        ),
        ("align", "-x") => (
            "a preset of bwa mem, or Bowtie 2's index",
            "there are no presets, and the reference comes first; for long reads use minimap2",
        ),
        ("align", "-V") => (
            "bwa mem's XR tag",
            "it is not written; use -H to describe contigs in @SQ lines",
        ),
        ("align", "-z" | "-u") => (
            "a setting of bwa mem's XA and XB",
            "use -h N for the length of XA, or -a for full records",
        ),
        ("align", "-Q") => (
            "a setting of bwa mem's MAPQ",
            "MAPQ is a posterior; leave it out",
        ),
        ("align", "-f") => ("bwa's older name for the output", "use -o"),
        ("align", "-1" | "-2") => (
            "Bowtie 2's mate file, or bwa mem's single I/O thread",
            "give the files after the reference, and use -t for threads",
        ),
        ("index", "-p") => ("bwa's prefix", "use -o to name the index"),
        ("index", "-a" | "-b" | "-6") => (
            "a setting of bwa's builder",
            "one method serves every genome; use --memory to bound it",
        ),
        _ => return None,
    })
}

/// What to say in place of clap's error, if that is about a common mistake.
pub fn explanation(error: &clap::Error, subcommand: &str) -> Option<String> {
    let is_peers = ["mem", "aln", "bwasw", "samse", "sampe", "map"].contains(&subcommand);
    if error.kind() == ErrorKind::InvalidSubcommand && is_peers {
        return Some(format!(
            "dbhash has no `{subcommand}`; use `dbhash align REFERENCE READS [MATES]`, which takes bwa mem's flags"
        ));
    }
    let flag = error.get(ContextKind::InvalidArg)?.to_string();
    match (error.kind(), subcommand, &flag[..]) {
        (ErrorKind::UnknownArgument, "align", "--variants" | "--min-frequency") => {
            return Some(format!(
                "{flag} belongs to the index: run `dbhash index --variants FILE REFERENCE`, and align then uses the panel"
            ));
        }
        (ErrorKind::UnknownArgument, "align", file) if !file.starts_with('-') => {
            return Some(format!(
                "`{file}` is one file too many: align takes the reads and their mates. List several lanes in a table for --lanes, and give index reads to --umi-reads"
            ));
        }
        (ErrorKind::UnknownArgument, ..) => {}
        _ => return None,
    }
    let (what, instead) = advice(subcommand, &flag)?;
    Some(format!(
        "{flag} is {what}, and has no meaning in dbhash: {instead}"
    ))
}

/// What to say if a flag of `align` that takes one value has got two. A wrapper may well repeat one as it is.
pub fn given_twice(command: Command, arguments: &[OsString]) -> Option<String> {
    let takes_one =
        |flag: &Arg| matches!(flag.get_action(), ArgAction::Set) && !flag.is_positional();
    let align = command.find_subcommand("align")?.clone();
    let keep_all = |flag: Arg| match takes_one(&flag) {
        true => flag.action(ArgAction::Append),
        false => flag,
    };
    let all = align.clone().mut_args(keep_all);
    let matches = all.try_get_matches_from(arguments.get(1..)?).ok()?;
    let flag = align
        .get_arguments()
        .filter(|flag| takes_one(flag))
        .find(|flag| {
            let values = matches.get_raw(flag.get_id().as_str()).unwrap_or_default();
            values
                .clone()
                .zip(values.skip(1))
                .any(|(one, next)| one != next)
        })?;
    let (long, short) = (flag.get_long()?, flag.get_short());
    let advice = match long {
        "read-group" => {
            "a run has one read group, unless a table for --lanes gives each lane its own"
        }
        "read-structure" => "give each mate its own with a comma, as in 8M+T,+T",
        _ => "give it once",
    };
    let short = short
        .map(|short| format!(" (-{short})"))
        .unwrap_or_default();
    Some(format!(
        "--{long}{short} is given twice, with different values; {advice}"
    ))
}

/// `-h N` is bwa's limit for XA, also after other switches as in `-Mh 5`, and a bare `-h` is help.
pub fn with_long_xa_limit(arguments: &[OsString]) -> Vec<OsString> {
    const SWITCHES: &str = "5CMPSYajpq";
    let is_limit = |text: &str| {
        !text.is_empty()
            && text
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b',')
    };
    let text = |nth: usize| {
        arguments
            .get(nth)
            .and_then(|word| word.to_str())
            .unwrap_or_default()
    };
    let mut words = Vec::new();
    for (nth, word) in arguments.iter().enumerate() {
        let cluster = text(nth)
            .strip_prefix('-')
            .and_then(|rest| rest.split_once('h'))
            .filter(|_| text(1) == "align");
        match cluster
            .filter(|(switches, _)| switches.chars().all(|switch| SWITCHES.contains(switch)))
        {
            Some((switches, limit))
                if is_limit(if limit.is_empty() {
                    text(nth + 1)
                } else {
                    limit
                }) =>
            {
                let all = [
                    format!("-{switches}"),
                    "--max-alternatives".into(),
                    limit.into(),
                ];
                words.extend(
                    all.into_iter()
                        .filter(|word| word != "-" && !word.is_empty())
                        .map(OsString::from),
                );
            }
            _ => words.push(word.clone()),
        }
    }
    words
}
