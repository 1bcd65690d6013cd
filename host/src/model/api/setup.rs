//! The results of setting flakegate up, which happens only locally.

use serde::Serialize;

/// A file, a dataset or a table.
#[derive(Serialize)]
pub struct Created {
    pub name: String,
    /// False if it was there already, and was left as it is.
    pub new: bool,
}

#[derive(Serialize)]
pub struct Initialised {
    pub files: Vec<Created>,
    /// Whether the files are set to block nothing yet.
    pub advisory: bool,
    pub next_steps: Vec<String>,
}

#[derive(Serialize)]
pub struct CreatedTables {
    pub tables: Vec<Created>,
}

#[derive(Serialize)]
pub struct Checkup {
    pub checks: Vec<Diagnosis>,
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
}
