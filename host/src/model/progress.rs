//! Tracks the progress of slow work. The command line decides how to show the progress.

use std::io::{self, Read};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::model::one_line;

/// Work that ends sooner than this shows no bar.
const DELAY: Duration = Duration::from_millis(500);

/// Global, because a process has only one terminal.
static NEW_BAR: OnceLock<NewBar> = OnceLock::new();

/// A progress bar. It is called with the amount done so far, and dropped when the work ends.
pub type Bar = Box<dyn Fn(u64) + Send + Sync>;

/// Makes a bar for a title and a total.
pub type NewBar = fn(&str, u64) -> Bar;

/// Until this is called, progress is not shown.
pub fn show_with(new_bar: NewBar) {
    NEW_BAR.get_or_init(|| new_bar);
}

pub struct Progress {
    title: String,
    total: u64,
    done: AtomicU64,
    start: Instant,
    bar: OnceLock<Bar>,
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

    /// Wraps `source`, and counts the bytes that are read from it.
    pub fn reading(&self, source: impl Read) -> impl Read {
        Counted(source, self)
    }

    pub fn advance(&self, amount: u64) {
        let done = self.done.fetch_add(amount, Ordering::Relaxed) + amount;
        if let Some(new_bar) = NEW_BAR.get().filter(|_| self.start.elapsed() > DELAY) {
            self.bar.get_or_init(|| new_bar(&self.title, self.total))(done);
        }
    }
}

struct Counted<'a, R>(R, &'a Progress);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|read| self.1.advance(*read as u64))
    }
}
