//! Inflates a plain gzip file on several threads, with rapidgzip.
//!
//! That is stricter than the plain decoder, and words its errors otherwise. So at any error the plain
//! decoder takes over where it stopped, and has the last word on the file. It must agree with the
//! bytes that were passed on until then.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use rapidgzip_core::{Decoder, DecoderReader, DecoderStats, ReadAt};

use super::bytes::{Bytes, Gauge};
use super::members::{Gzip, Streams};
use crate::numbers::Widen;
use crate::timing::{self, Event, Kind, Stage};

/// Inflating in parallel takes three times the CPU time, so it pays only once one thread cannot keep up.
/// One keeps up with about ten that align.
const LEAST_THREADS_PER_FILE: usize = 12;
const MOST_INFLATING_THREADS: usize = 32;
/// What each inflating thread may hold.
pub const BYTES_PER_THREAD: usize = 32 << 20;

/// How many threads may inflate each of these files beside those that align. They start only as they are needed.
pub fn threads_beside(aligning: usize, files: usize) -> Option<usize> {
    let share = aligning / files;
    (share >= LEAST_THREADS_PER_FILE).then(|| (share / 2).min(MOST_INFLATING_THREADS))
}

/// A regular file, and the threads that may inflate it.
pub struct Inflatable {
    pub file: File,
    pub gauge: Gauge,
    pub threads: usize,
}

struct Positional(Arc<File>, Gauge);

impl ReadAt for Positional {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    fn read_at(&self, offset: u64, into: &mut [u8]) -> io::Result<usize> {
        let len = FileExt::read_at(&*self.0, into, offset)?;
        self.1.set(offset + len as u64);
        Ok(len)
    }
}

/// The same file, from an offset on.
struct Sequential(Positional, u64);

impl Read for Sequential {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read_at(self.1, into)?;
        self.1 += len as u64;
        Ok(len)
    }
}

enum State {
    Parallel(Box<DecoderReader>),
    /// The plain decoder has yet to get to where the parallel one failed.
    Failed,
    Plain(Bytes),
}

pub struct ParallelGzip {
    file: Arc<File>,
    gauge: Gauge,
    threads: usize,
    state: State,
    /// The bytes that rapidgzip has given, and their checksum.
    delivered: u64,
    checksum: crc32fast::Hasher,
    /// How rapidgzip went about it, once it has ended.
    statistics: Option<DecoderStats>,
}

impl ParallelGzip {
    pub fn new(
        Inflatable {
            file,
            gauge,
            threads,
        }: Inflatable,
    ) -> Self {
        let file = Arc::new(file);
        let decoder = Decoder::builder().decoder_threads(threads).build().ok();
        let reader = decoder
            .and_then(|decoder| decoder.reader(Positional(file.clone(), gauge.clone())).ok());
        let state = reader.map_or(State::Failed, |reader| State::Parallel(Box::new(reader)));
        Self {
            file,
            gauge,
            threads,
            state,
            delivered: 0,
            checksum: crc32fast::Hasher::new(),
            statistics: None,
        }
    }

    /// The plain decoder, past the bytes that were delivered.
    fn catch_up(&self) -> io::Result<Bytes> {
        let packed = Sequential(Positional(self.file.clone(), self.gauge.clone()), 0);
        let mut plain =
            Streams::<Gzip>::new(BufReader::with_capacity(128 << 10, Box::new(packed)))?;
        let mut again = flate2::CrcReader::new((&mut plain).take(self.delivered));
        let len = io::copy(&mut again, &mut io::sink())?;
        if (len, again.crc().sum()) != (self.delivered, self.checksum.clone().finalize()) {
            return Err(io::Error::other("it has changed while it was read"));
        }
        Ok(Box::new(plain))
    }
}

impl Read for ParallelGzip {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            self.state = match &mut self.state {
                State::Parallel(reader) => {
                    let outcome = reader.read(into);
                    if let Ok(len) = outcome
                        && (len > 0 || into.is_empty())
                    {
                        self.delivered += len as u64;
                        self.checksum.update(&into[..len]);
                        return Ok(len);
                    }
                    let statistics = self.statistics.insert(reader.handle().stats());
                    timing::record(inflating(statistics, self.threads, self.delivered));
                    if outcome.is_ok() {
                        self.gauge.set(self.file.metadata()?.len());
                    }
                    outcome.map_or(State::Failed, |_| State::Plain(Box::new(io::empty())))
                }
                State::Failed => State::Plain(self.catch_up()?),
                State::Plain(plain) => return plain.read(into),
            }
        }
    }
}

/// The CPU time of a reader that has ended.
fn inflating(statistics: &DecoderStats, threads: usize, bytes: u64) -> Event {
    let mut event = Event {
        number: threads,
        bytes: bytes.widen(),
        ..Event::of(Kind::Inflate)
    };
    for (stage, time) in [
        (Stage::Shared, statistics.completed_worker_cpu_time),
        (Stage::Joining, statistics.completed_auxiliary_cpu_time),
    ] {
        event.nanos[stage as usize] = time.map_or(0, |time| time.as_nanos() as u64);
    }
    event
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};
    use std::time::Duration;

    use flate2::{Compression, write::GzEncoder};
    use rapidgzip_core::DecoderPath;

    use super::*;
    use crate::testing::{Random, fuzz_rounds};

    fn member(random: &mut Random, reads: usize, level: u32) -> Vec<u8> {
        let mut text = Vec::new();
        for nth in 0..reads {
            let qualities = Vec::from_iter((0..100).map(|_| b'#' + random.pick::<u8>(40)));
            text.extend(
                [
                    format!("@r{nth}\n").as_bytes(),
                    &random.letters(100),
                    b"\n+\n",
                    &qualities,
                    b"\n",
                ]
                .concat(),
            );
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
        encoder.write_all(&text).unwrap();
        encoder.finish().unwrap()
    }

    /// All the bytes, or the message of the error.
    fn outcome(mut bytes: impl Read) -> Result<Vec<u8>, String> {
        let mut all = Vec::new();
        bytes
            .read_to_end(&mut all)
            .map_err(|error| error.to_string())?;
        Ok(all)
    }

    fn parallel(packed: &[u8], threads: usize) -> ParallelGzip {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(packed).unwrap();
        let gauge = Gauge::default();
        ParallelGzip::new(Inflatable {
            file,
            gauge,
            threads,
        })
    }

    /// Says whether the file is sound, and returns the reader at its end.
    fn agrees_with_plain(packed: Vec<u8>, threads: usize) -> (bool, ParallelGzip) {
        let mut parallel = parallel(&packed, threads);
        let plain =
            outcome(Streams::<Gzip>::new(BufReader::new(Box::new(Cursor::new(packed)))).unwrap());
        assert!(outcome(&mut parallel) == plain);
        (plain.is_ok(), parallel)
    }

    #[test]
    fn fuzzed_files_give_the_plain_decoders_bytes_and_errors() {
        let mut random = Random::new(1);
        let mut sound = 0;
        let rounds = fuzz_rounds(60);
        for round in 0..rounds {
            let members = (0..=random.below(4)).map(|_| {
                let reads = random.below(3) * random.below(400);
                let level = random.pick(7);
                member(&mut random, reads, level)
            });
            let mut packed =
                Vec::from_iter(members).join(&[0; 9][..9 * usize::from(round % 7 == 0)]);
            let at = random.below(packed.len());
            match round % 5 {
                0 => packed.truncate(at.max(1)),
                1 => packed[at] ^= 1 << random.below(8),
                2 => packed.extend([&[0; 600][..], b"junk"][round % 2]),
                _ => {}
            }
            sound += usize::from(agrees_with_plain(packed, 2 + round % 3).0);
        }
        assert!((rounds / 3..rounds * 2 / 3).contains(&sound), "{sound}");
    }

    /// rapidgzip needs a file of 16 MB or more, and the cores that `many_cores` shows it. It always
    /// shares out many members. In a single one its workers try a few pieces, and the clock decides the rest.
    #[test]
    fn a_large_file_is_inflated_in_parallel_whole_padded_or_damaged() {
        let single = member(&mut Random::new(1), 150_000, 2);
        let many = member(&mut Random::new(1), 500, 2).repeat(300);
        for (packed, has_many) in [(single, false), (many, true)] {
            assert!(packed.len() > 17 << 20);
            let mut damaged = packed.clone();
            damaged[9 << 20] ^= 4;
            let padded = [&packed[..], &[0; 99]].concat();
            for (file, is_sound) in [(padded, true), (damaged, false), (packed, true)] {
                let is_plain = is_sound && !file.ends_with(&[0; 99]);
                let (found_sound, reader) = agrees_with_plain(file, 8);
                let statistics = reader.statistics.unwrap();
                assert!(found_sound == is_sound && reader.delivered > 8 << 20);
                assert!(
                    statistics.completed_worker_cpu_time > Some(Duration::ZERO),
                    "{statistics:?}"
                );
                // After a fault, rapidgzip reads on with one thread.
                assert!(!(has_many && is_plain) || statistics.path == DecoderPath::DenseMembers);
            }
        }
    }

    #[test]
    fn bytes_that_failed_their_checksum_are_an_error_although_a_second_reading_is_sound() {
        let sound = member(&mut Random::new(1), 20_000, 0);
        let mut faulty = sound.clone();
        faulty[100] ^= 1;
        let mut reader = parallel(&faulty, 2);
        reader.read_exact(&mut [0; 200]).unwrap();
        reader.file.write_all_at(&sound, 0).unwrap();
        assert!(outcome(reader).unwrap_err().contains("changed"));
    }
}
