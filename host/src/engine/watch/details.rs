//! Looks up the details of an issue: its history, and the commits that may have caused it.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::time::Instant;

use crate::code::git::GitRepository;
use crate::code::owners::Owners;
use crate::engine::EngineError;
use crate::model::{
    BranchName, Change, Issue, IssueDetails, JobRun, PastResult, PolicyName, Status, Window,
};
use crate::runners::CommandLine;
use crate::runtime::capabilities::{HistoryReader, Question};
use crate::store::Store;

const STRIP_RUNS: usize = 100;
/// How many runs to read when an issue started more than `STRIP_RUNS` runs ago.
const MAX_RUNS: usize = 10_000;
const MAX_COMMITS: usize = 20;

pub struct DetailsFinder<'a> {
    question: &'a Question,
    history: HistoryReader<'a>,
    store: &'a Store,
    branch: &'a BranchName,
    owners: OnceCell<Option<Owners>>,
    /// Cached by job.
    windows: HashMap<String, Window>,
    /// Cached by job, last green run and first run, since a bad commit often breaks many tests.
    commits: HashMap<(String, usize, usize), (Vec<Change>, usize)>,
}

impl<'a> DetailsFinder<'a> {
    pub fn new(
        question: &'a Question,
        store: &'a Store,
        branch: &'a BranchName,
        deadline: Instant,
    ) -> Self {
        let history = HistoryReader::new(question, store, deadline);
        Self {
            question,
            history,
            store,
            branch,
            owners: OnceCell::new(),
            windows: HashMap::new(),
            commits: HashMap::new(),
        }
    }

    pub fn details(
        &mut self,
        policy: &PolicyName,
        issue: &Issue,
    ) -> Result<IssueDetails, EngineError> {
        let window = self.window(issue)?;
        let letters = letters(&window, issue);
        let first = position(&window, issue);
        let green = first.and_then(|first| letters[..first].rfind(['P', 'R']));
        let (commits, more_commits) = match green.zip(first) {
            Some((green, first)) => self.commits(&issue.job, &window.runs, green, first)?,
            None => (Vec::new(), 0),
        };
        let build = self.store.build_details(&issue.job, &issue.first_run)?;
        let owners = self
            .owners
            .get_or_init(|| Owners::read(&self.question.resources.repository, self.branch, None));
        let owners =
            owners.as_ref().zip(issue.test_id.as_ref()).map(|(owners, test)| owners.of(test, None));
        let bisect = || {
            let [good, bad] = [green?, first?].map(|run| window.runs[run].commit.as_ref());
            let (test, (good, bad)) = (
                issue.test_id.as_ref()?.to_string(),
                good.zip(bad).filter(|(good, bad)| good != bad)?,
            );
            let [good, bad] = [good, bad].map(|commit| format!("{:.12}", commit.as_str()));
            Some(
                CommandLine::new(["flakegate", "bisect", &test, "--good", &good, "--bad", &bad])
                    .to_string(),
            )
        };
        let details = IssueDetails {
            owners: owners.unwrap_or_default(),
            bisect: bisect(),
            policy: policy.clone(),
            branch: self.branch.clone(),
            issue: issue.clone(),
            strip: letters[letters.len().saturating_sub(STRIP_RUNS)..].to_owned(),
            started_at: first.map_or(self.question.at, |first| window.runs[first].at),
            last_green_run: green.map(|green| window.runs[green].run.clone()),
            commits,
            more_commits,
            server: build.as_ref().map(|build| build.server.clone()),
            url: build.as_ref().and_then(|build| build.url.clone()),
            parameters: build.map(|build| build.parameters).unwrap_or_default(),
        };
        self.windows.insert(issue.job.clone(), window);
        Ok(details)
    }

    fn window(&mut self, issue: &Issue) -> Result<Window, EngineError> {
        let known = self.windows.remove(&issue.job);
        let read = |limit| {
            self.history.job_window(self.history.query(&issue.job, self.branch.as_str())?, limit)
        };
        let window = known.map_or_else(|| read(STRIP_RUNS), Ok)?;
        if window.runs.len() == STRIP_RUNS && position(&window, issue).is_none() {
            self.commits.retain(|(job, ..), _| *job != issue.job);
            return Ok(read(MAX_RUNS)?);
        }
        Ok(window)
    }

    fn commits(
        &mut self,
        job: &str,
        runs: &[JobRun],
        green: usize,
        first: usize,
    ) -> Result<(Vec<Change>, usize), EngineError> {
        let key = (job.to_owned(), green, first);
        if let Some(known) = self.commits.get(&key) {
            return Ok(known.clone());
        }
        let mut changes = Vec::new();
        for run in runs[green + 1..=first].iter().rev() {
            changes.extend(
                self.store
                    .build_details(job, run.run.as_str())?
                    .into_iter()
                    .flat_map(|details| details.changes),
            );
        }
        let found = if changes.is_empty() {
            self.commits_in_git(&runs[green], &runs[first])
        } else {
            let more = changes.len().saturating_sub(MAX_COMMITS);
            changes.truncate(MAX_COMMITS);
            (changes, more)
        };
        self.commits.insert(key, found.clone());
        Ok(found)
    }

    /// The commits between two runs. If git cannot list them, returns only the later run's commit.
    fn commits_in_git(&self, green: &JobRun, first: &JobRun) -> (Vec<Change>, usize) {
        let Some((base, head)) =
            green.commit.as_ref().zip(first.commit.as_ref()).filter(|(base, head)| base != head)
        else {
            return (Vec::new(), 0);
        };
        let described =
            GitRepository::discover(&self.question.resources.repository).and_then(|repository| {
                let commits = repository.commits_between(base.as_str(), head.as_str())?;
                let (shown, more) = commits.split_at(commits.len().min(MAX_COMMITS));
                Ok((repository.describe(shown)?, more.len()))
            });
        described.unwrap_or_else(|_| {
            let summary = format!("and any others since {}; git has them", base.short());
            (vec![Change { commit: head.to_string(), author: String::new(), summary }], 0)
        })
    }
}

fn position(window: &Window, issue: &Issue) -> Option<usize> {
    window.runs.iter().rposition(|run| run.run.as_str() == issue.first_run)
}

/// One ASCII letter for each run.
fn letters(window: &Window, issue: &Issue) -> String {
    let of_run = |run: &JobRun| match run {
        _ if run.is_green() => 'P',
        _ if run.problems.is_empty() => 'F',
        _ => 'X',
    };
    let of_result = |result: &Option<PastResult>| match result {
        None => '-',
        Some(PastResult { muted: true, .. } | PastResult { status: Status::Skipped, .. }) => 'S',
        Some(PastResult { status: Status::Passed, .. }) => 'P',
        Some(PastResult { status: Status::Flaky, .. }) => 'R',
        Some(PastResult { status: Status::Failed | Status::Errored, .. }) => 'F',
    };
    match issue.test_id.as_ref().map(|test| window.tests.get(test)) {
        None => window.runs.iter().map(of_run).collect(),
        Some(Some(results)) => results.iter().map(of_result).collect(),
        Some(None) => "?".repeat(window.runs.len()),
    }
}
