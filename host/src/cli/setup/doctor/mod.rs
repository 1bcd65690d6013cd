//! Tries everything that is configured, without changing any of it.

mod bigquery;
#[path = "../../../integrations/github/doctor.rs"]
mod github;
mod watch;

use std::error::Error;
use std::fs;
use std::path::Path;

use super::{ACTION_PLACEHOLDER, ADVISORY_MARK, WORKFLOWS};
use crate::cli::client::Client;
use crate::code::git::Repository;
use crate::config::ConfigPath;
use crate::engine::Service;
use crate::integrations::Services;
use crate::integrations::ci::Build;
use crate::integrations::git_remote::Mirror;
use crate::integrations::github::GitHub;
use crate::model::api::{Checkup, Diagnosis, Health, PolicyList};
use crate::model::{BranchName, Kind, Mode, with_causes};
use crate::render::counted;
use crate::runtime::Draft;
use crate::store::{Backlog, DataFolder, Store};

pub struct Installation<'a> {
    pub service: &'a Service,
    pub config: &'a ConfigPath,
    /// With a server, the local configuration is not read.
    pub server: Option<&'a Client>,
    pub build: Option<&'a Build>,
}

pub fn examine(installation: &Installation) -> Checkup {
    let mut notes = Notes { checks: Vec::new(), subject: "" };
    match installation.server {
        Some(client) => {
            let advice = "Check --server and the token, and that the server is running.";
            if let Some(list) = notes.about("server").expect(client.policies(), advice) {
                policies(&mut notes, &list);
            }
        }
        None => local(&mut notes, installation),
    }
    if let Some(workflow) = installation.build.and_then(|build| build.workflow.as_ref()) {
        github::of_workflow(notes.about("github"), &GitHub::new(workflow.repository.clone()));
    }
    workflows(notes.about("workflow"), installation.service.repository());
    Checkup { checks: notes.checks }
}

fn local(notes: &mut Notes, Installation { service, config, build, .. }: &Installation) {
    let Some(config) = notes.about("config").expect(config.load(), "Mend that line.") else {
        return;
    };
    let (settings, remote) = (config.services.clone(), config.server.remote.clone());
    let generation = Draft::read(config).map_err(Into::into).and_then(|draft| service.load(&draft));
    if let Some(generation) =
        notes.about("policies").expect(generation, "Mend that policy, or set its mode to \"off\".")
    {
        policies(notes, &generation.list());
    }

    let clone = match remote {
        Some(remote) => {
            notes.about("git").confirm(
                Mirror::probe(&remote),
                "The remote answers.",
                "Check `server.remote` and its token.",
            );
            None
        }
        None if !settings.teamcity.is_empty()
            && Repository::discover(service.repository()).is_err() =>
        {
            None
        }
        None => clone(notes.about("git"), service.repository()),
    };
    let branch = build
        .and_then(|build| build.default_branch.clone())
        .or(clone)
        .unwrap_or_else(|| BranchName::new("main"));
    let services = Services::local(&settings, build.and_then(|build| build.repository_url.clone()));
    store(
        notes.about("history"),
        &service.data,
        (services.is_history_local() && services.teamcity.is_empty()).then_some(&branch),
    );
    if let Some(client) = &services.bigquery {
        bigquery::examine(
            notes.about("bigquery"),
            client,
            services.remote_history().map(|_| &branch),
        );
    }
    // In a workflow, the credentials at hand are not the server's.
    if build.is_none() {
        watch::examine(notes, &services);
        if let Some(settings) = settings.github {
            github::of_server(notes.about("github"), &GitHub::for_server(&settings));
        }
    }
}

fn policies(notes: &mut Notes, list: &PolicyList) {
    let names: Vec<_> = list.policies.iter().map(|policy| policy.name.as_str()).collect();
    notes.ok(format!("These policies load: {}.", names.join(", ")));
    if let Some(rejection) = &list.rejected {
        notes.problem(
            format!("It has rejected its files: {}", rejection.reason),
            "Mend them on the server.",
        );
    }
    if list
        .policies
        .iter()
        .all(|policy| (policy.kind, policy.mode) != (Kind::Gate, Some(Mode::Enforce)))
    {
        notes.warn(
            "No gate enforces, so nothing can block.",
            "Once there is history, set `mode = \"enforce\"`.",
        );
    }
}

/// Returns its default branch.
fn clone(notes: &mut Notes, root: &Path) -> Option<BranchName> {
    let repository = notes
        .expect(Repository::discover(root), "For a server without a clone, set `server.remote`.")?;
    let branch = repository.default_branch();
    match &branch {
        _ if repository.is_shallow() => notes.warn(
            "The clone is shallow, which will not do once a test flakes.",
            "git fetch --unshallow origin. In a workflow, the action does this.",
        ),
        Some(branch) => {
            notes.ok(format!("The clone is whole, and its default branch is {branch}."));
        }
        None => notes.warn(
            "The clone has no main, master or origin/HEAD.",
            "Pass --base to `flakegate check`.",
        ),
    }
    branch
}

/// `branch` is given if the store holds its history.
fn store(notes: &mut Notes, data: &DataFolder, branch: Option<&BranchName>) {
    let advice = "Check --data, and the folder's permissions.";
    let Some(store) = notes.expect(data.existing_store(), advice) else { return };
    if let Some(branch) = branch {
        let runs = store.as_ref().map_or(Ok(0), |store| store.count_runs(branch));
        if let Some(runs) = notes.expect(runs, advice) {
            notes.history(branch, runs as usize, "in this data folder");
        }
    }
    let backlogs = store.as_ref().map_or(Ok(Vec::new()), Store::backlogs);
    for Backlog { recipient, effects, last_error } in
        notes.expect(backlogs, advice).unwrap_or_default()
    {
        let waiting = counted(effects as usize, "update");
        notes.warn(
            format!("{waiting} for {recipient} failed: {last_error}"),
            "Mend the cause. They are tried again.",
        );
    }
}

fn workflows(notes: &mut Notes, root: &Path) {
    let mut files: Vec<_> =
        fs::read_dir(root.join(WORKFLOWS)).into_iter().flatten().flatten().collect();
    files.sort_by_key(fs::DirEntry::file_name);
    for file in files {
        let text = fs::read(file.path()).unwrap_or_default();
        let (text, name) = (encoding_rs::UTF_8.decode(&text).0, file.file_name());
        let (name, lines) =
            (name.display(), || text.lines().filter(|line| !line.trim_start().starts_with('#')));
        if lines().any(|line| line.contains(ACTION_PLACEHOLDER)) {
            notes.problem(
                format!("{name} uses {ACTION_PLACEHOLDER}."),
                "Put in where you get flakegate, and a release's tag.",
            );
        }
        if lines().any(|line| line.contains(ADVISORY_MARK)) {
            notes.warn(
                format!("{name} never fails the job."),
                "Once there is history, delete `blocking: false`.",
            );
        }
    }
}

struct Notes {
    checks: Vec<Diagnosis>,
    subject: &'static str,
}

impl Notes {
    fn about(&mut self, subject: &'static str) -> &mut Self {
        self.subject = subject;
        self
    }

    fn ok(&mut self, message: impl Into<String>) {
        self.add(Health::Ok, message.into(), None);
    }

    fn warn(&mut self, message: impl Into<String>, advice: &str) {
        self.add(Health::Warning, message.into(), Some(advice));
    }

    fn problem(&mut self, message: impl Into<String>, advice: &str) {
        self.add(Health::Problem, message.into(), Some(advice));
    }

    /// Notes an error as a problem.
    fn expect<T>(&mut self, outcome: Result<T, impl Error>, advice: &str) -> Option<T> {
        outcome.map_err(|error| self.problem(with_causes(&error), advice)).ok()
    }

    fn confirm(&mut self, outcome: Result<(), impl Error>, message: &str, advice: &str) {
        if self.expect(outcome, advice).is_some() {
            self.ok(message);
        }
    }

    fn history(&mut self, branch: &BranchName, runs: usize, place: &str) {
        if runs > 0 {
            return self.ok(format!("{branch} has {} {place}.", counted(runs, "run")));
        }
        self.warn(
            format!("{branch} has no runs {place}, so it can excuse nothing."),
            &format!(
                "Run the workflow on pushes to it, or `flakegate record REPORTS --branch {branch}`."
            ),
        );
    }

    fn add(&mut self, health: Health, message: String, advice: Option<&str>) {
        let advice = advice.map(str::to_owned);
        self.checks.push(Diagnosis { subject: self.subject, health, message, advice });
    }
}
