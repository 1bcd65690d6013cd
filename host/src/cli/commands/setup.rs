//! The commands that set flakegate up.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::args::{CiSystem, Cli, Common, InitArgs};
use crate::cli::console;
use crate::cli::setup::{self, Installation, Plan};
use crate::cli::workspace::{self, Workspace};
use crate::code::git::GitRepository;
use crate::config;
use crate::integrations::gitlab::ci_file;
use crate::integrations::http;
use crate::model::BranchName;
use crate::model::api::{Checkup, Created, CreatedTables, HistoryLocation, Initialised};

const TIMEOUT: Duration = Duration::from_mins(2);

pub fn init(common: &Common, args: &InitArgs) -> Result<Initialised> {
    let (repository, workspace) =
        (GitRepository::discover(&common.repo)?, Workspace::open(common)?);
    let history = match (common.server(), args.bigquery.clone()) {
        (Some(_), Some(_)) => bail!("with a server, BigQuery goes in the server's configuration"),
        (Some(server), None) => {
            HistoryLocation::Server(http::without_query(&http::url(server).context("--server")?))
        }
        (None, Some((project, dataset))) => HistoryLocation::BigQuery { project, dataset },
        (None, None) => HistoryLocation::Cache,
    };
    let default_branch = repository.default_branch().or_else(|| repository.branch_of("HEAD"));
    let default_branch = default_branch.unwrap_or_else(|| BranchName::new("main"));
    let ci = args.ci.unwrap_or_else(|| ci_system(&repository));
    if ci == CiSystem::Gitlab && args.bigquery.is_some() {
        bail!("`init` has no GitLab job for BigQuery; leave --bigquery out, or use a server");
    }
    let plan = Plan {
        ci,
        root: &workspace.root,
        history,
        default_branch,
        action: args.action.as_deref(),
        has_history: args.enforce,
    };
    Ok(setup::init(&plan)?)
}

fn ci_system(repository: &GitRepository) -> CiSystem {
    let has = |path| repository.root().join(path).exists();
    let is_on_gitlab = repository
        .origin_url()
        .is_some_and(|url| url.contains("://gitlab.") || url.contains("@gitlab."));
    let is_gitlab = !has(".github/workflows") && (has(ci_file::ROOT_PATH) || is_on_gitlab);
    if is_gitlab { CiSystem::Gitlab } else { CiSystem::Github }
}

pub fn doctor(common: &Common) -> Result<Checkup> {
    let (workspace, build) = (Workspace::open(common)?, workspace::build(common)?);
    Ok(setup::examine(&Installation {
        repository: &workspace.repository(),
        config: &workspace.config,
        server: workspace::client(common)?.as_ref(),
        build: build.as_ref(),
    }))
}

pub fn create_tables(common: &Common) -> Result<CreatedTables> {
    let workspace = Workspace::open(common)?;
    let services = workspace.configured(&workspace.config.load()?, None).services;
    let bigquery =
        services.bigquery.as_ref().context("the configuration has no [bigquery] table")?;
    let tables = bigquery.create_tables(Instant::now() + TIMEOUT)?;
    Ok(CreatedTables {
        tables: tables.into_iter().map(|(name, new)| Created { name, new }).collect(),
    })
}

pub fn schema(common: &Common) -> Result<()> {
    let generation = Workspace::open(common)?.loaded()?.generation;
    console::print(&format!("{:#}\n", config::schema(generation.settings_schemas())))
}

pub fn completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "flakegate", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}
