//! Flaky tests and their quarantine, for the terminal.

use std::fmt::{self, Formatter};

use super::text::{FAINT, STRONG, WARNING, notes};
use super::{Render, counted, cut, plain};
use crate::model::api::{Detected, FlakyTest, FlakyTests, ListedEntry, Quarantine, SharedCause};
use crate::model::{Notice, QuarantineChange, QuarantineEntry};

const CHANGES_SHOWN: usize = 5;
const CAUSES_SHOWN: usize = 5;
const MAX_MESSAGE_CHARS: usize = 160;

impl Render for FlakyTests {
    fn text(&self) -> String {
        let Self { days, total, tests, causes } = self;
        let text = fmt::from_fn(|f| {
            for test in tests {
                flaky_test(f, test)?;
            }
            if !causes.is_empty() {
                writeln!(f, "{STRONG}Shared causes{STRONG:#}")?;
                for SharedCause { message, tests } in causes.iter().take(CAUSES_SHOWN) {
                    writeln!(
                        f,
                        "  {}: {}",
                        counted(tests.len(), "test"),
                        plain(&cut(message, MAX_MESSAGE_CHARS))
                    )?;
                }
                writeln!(f)?;
            }
            let more = if tests.len() < *total { "; --limit shows more" } else { "" };
            writeln!(
                f,
                "{} in the last {}{more}.",
                counted(*total, "flaky test"),
                counted((*days).into(), "day")
            )
        });
        text.to_string()
    }
}

fn flaky_test(f: &mut Formatter<'_>, test: &FlakyTest) -> fmt::Result {
    writeln!(f, "{STRONG}{}{STRONG:#}\n  {}", plain(&test.test), cost_line(test))?;
    let owners = (!test.owners.is_empty()).then(|| format!("Owned by {}", test.owners.join(" ")));
    let quarantine = test
        .quarantine
        .as_ref()
        .map(|entry| format!("In quarantine until {}, with {}", entry.until, entry.owner));
    let message = test.message.as_ref().map(|message| cut(message, MAX_MESSAGE_CHARS));
    for line in [quarantine.or(owners), message].into_iter().flatten() {
        writeln!(f, "  {FAINT}{}{FAINT:#}", plain(&line))?;
    }
    writeln!(f)
}

/// Such as "7 flakes, 2 pull requests blocked, 3.5 min of reruns".
pub fn cost_line(test: &FlakyTest) -> String {
    let part = |count: u32, noun, verb| {
        (count > 0).then(|| format!("{}{verb}", counted(count as usize, noun)))
    };
    let reruns = match test.rerun_minutes {
        0.0 => None,
        minutes @ ..1.0 => Some(format!("{:.0} s of reruns", (60.0 * minutes).ceil())),
        minutes => Some(format!("{minutes:.1} min of reruns")),
    };
    let parts = [
        part(test.flakes, "flake", ""),
        part(test.pull_requests_blocked, "pull request", " blocked"),
        part(test.queue_runs_lost, "queue run", " lost"),
        reruns,
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

impl Render for Quarantine {
    fn text(&self) -> String {
        let text = fmt::from_fn(|f| {
            for ListedEntry { entry, ended, .. } in &self.entries {
                let QuarantineEntry { test, owner, reason, until, automatic } = entry;
                let (style, label) = if *ended { (WARNING, "ended") } else { (FAINT, "until") };
                writeln!(f, "{style}{label} {until}{style:#}  {STRONG}{}{STRONG:#}", plain(test))?;
                let (separator, origin) = (
                    if reason.is_empty() { "" } else { ": " },
                    if *automatic { " (automatic)" } else { "" },
                );
                writeln!(f, "{:18}{}{origin}", "", plain(&format!("{owner}{separator}{reason}")))?;
            }
            let active = self.entries.iter().filter(|listed| !listed.ended).count();
            writeln!(f, "{} in quarantine.", counted(active, "test"))?;
            for change in self.changes.iter().take(CHANGES_SHOWN) {
                writeln!(
                    f,
                    "{FAINT}{}  {}{FAINT:#}",
                    change.at.strftime("%F %R"),
                    plain(&change_line(change))
                )?;
            }
            notes(f, &self.notes)
        });
        text.to_string()
    }
}

pub fn change_line(QuarantineChange { by, test, entry, .. }: &QuarantineChange) -> String {
    match entry {
        Some(QuarantineEntry { owner, until, .. }) => {
            format!("{by} listed {test} until {until}, with {owner}")
        }
        None => format!("{by} removed {test}"),
    }
}

impl Render for Detected {
    fn text(&self) -> String {
        let lines = self.review.notices.iter().map(|notice| plain(&notice_line(notice)) + "\n");
        self.issues.text() + &lines.collect::<String>()
    }
}

pub fn notice_line(Notice { test, kind, message, .. }: &Notice) -> String {
    format!("{test} ({kind}): {message}")
}
