//! Writes to standard output and standard error. Colour is removed where it is not wanted, and a
//! closed pipe does not change the exit code.

use std::io::{ErrorKind, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use parking_lot::Mutex;

use super::args::Common;
use crate::model::PolicyName;
use crate::model::api::DecisionSummary;
use crate::model::progress::Bar;
use crate::render::plain;

pub fn print(result: &str) -> anyhow::Result<()> {
    let mut stdout = anstream::stdout().lock();
    match stdout.write_all(result.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

pub fn note(message: &str) {
    labelled(Style::new().bold(), "note", message);
}

pub fn warning(message: &str) {
    labelled(AnsiColor::Yellow.on_default().bold(), "warning", message);
}

/// A line about the tests that are being run again.
pub fn progress(message: &str) {
    labelled(Style::new().dimmed(), "flakegate", message);
}

pub fn logs(common: &Common, summary: &DecisionSummary) {
    for policy in &summary.policies {
        policy.log.iter().for_each(|line| log(common, &policy.name, line));
    }
}

/// Prints a line of a policy's log, if `--verbose` is set.
pub fn log(common: &Common, policy: &PolicyName, line: &str) {
    if common.verbose {
        labelled(Style::new().dimmed(), policy.as_str(), line);
    }
}

pub fn error(error: &anyhow::Error) {
    labelled(AnsiColor::Red.on_default().bold(), "error", &format!("{error:#}"));
}

/// A progress bar on standard error. It is drawn only on a terminal.
pub fn progress_bar(title: &str, total: u64) -> Bar {
    let bar = bar(total).with_message(title.to_owned());
    Box::new(move |done| bar.set_position(done))
}

fn bar(total: u64) -> ProgressBar {
    static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);
    let style = ProgressStyle::with_template("{msg} [{wide_bar}] {percent:>3}%");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    BARS.add(ProgressBar::new(total)).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Live counts: a bar on a terminal, and otherwise a line now and then.
pub struct Counter {
    bar: ProgressBar,
    last_line: Mutex<Instant>,
}

impl Counter {
    pub fn new(total: u32) -> Self {
        Self { bar: bar(total.into()), last_line: Mutex::new(Instant::now()) }
    }

    pub fn show(&self, done: u32, counts: String) {
        const BETWEEN_LINES: Duration = Duration::from_secs(5);
        let mut last_line = self.last_line.lock();
        if self.bar.is_hidden() && last_line.elapsed() >= BETWEEN_LINES {
            *last_line = Instant::now();
            progress(&counts);
        }
        self.bar.set_message(counts);
        self.bar.set_position(done.into());
    }
}

fn labelled(style: Style, label: &str, message: &str) {
    let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {}", plain(message));
}
