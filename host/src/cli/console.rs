//! Writes to standard output and standard error. Colour is removed where it is not wanted, and a
//! closed pipe does not change the exit code.

use std::io::{ErrorKind, Write};
use std::sync::LazyLock;

use anstyle::{AnsiColor, Style};
use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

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
    static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);
    let style = ProgressStyle::with_template("{msg} [{wide_bar}] {percent:>3}%");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = BARS
        .add(ProgressBar::new(total))
        .with_style(style)
        .with_message(title.to_owned())
        .with_finish(ProgressFinish::AndClear);
    Box::new(move |done| bar.set_position(done))
}

fn labelled(style: Style, label: &str, message: &str) {
    let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {}", plain(message));
}
