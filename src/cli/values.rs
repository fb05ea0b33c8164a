//! Parsers for the values of flags.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};

use crate::numbers::real;
use crate::output::header::Line;
use crate::pipeline::Shard;
use crate::select::insert::InsertModel;

const MAX_GIVEN_INSERT: f64 = 1e6;

/// Bytes, or with K, M, G or T in powers of 1024.
pub fn size(text: &str) -> Result<usize> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit
        .to_uppercase()
        .trim_end_matches("IB")
        .trim_end_matches('B')
    {
        "" => 0,
        "K" => 10,
        "M" => 20,
        "G" => 30,
        "T" => 40,
        _ => bail!("give a size such as 8G or 500M"),
    };
    let number = number
        .trim()
        .parse::<f64>()
        .ok()
        .filter(|number| *number > 0.0)
        .context("give a size such as 8G or 500M")?;
    Ok((number * real(1 << shift)) as usize)
}

/// One number for both, or two with a comma between.
pub fn two_within(range: RangeInclusive<i32>) -> impl Fn(&str) -> Result<[i32; 2]> + Clone {
    move |text| {
        let number = |text: &str| text.parse().ok().filter(|number| range.contains(number));
        let (first, second) = text.split_once(',').unwrap_or((text, text));
        let numbers = number(first).zip(number(second)).map(<[i32; 2]>::from);
        numbers.with_context(|| {
            format!(
                "give a number from {} to {}, or two with a comma between",
                range.start(),
                range.end()
            )
        })
    }
}

pub fn positive(text: &str) -> Result<f64> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number > 0.0)
        .context("give a number above 0")
}

pub fn fraction(text: &str) -> Result<f64> {
    (text.parse().ok())
        .filter(|number| (0.0..=1.0).contains(number))
        .context("give a fraction from 0 to 1, as in 0.9")
}

/// The start of several files' names.
pub fn prefix(text: &str) -> Result<PathBuf> {
    let last = text.rsplit('/').next();
    ensure!(
        !matches!(last, Some("" | "." | ".." | "-")),
        "it must end in the sample's name, as in qc/A01"
    );
    Ok(text.into())
}

pub fn shard(text: &str) -> Result<Shard> {
    let numbers = text
        .split_once('/')
        .and_then(|(nth, count)| nth.parse::<u64>().ok().zip(count.parse().ok()));
    let (nth, count) = numbers
        .filter(|(nth, count)| (1..=*count).contains(nth))
        .context("give i/n with i from 1 to n, as in 2/8")?;
    Ok(Shard {
        index: nth - 1,
        count,
    })
}

pub fn read_group(text: &str) -> Result<Line, String> {
    Line::read_group(text).map_err(|error| format!("{error:#}"))
}

/// Less would be spent on the frames of the merge alone.
pub const LEAST_MEMORY: usize = 64 << 10;

pub fn sort_memory(text: &str) -> Result<usize> {
    Some(size(text)?)
        .filter(|&bytes| bytes >= LEAST_MEMORY)
        .context("give at least 64K, as in 16M or 4G")
}

pub fn tag_name(text: &str) -> Result<[u8; 2]> {
    match *text.as_bytes() {
        [first, second] if first.is_ascii_alphabetic() && second.is_ascii_alphanumeric() => {
            Ok([first, second])
        }
        _ => bail!("give the two letters of a tag, such as RX"),
    }
}

/// bwa's `-I`, with its defaults: a deviation of a tenth of the mean, and four deviations each way.
pub fn insert_model(text: &str) -> Result<InsertModel> {
    let is_valid = |number: &f64| (0.0..=MAX_GIVEN_INSERT).contains(number);
    let numbers: Option<Vec<f64>> = text
        .split(',')
        .map(|number| number.parse().ok().filter(is_valid))
        .collect();
    let numbers = numbers
        .filter(|numbers| numbers.len() <= 4)
        .context("give MEAN[,SD[,MAX[,MIN]]], each from 0 to 1000000")?;
    let given = |nth: usize, default: f64| numbers.get(nth).copied().unwrap_or(default);
    let mean = numbers[0];
    let deviation = given(1, numbers[0] / 10.0);
    let longest = given(2, mean + 4.0 * deviation);
    let shortest = given(3, mean - 4.0 * deviation).max(1.0);
    ensure!(
        shortest <= longest,
        "the longest insert is below the shortest"
    );
    Ok(InsertModel::inward(
        mean,
        deviation,
        shortest.round() as usize..longest.round() as usize + 1,
    ))
}
