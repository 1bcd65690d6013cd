//! The results of the set-up commands, which never run on a server.

use std::error::Error;

use serde::Serialize;

use crate::model::with_causes;

/// In the files that `init` writes, this comment marks each line that keeps the gate from blocking.
pub const ADVISORY_MARK: &str = "# until there is history";

/// Where history is kept.
pub enum HistoryLocation {
    Cache,
    Server(String),
    BigQuery { project: String, dataset: String },
}

/// A file, a dataset or a table.
#[derive(Serialize)]
pub struct Created {
    pub name: String,
    /// False if it already existed, and was left unchanged.
    pub new: bool,
}

#[derive(Serialize)]
pub struct Initialised {
    pub files: Vec<Created>,
    /// Whether the files configure the gate not to block yet.
    pub advisory: bool,
    pub next_steps: Vec<String>,
}

#[derive(Serialize)]
pub struct CreatedTables {
    pub tables: Vec<Created>,
}

/// What `doctor` has found.
#[derive(Default, Serialize)]
pub struct Checkup {
    pub checks: Vec<Diagnosis>,
    #[serde(skip)]
    subject: &'static str,
}

#[derive(Serialize)]
pub struct Diagnosis {
    pub subject: &'static str,
    pub health: Health,
    pub message: String,
    pub advice: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Health {
    Ok,
    Warning,
    Problem,
}

impl Checkup {
    pub fn count(&self, health: Health) -> usize {
        self.checks.iter().filter(|check| check.health == health).count()
    }

    /// Sets the subject of the checks that follow.
    pub fn about(&mut self, subject: &'static str) -> &mut Self {
        self.subject = subject;
        self
    }

    pub fn ok(&mut self, message: impl Into<String>) {
        self.add(Health::Ok, message.into(), None);
    }

    pub fn warn(&mut self, message: impl Into<String>, advice: &str) {
        self.add(Health::Warning, message.into(), Some(advice));
    }

    pub fn problem(&mut self, message: impl Into<String>, advice: &str) {
        self.add(Health::Problem, message.into(), Some(advice));
    }

    /// Returns the value, or records the error as a problem.
    pub fn expect<T>(&mut self, outcome: Result<T, impl Error>, advice: &str) -> Option<T> {
        outcome.map_err(|error| self.problem(with_causes(&error), advice)).ok()
    }

    pub fn confirm(&mut self, outcome: Result<(), impl Error>, message: &str, advice: &str) {
        if self.expect(outcome, advice).is_some() {
            self.ok(message);
        }
    }

    fn add(&mut self, health: Health, message: String, advice: Option<&str>) {
        let advice = advice.map(str::to_owned);
        self.checks.push(Diagnosis { subject: self.subject, health, message, advice });
    }
}
