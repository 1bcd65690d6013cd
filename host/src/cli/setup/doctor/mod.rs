//! Checks everything that is configured, and changes nothing.

mod bigquery;
mod watch;

use std::path::Path;

use crate::cli::client::Client;
use crate::code::git::GitRepository;
use crate::config::{Config, ConfigError, ConfigPath};
use crate::engine::{Repository, Unloaded};
use crate::integrations::Services;
use crate::integrations::ci::Build;
use crate::integrations::git_remote::Mirror;
use crate::integrations::github::workflow_file;
use crate::integrations::gitlab::ci_file;
use crate::model::api::{Checkup, PolicyList};
use crate::model::{BranchName, Kind, Mode};
use crate::render::counted;
use crate::runtime::Draft;
use crate::store::{Backlog, DataFolder, Store};

pub struct Installation<'a> {
    pub repository: &'a Repository<Unloaded>,
    pub config: &'a ConfigPath,
    /// With a server, the local configuration is not read.
    pub server: Option<&'a Client>,
    pub build: Option<&'a Build>,
}

pub fn examine(installation: &Installation) -> Checkup {
    let mut checkup = Checkup::default();
    match installation.server {
        Some(client) => {
            let advice = "Check --server and the token, and that the server is running.";
            if let Some(list) = checkup.about("server").expect(client.policies(), advice) {
                policies(&mut checkup, &list);
            }
        }
        None => match installation.config.members().ok().flatten() {
            None => local(&mut checkup, installation, installation.config.load()),
            Some(members) => {
                for (name, config) in members {
                    checkup.about("repository").ok(format!("The next checks are about {name}."));
                    local(&mut checkup, installation, config);
                }
            }
        },
    }
    if let Some(pipeline) = installation.build.and_then(|build| build.pipeline.as_ref()) {
        pipeline.diagnose(&mut checkup);
    }
    let root = installation.repository.code.path();
    workflow_file::diagnose(checkup.about("workflow"), root);
    ci_file::diagnose(checkup.about("pipeline"), root);
    checkup
}

fn local(
    checkup: &mut Checkup,
    Installation { repository, build, .. }: &Installation,
    config: Result<Config, ConfigError>,
) {
    let Some(config) = checkup.about("config").expect(config, "Fix that line.") else {
        return;
    };
    let url = build.and_then(|build| build.repository_url.clone());
    let secrets = repository.secrets().with_folder(config.server.secrets.clone());
    let services = Services::local(&config.services, &secrets, url).into();
    let (repository, remote) = (repository.with(Unloaded, services), config.server.remote.clone());
    let services = &repository.services;
    let loaded = Draft::read(config).map_err(Into::into).and_then(|draft| repository.load(&draft));
    if let Some(Repository { generation, .. }) =
        checkup.about("policies").expect(loaded, "Fix that policy, or set its mode to \"off\".")
    {
        policies(checkup, &generation.list());
    }

    let clone = match remote {
        Some(remote) => {
            checkup.about("git").confirm(
                Mirror::probe(&remote, &services.git_credentials(&remote)),
                "The remote answers.",
                "Check `server.remote` and its token.",
            );
            None
        }
        None if !services.teamcity.is_empty() && repository.code.open().is_err() => None,
        None => clone(checkup.about("git"), repository.code.path()),
    };
    let branch = build
        .and_then(|build| build.default_branch.clone())
        .or(clone)
        .unwrap_or_else(|| BranchName::new("main"));

    store(
        checkup.about("history"),
        &repository.data,
        (services.is_history_local() && services.teamcity.is_empty()).then_some(&branch),
    );
    if let Some(client) = &services.bigquery {
        bigquery::examine(
            checkup.about("bigquery"),
            client,
            services.remote_history().map(|_| &branch),
        );
    }
    // Skip these checks in a workflow, which does not have the server's credentials.
    if build.is_none() {
        watch::examine(checkup, services);
        if let Some(forge) = services.settings.forge(repository.secrets()) {
            forge.diagnose(checkup, services.settings.duties());
        }
    }
}

fn policies(checkup: &mut Checkup, list: &PolicyList) {
    let names: Vec<_> = list.policies.iter().map(|policy| policy.name.as_str()).collect();
    checkup.ok(format!("These policies load: {}.", names.join(", ")));
    if let Some(rejection) = &list.rejected {
        checkup.problem(
            format!("It has rejected its files: {}", rejection.reason),
            "Fix them on the server.",
        );
    }
    if list
        .policies
        .iter()
        .all(|policy| (policy.kind, policy.mode) != (Kind::Gate, Some(Mode::Enforce)))
    {
        checkup.warn(
            "No gate enforces, so nothing can block.",
            "Set `mode = \"enforce\"`: now with `run`, or once there is history with `check`.",
        );
    }
}

/// Checks the git clone, and returns its default branch.
fn clone(checkup: &mut Checkup, root: &Path) -> Option<BranchName> {
    let repository = checkup.expect(
        GitRepository::discover(root),
        "For a server without a clone, set `server.remote`.",
    )?;
    let branch = repository.default_branch();
    match &branch {
        _ if repository.is_shallow() => checkup.warn(
            "The clone is shallow, which will not do once a test flakes.",
            "git fetch --unshallow origin. In a workflow, the action does this.",
        ),
        Some(branch) => {
            checkup.ok(format!("The clone is whole, and its default branch is {branch}."));
        }
        None => checkup.warn(
            "The clone has no main, master or origin/HEAD.",
            "Pass --base to `flakegate check`.",
        ),
    }
    branch
}

/// `branch` is `Some` only if the store holds that branch's history.
fn store(checkup: &mut Checkup, data: &DataFolder, branch: Option<&BranchName>) {
    let advice = "Check --data, and the folder's permissions.";
    let Some(store) = checkup.expect(data.existing_store(), advice) else { return };
    if let Some(branch) = branch {
        let runs = store.as_ref().map_or(Ok(0), |store| store.count_runs(branch));
        if let Some(runs) = checkup.expect(runs, advice) {
            history(checkup, branch, runs as usize, "in this data folder");
        }
    }
    let backlogs = store.as_ref().map_or(Ok(Vec::new()), Store::backlogs);
    for Backlog { recipient, effects, last_error } in
        checkup.expect(backlogs, advice).unwrap_or_default()
    {
        let waiting = counted(effects as usize, "update");
        checkup.warn(
            format!("{waiting} for {recipient} failed: {last_error}"),
            "Fix the cause. They are tried again.",
        );
    }
}

fn history(checkup: &mut Checkup, branch: &BranchName, runs: usize, place: &str) {
    if runs > 0 {
        return checkup.ok(format!("{branch} has {} {place}.", counted(runs, "run")));
    }
    checkup.warn(
        format!("{branch} has no runs {place}, so `check` can excuse nothing."),
        &format!(
            "Run the workflow on pushes to it, or `flakegate record REPORTS --branch {branch}`. `run` works without them."
        ),
    );
}
