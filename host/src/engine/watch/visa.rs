//! Judging a chain of TeamCity builds against a base.

use std::sync::Arc;

use super::{Watcher, messages};
use crate::engine::EngineError;
use crate::integrations::FORGE_TABLE;
use crate::integrations::jira::{self, Jira};
use crate::integrations::teamcity::{Build, Reruns, SuiteRun, TeamCity};
use crate::model::api::{BuildRef, DecisionSummary, JobBuild, Visa, VisaRequest};
use crate::model::{
    BranchName, Chain, Effect, HistoryQuery, Link, PullRequest, Run, RunId, Subject,
};
use crate::render::counted;
use crate::runtime;
use crate::runtime::capabilities::GateInput;
use crate::store::Store;

/// A request with its defaults filled in.
pub(super) struct Target<'a> {
    pub server: &'a TeamCity,
    pub suite: String,
    pub branch: BranchName,
    pub base: BranchName,
    /// `None` means the branch's latest build.
    pub build: Option<u64>,
    /// Whether the visa must be about the newest commit of a pull request.
    pub is_of_head: bool,
}

impl<'a> Watcher<'a> {
    pub fn visa(self, request: &VisaRequest) -> Result<Visa, EngineError> {
        self.judge(&self.store()?, &self.target(request)?)
    }

    /// Judges a chain, and enqueues the visa as a Jira comment.
    pub fn comment_visa(self, request: &VisaRequest) -> Result<Visa, EngineError> {
        let (store, target) = (self.store()?, self.target(request)?);
        let ticket = self.ticket(request, &target)?;
        let visa = self.judge(&store, &target)?;
        store.enqueue(self.comment(&ticket, &visa))?;
        Ok(Visa { ticket: Some(ticket), ..visa })
    }

    pub(super) fn comment(self, ticket: &str, visa: &Visa) -> Effect {
        Effect::Comment {
            ticket: ticket.to_owned(),
            message: messages::of_visa(visa, self.clock.now()),
        }
    }

    pub(super) fn target(self, request: &VisaRequest) -> Result<Target<'a>, EngineError> {
        let server = match &request.teamcity {
            Some(name) => self.repository.services.server(name)?,
            None => self
                .repository
                .services
                .primary_server()
                .ok_or_else(|| invalid("a visa needs a [teamcity.NAME] table with `url`"))?,
        };
        let settings = server.settings();
        let (branch, own_suite) = match (request.pr, &request.branch, request.build) {
            (Some(_), None, None) => (None, None),
            (None, Some(branch), None) => (Some(settings.branch(branch.as_str())), None),
            (None, None, Some(id)) => {
                server.build(id).map(|build| (Some(server.branch_of(&build)), Some(build.suite)))?
            }
            _ => {
                return Err(invalid(
                    "give a pull request, a branch or a build, and only one of them",
                ));
            }
        };
        let defaults = self.default_chains(server);
        let suite = own_suite.or(request.suite.clone()).or(settings.visa_suite.clone());
        let suite = suite.or_else(|| Some(defaults.first()?.suite.clone())).ok_or_else(|| {
            invalid(&format!("cannot tell which chain to judge; pass --suite, or set `default_branch` or `visa_suite` under [teamcity.{}]", server.name()))
        })?;

        let branch = match branch {
            Some(branch) => branch,
            None => server.branch_of_pull(&suite, request.pr.unwrap_or_default())?,
        };

        let given = request.base.as_ref().map(|base| settings.branch(base.as_str()));
        let mut tracked = self
            .watchlist()
            .chains()
            .filter(|chain| chain.server == server.name() && chain.branch == branch);
        let of_own_chain = tracked.find_map(|chain| chain.base.clone());
        let of_default = defaults.iter().find(|chain| chain.suite == suite).or(defaults.first());
        let base = given.or(of_own_chain).or(of_default.map(|chain| chain.branch.clone()));
        Ok(Target {
            server,
            suite,
            branch,
            base: base.unwrap_or(settings.default_branch.clone()),
            build: request.build,
            is_of_head: request.build.is_none(),
        })
    }

    /// The chains of the server's default tracked branch that run on this server.
    fn default_chains(self, server: &TeamCity) -> Vec<&'a Chain> {
        let settings = server.settings();
        let id = settings.default_tracked_branch.as_ref().unwrap_or(&settings.default_branch);
        let chains =
            self.watchlist().branches.get(id).into_iter().flat_map(|branch| &branch.chains);
        chains.filter(|chain| chain.server == server.name()).collect()
    }

    /// Finds the ticket, and checks that Jira has it. A wrong ticket would be worse than none.
    pub(super) fn ticket(
        self,
        request: &VisaRequest,
        target: &Target,
    ) -> Result<String, EngineError> {
        let jira =
            self.repository.services.jira.as_ref().ok_or_else(|| {
                invalid("a comment needs a [jira] table with `url` and `project`")
            })?;
        let ticket = match (&request.ticket, jira.ticket_of_branch(target.branch.as_str())) {
            (Some(given), _) if jira::is_key(given) => given.to_ascii_uppercase(),
            (Some(given), _) => {
                return Err(invalid(&format!("`{given}` is not a ticket's key, such as SHOP-12")));
            }
            (None, Some(of_branch)) => of_branch,
            (None, None) => self.ticket_of_pull(jira, target)?,
        };
        jira.check_ticket(&ticket)?;
        Ok(ticket)
    }

    fn ticket_of_pull(
        self,
        jira: &Jira,
        Target { server, branch, .. }: &Target,
    ) -> Result<String, EngineError> {
        let unknown =
            |cause: String| invalid(&format!("cannot tell the ticket: {cause}; pass --ticket KEY"));
        let number = server.settings().pull_of_branch(branch);
        let number = number.ok_or_else(|| {
            unknown(format!("{branch} is no pull request, nor the branch prefix and a number"))
        })?;
        let forge = self.repository.services.settings.forge(self.repository.secrets());
        let forge = forge
            .ok_or_else(|| unknown(format!("reading the title takes a {FORGE_TABLE} table")))?;
        let title = forge.pull(number)?.title;
        jira.ticket_of_title(&title)?
            .ok_or_else(|| unknown(format!("the title of pull request {number} names none")))
    }

    pub(super) fn judge(self, store: &Store, target: &Target) -> Result<Visa, EngineError> {
        let Target { server, suite, branch, base, build, .. } = target;
        let generation = self.repository.visa_policies()?;
        let (head, reruns) = match build {
            Some(id) => (Some(server.build(*id)?), Reruns::OfSameCommit),
            None => (
                server.check_suite(suite).and_then(|()| server.latest_build(suite, branch))?,
                Reruns::OfAnyCommit,
            ),
        };
        let head = head.ok_or_else(|| {
            invalid(&format!("{suite} has no finished build on {branch}; --trigger starts one"))
        })?;
        let suites = server.chain(head.id, reruns)?;
        if suites.iter().all(|suite| suite.job.is_blank()) {
            return Err(invalid(&format!(
                "the chain of build {} has no tests and no problem, so it shows nothing",
                head.id
            )));
        }
        let mut notes = self.verify_sources(target, &head, &suites)?;
        notes.extend(self.sync_base(store, target, &suites)?);

        let job_build = |suite: &SuiteRun| JobBuild {
            job: server.job(&suite.build.suite).to_string(),
            build: reference(&suite.build),
            rerun: suite.is_rerun,
        };
        let builds: Vec<JobBuild> = suites.iter().map(job_build).collect();
        let starts = suites
            .iter()
            .filter(|suite| !suite.job.is_blank())
            .filter_map(|suite| suite.build.started_at);
        let history_ends = starts.min().filter(|_| branch == base);
        let run = Run {
            // The id is the highest build id, so a rerun counts as a new run.
            id: RunId::new(
                builds.iter().map(|job| job.build.id).fold(head.id, u64::max).to_string(),
            ),
            commit: head.commit(),
            at: self.clock.now(),
            has_uncommitted_changes: false,
            jobs: suites
                .into_iter()
                .map(|suite| (server.job(&suite.build.suite), suite.job))
                .collect(),
        };
        // Use the branch as the subject, or the visa would replace the pull request's own decision.
        let subject = Subject::Branch(branch.clone());
        let pull_request = PullRequest {
            head_ref: Some(branch.clone()),
            ..PullRequest::new(subject, base.clone())
        };
        let input = Arc::new(GateInput { history_ends, ..GateInput::new(run, pull_request) });
        let resources = self.repository.resources_with_local_history();
        let summary = DecisionSummary {
            notes,
            url: self.repository.services.settings.url_of(Link::Branch(branch.as_str())),
            ..DecisionSummary::from(&runtime::decide(&generation, store, &input, &resources, &[])?)
        };
        Ok(Visa {
            blockers: summary.findings.iter().filter(|finding| finding.blocking).count(),
            summary,
            server: server.name().to_owned(),
            branch: branch.clone(),
            chain: reference(&head),
            builds,
            ticket: None,
        })
    }

    /// Syncs the base branch's history for each suite. Returns caveats about the comparison.
    fn sync_base(
        self,
        store: &Store,
        Target { server, base, .. }: &Target,
        suites: &[SuiteRun],
    ) -> Result<Vec<String>, EngineError> {
        let mut without_history = 0;
        for SuiteRun { build, .. } in suites {
            server.sync_suite(store, &build.suite, base, self.clock.now())?;
            let job = server.job(&build.suite);
            let query = HistoryQuery::whole(job.as_str(), base.as_str());
            without_history += usize::from(store.branch_runs(query, 1)?.is_empty());
        }
        let elsewhere = suites.iter().filter(|suite| suite.has_other_sources).count();
        let notes = [
            (
                without_history,
                format!(
                    "{base} has no builds of {}, so it can excuse nothing there.",
                    counted(without_history, "suite")
                ),
            ),
            (
                elsewhere,
                format!(
                    "The results of {} are from a rerun on another commit.",
                    counted(elsewhere, "suite")
                ),
            ),
        ];
        Ok(notes.into_iter().filter(|(count, _)| *count > 0).map(|(_, note)| note).collect())
    }
}

pub(super) fn reference(build: &Build) -> BuildRef {
    BuildRef { suite: build.suite.clone(), id: build.id, url: build.url() }
}

pub(super) fn invalid(message: &str) -> EngineError {
    EngineError::Invalid(message.to_owned())
}
