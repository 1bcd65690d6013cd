//! A bar on the terminal, for work that turns out to take a while.

use std::io::{self, Read};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::model::one_line;

const PATIENCE: Duration = Duration::from_millis(500);

static BARS: OnceLock<MultiProgress> = OnceLock::new();

/// Until this is called, and wherever standard error is no terminal, nothing is drawn.
pub fn enable() {
    BARS.get_or_init(MultiProgress::new);
}

/// The bar goes when this does.
pub struct Progress {
    title: String,
    total: u64,
    done: AtomicU64,
    start: Instant,
    bar: OnceLock<ProgressBar>,
}

impl Progress {
    pub fn new(title: &str, total: u64) -> Self {
        Self {
            title: one_line(title),
            total,
            done: AtomicU64::new(0),
            start: Instant::now(),
            bar: OnceLock::new(),
        }
    }

    /// Counts each item as it is taken.
    pub fn over<I: ExactSizeIterator>(
        title: &str,
        items: I,
    ) -> impl Iterator<Item = I::Item> + use<I> {
        let progress = Self::new(title, items.len() as u64);
        items.inspect(move |_| progress.advance(1))
    }

    /// Counts the bytes that are read through it.
    pub fn reading(&self, source: impl Read) -> impl Read {
        Counted(source, self)
    }

    fn advance(&self, amount: u64) {
        let done = self.done.fetch_add(amount, Ordering::Relaxed) + amount;
        let Some(bars) = BARS.get().filter(|_| self.start.elapsed() > PATIENCE) else { return };
        let bar = || {
            let style = ProgressStyle::with_template("{msg} [{wide_bar}] {percent:>3}%");
            let style =
                style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
            let bar = bars.add(ProgressBar::new(self.total));
            bar.with_style(style)
                .with_message(self.title.clone())
                .with_finish(ProgressFinish::AndClear)
        };
        self.bar.get_or_init(bar).set_position(done);
    }
}

struct Counted<'a, R>(R, &'a Progress);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|read| self.1.advance(*read as u64))
    }
}
