//! A folder to work in, and running dbhash there.

pub mod panel;
pub mod sam;
pub mod sequences;

use std::path::PathBuf;
use std::time::Duration;

use sam::Record;
use sequences::{Random, changed, fasta, fastq};

pub struct Lab {
    folder: tempfile::TempDir,
    pub random: Random,
    /// The contigs of ref.fa, named c0, c1 and so on.
    pub contigs: Vec<String>,
}

pub struct Run {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Lab {
    /// With an indexed reference of two random contigs, and 200 of its reads in reads.fq.
    pub fn new() -> Lab {
        let mut lab = Lab::with(|random| vec![random.bases(20_000), random.bases(5000)]);
        let reads = lab.reads(200, 100);
        lab.write("reads.fq", fastq(&reads));
        lab
    }

    /// Pairs with duplicates, split reads, unmapped mates and unmapped pairs, in 1.fq and 2.fq.
    pub fn mixed(count: usize) -> Lab {
        let mut lab = Lab::new();
        let mut pairs = lab.pairs(count);
        for nth in 0..count {
            let model = lab.random.below(count);
            match nth % 10 {
                0 | 1 => (0..2)
                    .for_each(|mate| pairs[mate][nth] = changed(&pairs[mate][model], 0..nth % 4)),
                2 => {
                    (pairs[0][nth], pairs[1][nth]) =
                        (pairs[0][model].clone(), lab.random.bases(100))
                }
                3 => pairs[0][nth].replace_range(60.., &lab.contigs[1][model % 4000..][..40]),
                4 if nth % 100 == 4 => {
                    (0..2).for_each(|mate| pairs[mate][nth] = lab.random.bases(100))
                }
                _ => {}
            }
        }
        lab.write_pairs(&pairs);
        lab
    }

    /// A genome, and two short contigs that differ only as deamination would make them.
    pub fn with_damage_twins() -> Lab {
        Lab::with(|random| {
            let rest = random.bases(39);
            vec![
                random.bases(100_000),
                format!("T{rest}"),
                format!("C{rest}"),
            ]
        })
    }

    pub fn with(contigs: impl FnOnce(&mut Random) -> Vec<String>) -> Lab {
        let mut random = Random::new(1);
        let lab = Lab {
            folder: tempfile::tempdir().unwrap(),
            contigs: contigs(&mut random),
            random,
        };
        lab.write("ref.fa", fasta("c", &lab.contigs));
        lab.run("index ref.fa").succeeds();
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn file_names(&self) -> Vec<String> {
        let mut names: Vec<_> = self
            .folder
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn piece(&self, start: usize, len: usize) -> String {
        self.contigs[0][start..start + len].to_owned()
    }

    /// Reads of the first contig on either strand, with up to three differences.
    pub fn reads(&mut self, count: usize, len: usize) -> Vec<String> {
        let read = |_| {
            let start = self.random.below(self.contigs[0].len() - len);
            let edits = self.random.below(4);
            let read = self
                .random
                .mutated(&self.contigs[0][start..start + len], edits, true);
            self.random.on_either_strand(read)
        };
        (0..count).map(read).collect()
    }

    /// Inward mates of 100 bases, from fragments of 300 to 400.
    pub fn pairs(&mut self, count: usize) -> [Vec<String>; 2] {
        let pair = |_| {
            let start = self.random.below(self.contigs[0].len() - 400);
            let size = 300 + self.random.below(100);
            let fragment = self
                .random
                .mutated(&self.contigs[0][start..start + size], 3, true);
            let fragment = self.random.on_either_strand(fragment);
            (
                fragment[..100].to_owned(),
                sequences::reverse(&fragment)[..100].to_owned(),
            )
        };
        <(Vec<_>, Vec<_>)>::from_iter((0..count).map(pair)).into()
    }

    pub fn write_pairs(&self, mates: &[Vec<String>; 2]) {
        self.write("1.fq", fastq(&mates[0]));
        self.write("2.fq", fastq(&mates[1]));
    }

    /// Runs a bash script in which `dbhash` is the binary. The limit only ends a test that hangs.
    pub fn shell(&self, script: &str) -> Run {
        let binary = assert_cmd::cargo::cargo_bin!("dbhash");
        let path = format!(
            "{}:{}",
            binary.parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = assert_cmd::Command::new("bash");
        let output = command
            .args(["-eo", "pipefail", "-c", script])
            .current_dir(&self.folder)
            .env("PATH", path)
            .timeout(Duration::from_secs(600))
            .output()
            .unwrap();
        Run {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.shell(&format!("dbhash {arguments}"))
    }

    /// Aligns to ref.fa, and checks every record against the reference.
    #[track_caller]
    pub fn align(&self, arguments: &str) -> Vec<Record> {
        let records = self.run(&format!("align ref.fa {arguments}")).records();
        records
            .iter()
            .for_each(|record| record.check_against(&self.contigs));
        records
    }

    #[track_caller]
    pub fn align_reads(&self, flags: &str, reads: &[String]) -> Vec<Record> {
        self.write("these.fq", fastq(reads));
        self.align(&format!("{flags} these.fq"))
    }
}

impl Run {
    #[track_caller]
    pub fn succeeds(&self) -> &Run {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn records(&self) -> Vec<Record> {
        sam::parse(self.succeeds().text())
    }

    #[track_caller]
    pub fn says(&self, words: &[&str]) -> &Run {
        assert!(
            words.iter().all(|word| self.stderr.contains(word)),
            "{words:?} not in: {}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn warns_once(&self, words: &[&str]) -> &Run {
        assert_eq!(
            self.stderr.matches("warning:").count(),
            1,
            "{}",
            self.stderr
        );
        self.says(words)
    }

    /// One message, and no half of a record.
    #[track_caller]
    pub fn fails(&self, words: &[&str]) {
        self.ends_with_error(1, words);
    }

    #[track_caller]
    pub fn is_misuse(&self, words: &[&str]) {
        self.ends_with_error(2, words);
    }

    #[track_caller]
    fn ends_with_error(&self, status: i32, words: &[&str]) {
        assert_eq!(
            (self.status, self.stderr.matches("error:").count()),
            (Some(status), 1),
            "{}",
            self.stderr
        );
        assert!(
            self.stdout.last().is_none_or(|&last| last == b'\n')
                && !self.stderr.contains("internal fault")
        );
        self.says(words);
    }
}
