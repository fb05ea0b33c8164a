//! Records real runs from reads to a finished BAM, and replays their tasks on more cores than this
//! machine has. docs/scaling.md has the method and the results.
//!
//! `cargo bench --bench replay -- [REFERENCE READS [MATES]]`

#[cfg(target_os = "linux")]
mod many_cores;
mod simulation;

use std::io::Read;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Instant;

use dbhash::internals::{Event, Kind, Source, Stage, start_timing, take_events};
use simulation::simulate;

const MEMORY_MB: usize = 1024;
const INFLATING_TRIES: usize = 5;
/// The long run has as many reads as a 30× human genome.
const LONG_RUN_READS: f64 = 620e6;

struct Run {
    seconds: f64,
    reads: f64,
    events: Vec<Event>,
}

fn run(inputs: &[String], threads: usize, folder: &Path) -> Run {
    let [trace, statistics, bam] =
        ["trace", "statistics.json", "out.bam"].map(|name| folder.join(name));
    let _ = std::fs::remove_file(&bam);
    let started = Instant::now();
    let status = Command::new(std::env::current_exe().unwrap())
        .env("DBHASH_TRACE", &trace)
        .args(["align", "-v1", "--sort", "--mark-duplicates"])
        .args([format!("-t{threads}"), format!("--memory={MEMORY_MB}M")])
        .args([Path::new("-o"), &bam, Path::new("--stats"), &statistics])
        .args(inputs)
        .status()
        .unwrap();
    let seconds = started.elapsed().as_secs_f64();
    assert!(status.success());
    let statistics: serde_json::Value =
        serde_json::from_slice(&std::fs::read(statistics).unwrap()).unwrap();
    let lines = std::fs::read_to_string(trace).unwrap();
    Run {
        seconds,
        reads: statistics["summary"]["reads"].as_f64().unwrap(),
        events: lines
            .lines()
            .map(|line| Event::parse(line).unwrap())
            .collect(),
    }
}

/// Reads as much at a time as dbhash does.
fn drain(mut bytes: impl Read) {
    let mut buffer = vec![0; 128 << 10];
    while bytes.read(&mut buffer).unwrap() > 0 {}
}

/// The inflating of one of `files`, if it is done in parallel beside so many threads. rapidgzip decides on
/// that by a short race against the clock, which it often loses while a whole run shares two cores. So the
/// file is inflated on its own, until it wins.
fn inflating(path: &str, files: usize, threads: usize) -> Option<Event> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap();
    start_timing();
    let mut last = None;
    for _ in 0..INFLATING_TRIES {
        let open = || Source::open_reads(Path::new(path), files).and_then(Source::decode);
        drain(pool.install(open).unwrap().bytes);
        let event = take_events()
            .into_iter()
            .find(|event| event.kind == Kind::Inflate)?;
        if event.nanos[Stage::Shared as usize] > event.nanos[Stage::Joining as usize] {
            return Some(event);
        }
        last = Some(event);
    }
    eprintln!("{path} was inflated on one thread");
    last
}

fn plain_inflating_seconds(path: &str) -> f64 {
    let started = Instant::now();
    let bytes = Source::open(Path::new(path))
        .and_then(Source::decode)
        .unwrap()
        .bytes;
    drain(bytes);
    started.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> ExitCode {
    // The recorded runs are this program too, so that `many_cores` is in them.
    if std::env::args().nth(1).is_some_and(|word| word == "align") {
        return dbhash::internals::run();
    }
    report();
    ExitCode::SUCCESS
}

fn report() {
    let mut inputs = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    if inputs.len() < 2 {
        let sample = ["dwv.fa", "reads_1.fq.gz", "reads_2.fq.gz"];
        inputs = sample
            .map(|name| format!("{}/data/{name}", env!("CARGO_MANIFEST_DIR")))
            .into();
    }
    let folder = tempfile::tempdir().unwrap();
    let run = |threads| run(&inputs, threads, folder.path());
    let replay = |run: &Run, cores, times| simulate(&run.events, cores, MEMORY_MB << 20, times);

    let files = &inputs[1..];
    let mut turns = Vec::new();
    println!(
        "simulated cores\treads\tseconds\tcores_busy\tefficiency\tagainst_one_thread\tseconds_of_each_phase"
    );
    for cores in [16, 64, 128] {
        // How the work is cut into tasks depends on the threads, so each count has a run of its own.
        // The machine's speed drifts, so the run on one thread that it is compared with comes just before.
        let two = run(2);
        let one = run(1);
        let mut recorded = run(cores);
        recorded.events.retain(|event| event.kind != Kind::Inflate);
        let mut wasted_seconds = 0.0;
        for path in files {
            if let Some(event) = inflating(path, files.len(), cores) {
                wasted_seconds +=
                    event.nanos.iter().sum::<u64>() as f64 / 1e9 - plain_inflating_seconds(path);
                recorded.events.push(event);
            }
        }
        // Without a spill in the recording, a long run's would have no price.
        let has_spilled = recorded
            .events
            .iter()
            .any(|event| event.kind == Kind::Spill);
        let long = (LONG_RUN_READS / recorded.reads).round() as usize;
        for times in [Some(1), has_spilled.then_some(long)].into_iter().flatten() {
            let outcome = replay(&recorded, cores, times);
            let percent = |seconds: f64| 100.0 * seconds / outcome.seconds / cores as f64;
            println!(
                "{cores}\t{:.0}\t{:.2}\t{:.0}%\t{:.0}%\t{:.0}%\t{:.2?}",
                recorded.reads * times as f64,
                outcome.seconds,
                percent(outcome.cpu_seconds),
                percent(outcome.cpu_seconds - wasted_seconds * times as f64),
                percent(replay(&one, 1, times).seconds),
                outcome.phases
            );
        }
        turns.push([one, two]);
    }

    // Two threads are predicted from the tasks of one.
    println!("\nthreads\tmeasured_s\tpredicted_s");
    for threads in [1, 2] {
        let measured = median(turns.iter().map(|runs| runs[threads - 1].seconds).collect());
        let predicted = median(
            turns
                .iter()
                .map(|runs| replay(&runs[0], threads, 1).seconds)
                .collect(),
        );
        println!("{threads}\t{measured:.2}\t{predicted:.2}");
    }
}
