//! The files of `--qc`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::depth::Depth;
use super::general;
use super::statistics::Statistics;
use super::targets::Targets;
use crate::index::contigs::Contigs;
use crate::input::bed::Target;
use crate::numbers::share;
use crate::output::bgzf::{self, Deflater};
use crate::output::counted::Counted;
use crate::output::flagstat::Flagstat;
use crate::output::sink::Sink;

/// The first three are always written, the next two of sorted records, and the last two with targets.
const ENDINGS: [&str; 7] = [
    "flagstat",
    "idxstats",
    "general_mqc.json",
    "mosdepth.summary.txt",
    "mosdepth.global.dist.txt",
    "mosdepth.region.dist.txt",
    "regions.bed.gz",
];
const FIRST_OF_DEPTH: usize = 3;

pub fn paths(prefix: &Path, is_sorted: bool, has_targets: bool) -> Vec<PathBuf> {
    let count = FIRST_OF_DEPTH + 2 * usize::from(is_sorted) + 2 * usize::from(has_targets);
    Vec::from_iter(
        ENDINGS[..count]
            .iter()
            .map(|ending| prefix.with_added_extension(ending)),
    )
}

pub struct QcFiles {
    sample: String,
    /// In the order of `ENDINGS`.
    sinks: Vec<Sink>,
    contigs: Contigs<'static>,
    flagstat: Flagstat,
    /// The mapped and the unmapped records of each contig, and then of none.
    by_contig: Vec<[usize; 2]>,
    depth: Option<Depth>,
}

impl QcFiles {
    /// The sinks are those of `paths`.
    pub fn new(
        sample: String,
        sinks: Vec<Sink>,
        contigs: Contigs<'static>,
        targets: Option<Vec<Target>>,
    ) -> Self {
        Self {
            sample,
            depth: (sinks.len() > FIRST_OF_DEPTH)
                .then(|| Depth::new(contigs, targets.map(Targets::new))),
            sinks,
            contigs,
            flagstat: Flagstat::default(),
            by_contig: vec![[0; 2]; contigs.table.len() + 1],
        }
    }

    /// The pieces must come in the order of the output.
    pub fn add(&mut self, counted: &Counted) -> Result<()> {
        self.flagstat.add(&counted.flagstat);
        for (contig, [mapped, unmapped]) in &counted.runs {
            let sums =
                &mut self.by_contig[contig.map_or(self.contigs.table.len(), |id| id.index())];
            *sums = [sums[0] + mapped, sums[1] + unmapped];
        }
        if let Some(depth) = &mut self.depth {
            depth.add(&counted.coverage);
        }
        self.write_depth()
    }

    fn write_depth(&mut self) -> Result<()> {
        let texts = self.depth.iter_mut().flat_map(|depth| &mut depth.texts);
        for (sink, text) in self.sinks[FIRST_OF_DEPTH..].iter_mut().zip(texts) {
            sink.write_all(text.as_bytes())?;
            text.clear();
        }
        Ok(())
    }

    fn idxstats(&self) -> Vec<u8> {
        let named = (self.contigs.ids()).map(|id| (self.contigs.name(id), self.contigs.length(id)));
        let mut text = Vec::new();
        for ((name, length), [mapped, unmapped]) in
            named.chain([(&b"*"[..], 0)]).zip(&self.by_contig)
        {
            text.extend_from_slice(name);
            text.extend(format!("\t{length}\t{mapped}\t{unmapped}\n").bytes());
        }
        text
    }

    /// Adds the depth to the statistics, and returns the files to be given their names.
    pub fn finish(mut self, statistics: &mut Statistics) -> Result<Vec<Sink>> {
        let mut regions = Vec::new();
        if let Some(depth) = &mut self.depth {
            let total = depth.finish();
            statistics.mean_depth = Some(share(total, self.contigs.bases()));
            if let Some(targets) = &depth.targets {
                let on_target = statistics.on_target.insert(targets.on_target(total));
                statistics.mean_depth = Some(on_target.mean_depth);
                Deflater::default().push(
                    &mut regions,
                    &targets.regions(&self.contigs),
                    bgzf::USUAL_LEVEL,
                    drop,
                );
                regions.extend(bgzf::END);
            }
        }
        self.write_depth()?;
        let general = format!("{:#}\n", general::to_json(&self.sample, statistics));
        let texts = [
            self.flagstat.text().into_bytes(),
            self.idxstats(),
            general.into_bytes(),
        ];
        for (sink, text) in self.sinks.iter_mut().zip(texts) {
            sink.write_all(&text)?;
        }
        if let Some(sink) = self.sinks.get_mut(ENDINGS.len() - 1) {
            sink.write_all(&regions)?;
        }
        Ok(self.sinks)
    }
}
