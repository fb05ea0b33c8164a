//! A bar on a terminal, and a plain line now and then in a log.

use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::log;

const LINE_INTERVAL: Duration = Duration::from_secs(30);

pub struct Progress {
    pub bar: ProgressBar,
    last_line: Mutex<Instant>,
}

impl Progress {
    /// Without a total there is no time left to show.
    pub fn new(doing: &'static str, total: Option<u64>, may_draw: bool) -> Self {
        let is_drawn = may_draw && log::shows_notes() && std::io::stderr().is_terminal();
        let target = if is_drawn {
            ProgressDrawTarget::stderr_with_hz(5)
        } else {
            ProgressDrawTarget::hidden()
        };
        let template = if total.is_some() {
            "{prefix} [{wide_bar}] {percent:>3}% {eta} left {msg}"
        } else {
            "{prefix} {spinner} {elapsed} {msg}"
        };
        let style = ProgressStyle::with_template(template)
            .unwrap_or_else(|_| ProgressStyle::default_bar())
            .progress_chars("=> ");
        let bar = ProgressBar::with_draw_target(total, target)
            .with_style(style)
            .with_prefix(doing)
            .with_finish(ProgressFinish::AndClear);
        if is_drawn {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self {
            bar,
            last_line: Mutex::new(Instant::now()),
        }
    }

    /// A bar for a number of items, which `advance` counts off.
    pub fn counting(doing: &'static str, total: usize, may_draw: bool) -> Self {
        Self::new(doing, Some(total as u64), may_draw)
    }

    pub fn advance(&self, items: usize) {
        self.set(self.bar.position() + items as u64, String::new());
    }

    pub fn set(&self, done: u64, message: String) {
        self.bar.set_position(done);
        self.bar.set_message(message);
        if self.bar.is_hidden()
            && let Ok(mut last_line) = self.last_line.lock()
            && last_line.elapsed() >= LINE_INTERVAL
        {
            *last_line = Instant::now();
            let share = self.bar.length().map(|total| {
                format!(
                    " {}%, about {} left",
                    100 * done / total.max(1),
                    HumanDuration(self.bar.eta())
                )
            });
            log::note(
                format!(
                    "{}:{} {}",
                    self.bar.prefix(),
                    share.unwrap_or_default(),
                    self.bar.message()
                )
                .trim_end(),
            );
        }
    }
}
