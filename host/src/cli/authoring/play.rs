//! Runs the scenario of a gate, a planner or a waiver policy with
//! the real sandbox, a git repository and a store.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::Arc;

use anyhow::Context;
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::candidate::{Candidate, Fault, Mismatch, ScenarioError};
use super::expect::{START, test_id};
use super::story::{Scenario, Step};
use crate::code::git::{GitError, GitRepository, Scratch};
use crate::config::TomlFile;
use crate::engine::rerun::{self, Pretend};
use crate::integrations::Services;
use crate::model::api::CheckRequest;
use crate::model::{
    BranchName, CommitId, Kind, PolicyName, PolicyOutcome, PullRequest, Run, RunId, Subject,
    with_causes,
};
use crate::runtime::capabilities::{GateInput, Resources};
use crate::runtime::{self, GateError, Generation};
use crate::store::{DataFolder, Store};

const BETWEEN_RUNS: SignedDuration = SignedDuration::from_mins(1);
const SUBJECT: Subject = Subject::Number(1);

pub fn story(candidate: &Candidate, file: &TomlFile) -> Result<Option<Mismatch>, ScenarioError> {
    let Scenario { settings, files, queries, runs } = file.parse()?;
    if let Some(step) = runs.iter().find(|step| step.get_ref().is_misplaced()) {
        return Err(file
            .error(step, "a run with `branch` is only recorded: it cannot commit or expect")
            .into());
    }
    if !runs.iter().any(|step| step.get_ref().expects_something()) {
        return Err(candidate.expects_nothing("give a [[run]] an `expect`"));
    }
    let generation = candidate.load(settings.resolve(file)?)?;
    let services = Services { fake_query_rows: queries.resolve(file)?, ..Services::default() };
    let unplayable = |fault| candidate.unplayable(fault);
    let mut playthrough =
        Playthrough::new(candidate.name, generation, &files, services).map_err(unplayable)?;
    for step in &runs {
        if let Some(mismatch) = playthrough.play(step.get_ref()).map_err(unplayable)? {
            return Ok(Some(mismatch.at(&file.place(step))));
        }
    }
    Ok(None)
}

struct Playthrough {
    name: PolicyName,
    generation: Generation,
    store: Store,
    resources: Resources,
    repository: Scratch,
    head: CommitId,
    runs: u32,
    clock: Timestamp,
}

type Files = BTreeMap<String, String>;

impl Playthrough {
    fn new(
        name: &PolicyName,
        generation: Generation,
        files: &Files,
        services: Services,
    ) -> Result<Self, Fault> {
        let repository = Scratch::new()?;
        commit(&repository, files)?;
        repository.branch("topic")?;
        let head = commit(&repository, &Files::new())?;
        let data = DataFolder::new(repository.path().join(".git/flakegate"));
        let store = data.store()?;
        Ok(Self {
            name: name.clone(),
            generation,
            store,
            resources: Resources {
                repository: repository.path().to_owned(),
                data,
                services: Arc::new(services),
            },
            repository,
            head,
            runs: 0,
            clock: START,
        })
    }

    fn play(&mut self, step: &Step) -> Result<Option<Mismatch>, Fault> {
        self.clock = step.at.unwrap_or(self.clock);
        if step.changes_files() {
            step.remove.iter().try_for_each(|path| self.repository.remove(path))?;
            self.head = commit(&self.repository, &step.commit)?;
        }
        for _ in 0..step.times.map_or(1, NonZero::get) {
            if let Some(branch) = &step.branch {
                // Give each run its own commit: a pass and a failure on one commit is a flake.
                let run = self.next_run(step, CommitId::new(format!("{:040x}", self.runs)));
                self.store.record(&run, &branch.clone().into(), &[])?;
            } else if let Some(mismatch) = self.check(step)? {
                return Ok(Some(mismatch));
            }
        }
        Ok(None)
    }

    fn check(&mut self, step: &Step) -> Result<Option<Mismatch>, Fault> {
        let pull_request = PullRequest {
            head_ref: Some(BranchName::new("topic")),
            author: step.author.clone(),
            labels: step.labels.clone(),
            is_fork: step.fork,
            ..PullRequest::new(SUBJECT, BranchName::new("main"))
        };
        let run = self.next_run(step, self.head.clone());
        let git = GitRepository::discover(self.repository.path())?;
        let base_tips = git.tips(&pull_request.base)?;
        let attempts = self
            .generation
            .has(Kind::Planner)
            .then(|| rerun::survey(&git, &run, &pull_request.base));
        let outcome =
            match self.decide(step, CheckRequest { run, pull_request, attempts }, &base_tips) {
                Ok(outcome) => Ok(outcome),
                Err(error) => match error.downcast() {
                    Ok(GateError::Store(error)) => return Err(error.into()),
                    Ok(error) => Err(with_causes(&error)),
                    Err(error) => Err(format!("{error:#}")),
                },
            };
        let state = self.store.state(&SUBJECT, &self.name)?;
        let state: Value =
            state.and_then(|state| serde_json::from_str(&state).ok()).unwrap_or_default();
        let mismatch = step.mismatch(outcome.as_ref().map_err(String::as_str), &state);
        Ok(mismatch.map(|text| Mismatch {
            text,
            log: outcome.map(|outcome| outcome.log).unwrap_or_default(),
        }))
    }

    fn decide(
        &self,
        step: &Step,
        mut request: CheckRequest,
        base_tips: &[CommitId],
    ) -> anyhow::Result<PolicyOutcome> {
        let Self { generation, store, resources, .. } = self;
        let input = |CheckRequest { run, pull_request, attempts }| {
            Arc::new(GateInput {
                base_tips: base_tips.to_vec(),
                attempts,
                ..GateInput::new(run, pull_request)
            })
        };
        if request.attempts.is_some() {
            let behaviours = step.attempts.iter().map(|(test, own)| (test_id(test), own.clone()));
            rerun::investigate(&mut request, &mut Pretend(behaviours.collect()), |request| {
                anyhow::Ok(runtime::plan_attempts(
                    generation,
                    store,
                    &input(request.clone()),
                    resources,
                )?)
            })?;
        }
        let mut outcomes =
            runtime::decide(generation, store, &input(request), resources, &[])?.outcomes;
        let own = outcomes.extract_if(.., |outcome| outcome.policy.name == self.name).next();
        let mut own = own.or_else(|| outcomes.pop()).context("no policy was called")?;
        // A waiver policy is judged by what remains of the gate's findings.
        own.assessment
            .findings
            .extend(outcomes.into_iter().flat_map(|gate| gate.assessment.findings));
        Ok(own)
    }

    fn next_run(&mut self, step: &Step, commit: CommitId) -> Run {
        let at = self.clock;
        self.clock = at.checked_add(BETWEEN_RUNS).unwrap_or(at);
        self.runs += 1;
        let jobs = [(step.job.clone(), step.job())].into();
        Run {
            id: RunId::new(self.runs.to_string()),
            commit,
            at,
            has_uncommitted_changes: false,
            jobs,
        }
    }
}

fn commit(repository: &Scratch, files: &Files) -> Result<CommitId, GitError> {
    let files: Vec<_> =
        files.iter().map(|(path, content)| (path.as_str(), content.as_str())).collect();
    repository.commit("Change", &files)
}
