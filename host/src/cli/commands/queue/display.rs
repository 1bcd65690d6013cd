//! Shows a running queue on standard error, with a line for each change. On a terminal, the waiting
//! entries are also listed, and redrawn in place.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{self, IsTerminal, Write};

use crate::cli::args::Common;
use crate::cli::console;
use crate::model::Entry;
use crate::model::api::QueueStatus;
use crate::render::{Format, entry_line};

/// More rows would scroll off a small terminal, and could then not be redrawn.
const MAX_ROWS: usize = 15;

pub struct Display {
    is_live: bool,
    is_paused: bool,
    /// The last status line that was printed for each entry.
    said: HashMap<String, String>,
    /// The rows that are on the screen.
    rows: Vec<String>,
    last_warning: String,
}

impl Display {
    pub fn new(common: &Common, start: &QueueStatus) -> Self {
        let is_live = common.format == Format::Text
            && io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        let ended = start.entries.iter().filter(|entry| entry.ended_at.is_some());
        Self {
            is_live,
            is_paused: false,
            said: ended.map(|entry| (entry.id.clone(), entry_line(entry, None))).collect(),
            rows: Vec::new(),
            last_warning: String::new(),
        }
    }

    pub fn show(&mut self, status: &QueueStatus) {
        if std::mem::replace(&mut self.is_paused, status.is_paused) != status.is_paused {
            self.note(if status.is_paused {
                "the queue is paused until `flakegate queue resume`"
            } else {
                "the queue goes on"
            });
        }
        let (waiting, others): (Vec<&Entry>, Vec<&Entry>) =
            status.entries.iter().partition(|entry| self.is_live && entry.ended_at.is_none());
        let placed = |entry: &Entry| entry_line(entry, status.places.get(&entry.id));
        let mut news = String::new();
        for entry in others {
            // A new place or expected wait alone is not worth a line.
            let line = entry_line(entry, None);
            if self.said.insert(entry.id.clone(), line.clone()) != Some(line) {
                let _ = writeln!(news, "{}", placed(entry));
            }
        }
        for entry in &waiting {
            self.said.remove(&entry.id);
        }
        let mut rows: Vec<String> =
            waiting.iter().take(MAX_ROWS).map(|entry| placed(entry)).collect();
        rows.extend(
            (waiting.len() > MAX_ROWS).then(|| format!("… and {} more", waiting.len() - MAX_ROWS)),
        );
        rows.extend(
            (self.is_live && waiting.is_empty())
                .then(|| "Waiting for `flakegate queue add`.".to_owned()),
        );
        if news.is_empty() && rows == self.rows {
            return;
        }
        self.erase();
        let _ = write!(anstream::stderr(), "{news}");
        for row in &rows {
            // Turn off line wrapping, so that each row takes exactly one line.
            let _ = write!(io::stderr(), "\x1b[?7l")
                .and(write!(anstream::stderr(), "{row}"))
                .and(writeln!(io::stderr(), "\x1b[?7h"));
        }
        self.rows = rows;
    }

    pub fn note(&mut self, message: &str) {
        self.erase();
        self.last_warning.clear();
        console::note(message);
    }

    /// Prints a warning, unless it repeats the previous warning.
    pub fn warn(&mut self, message: &str) {
        if self.last_warning != message {
            self.erase();
            console::warning(message);
            message.clone_into(&mut self.last_warning);
        }
    }

    fn erase(&mut self) {
        if !self.rows.is_empty() {
            let _ = write!(io::stderr(), "\x1b[{}F\x1b[J", self.rows.len());
            self.rows.clear();
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.erase();
    }
}
