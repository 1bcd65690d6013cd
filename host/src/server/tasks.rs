//! What each of the server's background tasks does.

use super::Served;
use crate::engine::outbox::{self, Undelivered};
use crate::engine::watch::{Source, TriggerMode};
use crate::engine::{EngineError, Repository};
use crate::model::api::{Progress, WatchReport};
use crate::model::{BranchName, Clock, Recipient};
use crate::store::DataFolder;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    /// Loads what another process has deployed. Only this task is not the leader's alone.
    Follow,
    TakeOver,
    Deliver(Recipient),
    PollForge,
    Detect(Source),
    Announce,
    Review,
    Trigger(String),
    FollowUp(String),
    Queue(BranchName),
    Tidy,
}

impl Task {
    /// Returns an error message for each part of the task that failed.
    pub fn run(&self, served: &Served, data: &DataFolder) -> Result<Vec<String>, EngineError> {
        let live = || Repository { data: data.clone(), ..served.repository() };
        let repository = live();
        let watcher = repository.watcher(Clock::default());
        Ok(match self {
            Self::Follow => served.refresh().map(|()| Vec::new())?,
            Self::TakeOver => data.store()?.release_claims().map(|()| Vec::new())?,
            Self::Deliver(Recipient::Forge) => {
                outbox::send_to_forge(live)?.iter().map(Undelivered::describe).collect()
            }
            Self::Deliver(recipient) => watcher.deliver([recipient.clone()]),
            Self::Queue(base) => repository.drive_queue(base).map(|()| Vec::new())?,
            Self::Tidy => repository.drop_old_runs().map(|()| Vec::new())?,
            Self::PollForge => repository.poll_forge().map(|()| Vec::new())?,
            Self::Detect(source) => {
                // If the fetch fails, an issue only lacks its list of commits.
                if *source == Source::Recorded {
                    let _ = repository.fetch_branches();
                }
                let report = watcher.detect_in(source);
                tracing::info!(?source, open = report.results.issues.len(), rounds = ?report.rounds, "looked for issues");
                report.failures
            }
            Self::Announce => {
                let WatchReport { results, rounds, failures, .. } = watcher.announce();
                for message in results.announcements {
                    tracing::info!(to = ?message.to, issues = message.about.len(), ?rounds, "announcing");
                }
                failures
            }
            Self::Review => {
                let WatchReport { results, rounds, failures, .. } = watcher.review();
                for notice in results.notices {
                    tracing::info!(test = ?notice.test, kind = ?notice.kind, ?rounds, "reviewed");
                }
                failures
            }
            Self::Trigger(name) => {
                let WatchReport { results, rounds, failures, .. } =
                    watcher.trigger_on(name, TriggerMode::Start);
                for chain in results.chains.iter().filter(|chain| chain.start) {
                    tracing::info!(
                        server = name,
                        suite = chain.suite,
                        branch = chain.branch.as_str(),
                        ?rounds,
                        "starting a build"
                    );
                }
                failures
            }
            Self::FollowUp(name) => {
                let report = watcher.follow_up_on(repository.services.server(name)?);
                for visa in report
                    .results
                    .visas
                    .iter()
                    .filter(|visa| !matches!(visa.progress, Progress::Waiting))
                {
                    tracing::info!(visa = visa.line(), "an observation has ended");
                }
                report.failures
            }
        })
    }
}
