//! Whoever judges a run for `check` and `run`: the policies in this process, or a server.

use anyhow::Result;

use crate::cli::args::Common;
use crate::cli::client::Client;
use crate::cli::console;
use crate::cli::input::Change;
use crate::cli::workspace::{self, Workspace};
use crate::code::git::GitRepository;
use crate::config::Config;
use crate::engine::outbox::Undelivered;
use crate::engine::{Repository, Unloaded};
use crate::integrations::ci::{Build, Posted};
use crate::model::api::{CheckRequest, DecisionSummary};
use crate::model::{
    BranchName, Clock, Kind, NextAttempts, PullRequestState, Recipient, with_causes,
};
use crate::runtime::Draft;

pub enum Judge<R = Repository> {
    Local(R),
    Remote(Box<Client>),
}

/// A repository whose policies are yet to be compiled.
type Configured = (Repository<Unloaded>, Box<Config>);

impl Judge<Configured> {
    /// `base` is the base of the pull request, or `None` for the run of a branch.
    pub fn open(
        common: &Common,
        build: Option<&Build>,
        git: &GitRepository,
        base: Option<&BranchName>,
    ) -> Result<Self> {
        if let Some(client) = workspace::client(common)? {
            return Ok(Self::Remote(Box::new(client)));
        }
        let workspace = trusted_workspace(common, build, git, base)?;
        Self::with_config(common, build, &workspace, workspace.config.load()?)
    }

    /// For a caller that has read the configuration already. A server has its own.
    pub fn with_config(
        common: &Common,
        build: Option<&Build>,
        workspace: &Workspace,
        config: Config,
    ) -> Result<Self> {
        Ok(match workspace::client(common)? {
            Some(client) => Self::Remote(Box::new(client)),
            None => Self::Local((workspace.configured(&config, build), Box::new(config))),
        })
    }

    /// Stock policies of other kinds are not compiled.
    pub fn load(self, kinds: &[Kind]) -> Result<Judge> {
        Ok(match self {
            Self::Remote(client) => Judge::Remote(client),
            Self::Local((unloaded, config)) => Judge::Local(
                unloaded
                    .load(&kinds.iter().copied().fold(Draft::read(*config)?, Draft::only_for))?,
            ),
        })
    }
}

impl Judge {
    /// `pr_state` is the state that the pull request holds, which a server does not need.
    pub fn plan_attempts(
        &self,
        request: &CheckRequest,
        pr_state: Option<&PullRequestState>,
    ) -> Result<NextAttempts> {
        Ok(match self {
            Self::Local(repository) => {
                repository.plan_attempts(request.clone(), pr_state.cloned())?
            }
            Self::Remote(client) => client.plan_attempts(request)?,
        })
    }

    pub fn pr_state(&self, change: &Change) -> Result<Option<PullRequestState>> {
        let (Self::Local(repository), Some(thread)) = (self, &change.thread) else {
            return Ok(None);
        };
        Ok(Some(repository.load_state(&**thread, &change.pull_request.subject)?.pr_state))
    }

    pub fn decide(&self, change: Change, request: CheckRequest) -> Result<Posted> {
        let repository = match self {
            Self::Local(repository) => repository,
            Self::Remote(client) => {
                let summary = client.check(&request)?;
                return Ok(match change.thread {
                    Some(thread) if !summary.published => thread.comment(summary),
                    _ => summary.into(),
                });
            }
        };
        let mut posted = match change.thread {
            Some(thread) => repository.check_on(&*thread, &request)?,
            None => DecisionSummary::from(&repository.check(request)?).into(),
        };
        drop_old_runs(repository);
        posted.warnings.extend(upload(repository)?.as_ref().map(not_uploaded));
        Ok(posted)
    }
}

/// In CI, the configuration for a pull request is that of its `base`.
pub fn trusted_workspace(
    common: &Common,
    build: Option<&Build>,
    git: &GitRepository,
    base: Option<&BranchName>,
) -> Result<Workspace> {
    let mut workspace = Workspace::open(common)?;
    workspace.is_short_lived = true;
    if let Some((_, base)) = build.zip(base) {
        workspace.distrust_checkout(git, base)?;
    }
    Ok(workspace)
}

/// A failure is only a warning, because nothing depends on this clean-up.
pub fn drop_old_runs<G>(repository: &Repository<G>) {
    if let Err(error) = repository.drop_old_runs() {
        console::warning(&format!("old runs were not dropped: {}", with_causes(&error)));
    }
}

pub fn upload<G>(repository: &Repository<G>) -> Result<Option<Undelivered>> {
    Ok(repository.send(&Recipient::BigQuery, Clock::default())?.pop())
}

pub fn not_uploaded(Undelivered { cause, .. }: &Undelivered) -> String {
    format!("A run is not in BigQuery yet: {cause}")
}
