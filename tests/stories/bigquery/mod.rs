//! History and named queries in BigQuery. The SQL runs in an emulator.

mod baseline;
mod capability;
mod history;
mod trouble;

use std::process::Command;

use serde_json::{Value, json};

use crate::harness::bigquery::{BigQuery, CI_URL, TOKEN};
use crate::harness::{Output, Project, flakegate};

/// The Java project, with its history in tables that another program has made.
struct Warehouse {
    project: Project,
    bigquery: BigQuery,
}

impl Warehouse {
    /// `more` is appended to the `[bigquery]` table of the configuration.
    fn new(more: &str) -> Self {
        Self::with(BigQuery::with_foreign_tables(), more)
    }

    fn with(bigquery: BigQuery, more: &str) -> Self {
        let project =
            Project::java().configure(&format!("{}ci_url = '{CI_URL}'\n{more}", bigquery.config()));
        Self { project, bigquery }
    }

    fn command(&self, command: &str) -> Command {
        let mut flakegate = flakegate(&self.project.repo());
        flakegate
            .args(command.split_whitespace())
            .arg("--config")
            .arg(self.project.path("flakegate.toml"));
        flakegate.env("GOOGLE_OAUTH_ACCESS_TOKEN", TOKEN);
        flakegate
    }

    fn run(&self, command: &str) -> Output {
        Output::of(&mut self.command(command))
    }

    /// Uses a new data folder each time, so that all history comes from BigQuery.
    fn submit(&self, command: &str, results: &[(&str, char)]) -> Output {
        let report = self.project.report(results);
        self.run(&format!("{command} unit={report} --data {report}.data --format json"))
    }

    fn check(&self, results: &[(&str, char)]) -> Output {
        self.submit("check --pr 1", results)
    }
}

fn result(build: &str, name: &str, status: &str) -> Value {
    json!({ "build_id": build, "test_class_name": "shop.CartTest", "test_name": name, "test_status": status })
}

fn build(id: &str, trigger: &str, reference: &str) -> Value {
    json!({ "build_id": id, "build_trigger": trigger, "build_ref": reference, "build_status": "success" })
}

fn with(mut row: Value, column: &str, value: &str) -> Value {
    row[column] = value.into();
    row
}
