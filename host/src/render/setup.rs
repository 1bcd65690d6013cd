//! What `init`, `doctor` and `bigquery create-tables` print.

use std::fmt::Write as _;

use super::text::{BAD, GOOD, STRONG, WARNING};
use super::{Render, counted, plain};
use crate::model::api::{Checkup, Created, CreatedTables, Diagnosis, Health, Initialised};

impl Render for Initialised {
    fn text(&self) -> String {
        let mut text = made(&self.files, "Wrote");
        let _ = writeln!(text, "\n{STRONG}Next:{STRONG:#}");
        for (number, step) in (1..).zip(&self.next_steps) {
            let _ = writeln!(text, "  {number}. {}", plain(step));
        }
        text
    }
}

impl Render for CreatedTables {
    fn text(&self) -> String {
        made(&self.tables, "Created")
    }
}

impl Render for Checkup {
    fn text(&self) -> String {
        let mut text = String::new();
        for Diagnosis { subject, health, message, advice } in &self.checks {
            let (style, label) = match health {
                Health::Ok => (GOOD, "ok"),
                Health::Warning => (WARNING, "warning"),
                Health::Problem => (BAD, "problem"),
            };
            let _ = writeln!(text, "{style}{label:<8}{style:#} {subject:<11} {}", plain(message));
            if let Some(advice) = advice {
                let _ = writeln!(text, "{:<20} {STRONG}Next:{STRONG:#} {}", "", plain(advice));
            }
        }
        let (problems, warnings) = (self.count(Health::Problem), self.count(Health::Warning));
        text + &format!("\n{}, {}.\n", counted(problems, "problem"), counted(warnings, "warning"))
    }
}

fn made(items: &[Created], verb: &str) -> String {
    let line = |Created { name, new }: &Created| {
        let line = if *new { format!("{verb} {name}.") } else { format!("Left {name} as it is.") };
        plain(&line) + "\n"
    };
    items.iter().map(line).collect()
}
