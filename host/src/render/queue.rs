//! What the `queue` commands print, and the queue's comment on a pull request.

use std::fmt::Write as _;

use anstyle::Style;
use jiff::{SignedDuration, Timestamp};

use super::text::{BAD, FAINT, GOOD, WARNING};
use super::{Render, counted, fenced, plain};
use crate::model::api::{Comparison, Performance, QueueStatus};
use crate::model::{Entry, EntryState, Place, Priority, Queue};

/// How many ended entries the text shows. The JSON output has more.
const ENDED_SHOWN: usize = 20;
const PLACE_MARKER: &str = "<!-- flakegate-merge-queue -->";

impl Render for QueueStatus {
    fn text(&self) -> String {
        let ended = self.entries.iter().filter(|entry| entry.ended_at.is_some()).count();
        let mut text = String::new();
        for entry in &self.entries[ended.saturating_sub(ENDED_SHOWN)..] {
            let _ = writeln!(text, "{}", entry_line(entry, self.places.get(&entry.id)));
        }
        let _ = match self.entries.len() - ended {
            0 => write!(text, "The queue of {} is empty.", plain(self.base.as_str())),
            waiting => write!(
                text,
                "The queue of {} holds {}.",
                plain(self.base.as_str()),
                counted(waiting, "change")
            ),
        };
        if self.is_paused {
            let _ = write!(text, " {WARNING}It is paused.{WARNING:#}");
        }
        let round =
            self.rounds.first().map(|id| format!(" {FAINT}Last round {}.{FAINT:#}", plain(id)));
        format!("{text}{}\n", round.unwrap_or_default())
    }
}

pub fn entry_line(entry: &Entry, place: Option<&Place>) -> String {
    let style = match entry.state {
        EntryState::Merged | EntryState::Passed => GOOD,
        EntryState::Failed => BAD,
        EntryState::PendingFailure => WARNING,
        EntryState::Pending | EntryState::Cancelled => FAINT,
        EntryState::Testing => Style::new(),
    };
    let about = place.map(|place| format!("Number {}. {}", place.number, outlook(entry, place)));
    let parts = [about.unwrap_or_default(), remark(entry)];
    let line =
        format!("{}  {}", entry.id, parts.each_ref().map(|part| part.trim()).join(" ").trim());
    format!("{style}{:<15}{style:#}  {}", entry.state.to_string(), plain(line.trim_end()))
}

/// An entry's priority, batch and expected wait, as sentences. Each is left out if it is not known
/// or is the usual.
pub fn outlook(entry: &Entry, place: &Place) -> String {
    let priority =
        (entry.priority != Priority::Normal).then(|| format!("Priority {}.", entry.priority));
    let mates: Vec<&str> =
        place.batch.iter().filter(|id| **id != entry.id).map(String::as_str).collect();
    let batch = (!mates.is_empty()).then(|| format!("In a batch with {}.", few(&mates)));
    let wait = place.wait_seconds.map(|seconds| match seconds {
        ..60 => "Expected wait: under a minute.".to_owned(),
        _ => format!("Expected wait: {}.", counted((seconds as usize + 30) / 60, "minute")),
    });
    [priority, batch, wait].into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn few(ids: &[&str]) -> String {
    match ids {
        [_, _, _, .., last] => format!("{last} and {} more", ids.len() - 1),
        few => few.join(", "),
    }
}

pub fn remark(entry: &Entry) -> String {
    let on = || match &entry.tested_on[..] {
        [] => "the base".to_owned(),
        earlier => few(&earlier.iter().map(String::as_str).collect::<Vec<_>>()),
    };
    let trouble = entry.trouble().unwrap_or_default();
    match (entry.state, &entry.vouched_by) {
        (EntryState::Merged, Some(voucher)) => {
            let own =
                if entry.red.is_some() { "its own was red" } else { "its own had not finished" };
            format!("On the green run of {voucher}; {own}. Reverting {voucher} may break the base.")
        }
        (EntryState::Merged, None) => entry
            .carrier
            .as_ref()
            .map(|last| format!("In a batch with {last}."))
            .unwrap_or_default(),
        (EntryState::Pending, _) => String::new(),
        (EntryState::Testing, _) if entry.carrier.is_some() => String::new(),
        (EntryState::Testing, _) => format!("Run {}, on {}.", entry.runs, on()),
        (EntryState::Passed, _) if entry.tested_on.is_empty() => {
            "It has not merged yet.".to_owned()
        }
        (EntryState::PendingFailure, _) if entry.carrier.is_some() => {
            format!("The batch is red. {trouble}")
        }
        (EntryState::Passed, _) => format!("It waits for {}.", on()),
        (EntryState::PendingFailure, _)
            if entry.partial_runs.iter().any(|run| run.tallies.is_none()) =>
        {
            format!("{trouble} The failed tests are being repeated.")
        }
        (EntryState::PendingFailure, _) => trouble,
        (EntryState::Failed | EntryState::Cancelled, _) => entry.reason.clone().unwrap_or_default(),
    }
}

/// The queue's comment on a pull request. `queue` is the entry's queue and the time, unless it has left.
pub fn place_markdown(
    entry: &Entry,
    queue: Option<(&Queue, Timestamp)>,
    url: Option<&str>,
) -> String {
    let state = match entry.state {
        EntryState::Pending => "waits to be tested",
        EntryState::Testing => "is being tested",
        EntryState::Passed => "has passed",
        EntryState::PendingFailure => "is held, since the fault may not be its own",
        EntryState::Merged => "was merged",
        EntryState::Failed => "failed, and has left",
        EntryState::Cancelled => "is not in it",
    };
    let place = queue.into_iter().flat_map(|(queue, now)| place_lines(entry, queue, now));
    let details: Vec<String> = place
        .chain([remark(entry)])
        .filter(|line| !line.is_empty())
        .map(|line| plain(&line))
        .collect();
    let details = if details.is_empty() {
        String::new()
    } else {
        format!("\n{}", fenced("text", &details.join("\n")))
    };
    let link = url.map(|url| format!(" [See the queue]({url}).")).unwrap_or_default();
    format!("{PLACE_MARKER}\n**Merge queue:** `{}` {state}.{link}\n{details}", entry.head.short())
}

fn place_lines(entry: &Entry, queue: &Queue, now: Timestamp) -> Vec<String> {
    let Some(place) = queue.places(now).remove(&entry.id) else { return Vec::new() };
    let paused = if queue.is_paused { " The queue is paused." } else { "" };
    // A comment is not rewritten as time passes, so it also gives the time of day.
    let end = place
        .wait_seconds
        .and_then(|wait| now.checked_add(SignedDuration::from_secs(wait.into())).ok());
    let until = end.map(|end| end.strftime(" That is until about %H:%M UTC.").to_string());
    vec![
        format!("Number {} of {} for {}.{paused}", place.number, queue.entries.len(), queue.base),
        outlook(entry, &place) + &until.unwrap_or_default(),
    ]
}

impl Comparison {
    fn rows(&self) -> Vec<Vec<String>> {
        let keys = self
            .results
            .first()
            .into_iter()
            .flat_map(|first| first.settings.keys().map(|key| plain(key)));
        let measures = [
            "Good evicted",
            "Broken landed",
            "Intermittent landed",
            "Runs",
            "Partial runs",
            "Median minutes",
            "95th percentile",
        ];
        let row = |result: &Performance| {
            let minutes = |minutes: Option<i64>| {
                minutes.map_or("-".to_owned(), |minutes| minutes.to_string())
            };
            let share = |part, whole| format!("{part} of {whole}");
            let values = result.settings.values().map(|value| {
                plain(&value.as_str().map_or_else(|| value.to_string(), str::to_owned))
            });
            let measures = [
                share(result.good_evicted, result.good),
                share(result.broken_landed, result.broken),
                share(result.intermittent_landed, result.intermittent),
                result.runs.to_string(),
                result.partial_runs.to_string(),
                minutes(result.median_minutes),
                minutes(result.p95_minutes),
            ];
            values.chain(measures).collect()
        };
        [keys.chain(measures.map(str::to_owned)).collect()]
            .into_iter()
            .chain(self.results.iter().map(row))
            .collect()
    }

    fn footer(&self) -> String {
        let stuck = self.results.iter().map(|result| result.stuck).max().filter(|stuck| *stuck > 0);
        let stuck = stuck.map(|stuck| {
            format!(" The policy left up to {} in the queue for good.", counted(stuck, "change"))
        });
        format!(
            "\nFlaky tests fail {:.1}% of runs.{}\n",
            self.flake_rate,
            stuck.unwrap_or_default()
        )
    }
}

impl Render for Comparison {
    fn text(&self) -> String {
        let rows = self.rows();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let line = |row: &Vec<String>| {
            row.iter()
                .enumerate()
                .map(|(column, cell)| format!("{cell:>0$}", width(column)))
                .collect::<Vec<_>>()
                .join("  ")
                + "\n"
        };
        rows.iter().map(line).collect::<String>() + &self.footer()
    }

    fn markdown(&self) -> String {
        let mut rows = self.rows();
        rows.insert(1, vec!["---:".to_owned(); rows[0].len()]);
        let line = |row: Vec<String>| {
            format!(
                "| {} |\n",
                row.iter().map(|cell| cell.replace('|', "\\|")).collect::<Vec<_>>().join(" | ")
            )
        };
        rows.into_iter().map(line).collect::<String>() + &self.footer()
    }
}
