//! The `ci` capability, answered from memory.

use std::collections::BTreeSet;

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::ci;
use super::bindings::types::{Problem, Status, TestId, TestResult};
use super::{Call, GateInput};
use crate::model::{self, Run};

impl ci::Host for Call {
    fn run_id(&mut self) -> Result<String> {
        self.fact("ci.run-id", |gate_input| gate_input.run.id.to_string())
    }

    fn commit(&mut self) -> Result<String> {
        self.fact("ci.commit", |gate_input| gate_input.run.commit.to_string())
    }

    fn time(&mut self) -> Result<i64> {
        self.fact("ci.time", |gate_input| gate_input.run.at.as_millisecond())
    }

    fn has_uncommitted_changes(&mut self) -> Result<bool> {
        self.fact("ci.has-uncommitted-changes", |gate_input| gate_input.run.has_uncommitted_changes)
    }

    fn jobs(&mut self) -> Result<Vec<String>> {
        self.fact("ci.jobs", |gate_input| {
            gate_input.run.jobs.keys().map(ToString::to_string).collect()
        })
    }

    fn problems(&mut self, job: String) -> Result<Vec<Problem>> {
        self.answer("ci.problems", job, |sources, job| {
            let job = sources.question.gate_input()?.run.jobs.get(job.as_str());
            Ok(job.into_iter().flat_map(model::Job::problems).map(Into::into).collect())
        })
    }

    fn carried_over_jobs(&mut self) -> Result<Vec<String>> {
        self.fact("ci.carried-over-jobs", |gate_input| {
            let carried = gate_input.run.jobs.iter().filter(|(_, job)| job.carried_from.is_some());
            carried.map(|(name, _)| name.to_string()).collect()
        })
    }

    fn results_with_status(&mut self, statuses: Vec<Status>) -> Result<Vec<TestResult>> {
        self.answer("ci.results-with-status", statuses, |sources, statuses| {
            let wanted: BTreeSet<u8> = statuses.into_iter().map(|status| status as u8).collect();
            let is_wanted = |status: Status| wanted.contains(&(status as u8));
            Ok(results(&sources.question.gate_input()?.run, |result| {
                is_wanted(result.status.into())
            }))
        })
    }

    fn results_for_keys(&mut self, keys: Vec<TestId>) -> Result<Vec<TestResult>> {
        self.answer("ci.results-for-keys", keys, |sources, keys| {
            Ok(cases(&sources.question.gate_input()?.run, keys, |_| true))
        })
    }

    fn cached_results(&mut self, keys: Vec<TestId>) -> Result<Vec<TestResult>> {
        self.answer("ci.cached-results", keys, |sources, keys| {
            Ok(cases(&sources.question.gate_input()?.run, keys, |result| result.cached))
        })
    }

    fn results_in_class(&mut self, class: String) -> Result<Vec<TestResult>> {
        self.answer("ci.results-in-class", class, |sources, class| {
            let mut found = Vec::new();
            for (name, job) in &sources.question.gate_input()?.run.jobs {
                found.extend(
                    job.in_class(&class).map(|result| TestResult::new(name.as_str(), result)),
                );
            }
            Ok(found)
        })
    }

    fn exempt_tests(&mut self, tests: Vec<TestId>) -> Result<Vec<TestId>> {
        self.answer("ci.exempt-tests", tests, |sources, mut tests| {
            tests.retain(|test| sources.waived.exempts(&test.clone().into()));
            Ok(tests)
        })
    }

    fn may_lift_findings(&mut self) -> Result<bool> {
        self.answer("ci.may-lift-findings", (), |sources, ()| Ok(sources.waived.may_lift_findings))
    }

    fn failure_causes(&mut self, messages: Vec<String>) -> Result<Vec<String>> {
        self.answer("ci.failure-causes", messages, |_, messages| {
            Ok(messages.iter().map(|message| model::cause_of(message)).collect())
        })
    }

    fn tests_run(&mut self, job: String) -> Result<u32> {
        self.answer("ci.tests-run", job, |sources, job| {
            let job = sources.question.gate_input()?.run.jobs.get(job.as_str());
            let results = job.into_iter().flat_map(model::Job::results);
            let ran = results.filter(|result| result.status != model::Status::Skipped).count();
            Ok(ran.try_into().unwrap_or(u32::MAX))
        })
    }

    fn results_of(&mut self, test: TestId) -> Result<Vec<TestResult>> {
        self.answer("ci.results-of", test, |sources, test| {
            let (test, jobs) = (test.into(), sources.question.gate_input()?.run.jobs.iter());
            Ok(jobs
                .filter_map(|(name, job)| Some(TestResult::new(name.as_str(), job.result(&test)?)))
                .collect())
        })
    }

    fn results_named(&mut self, text: String) -> Result<Vec<TestResult>> {
        self.answer("ci.results-named", text, |sources, text| {
            Ok(results(&sources.question.gate_input()?.run, |result| {
                result.test.name.contains(&text)
            }))
        })
    }

    fn pull_request_number(&mut self) -> Result<Option<u64>> {
        self.fact("ci.pull-request-number", |gate_input| gate_input.pull_request.subject.number())
    }

    fn base_branch(&mut self) -> Result<String> {
        self.fact("ci.base-branch", |gate_input| gate_input.pull_request.base.to_string())
    }

    fn head_ref(&mut self) -> Result<Option<String>> {
        self.fact("ci.head-ref", |gate_input| {
            gate_input.pull_request.head_ref.as_ref().map(ToString::to_string)
        })
    }

    fn author(&mut self) -> Result<Option<String>> {
        self.fact("ci.author", |gate_input| gate_input.pull_request.author.clone())
    }

    fn labels(&mut self) -> Result<Vec<String>> {
        self.fact("ci.labels", |gate_input| gate_input.pull_request.labels.clone())
    }

    fn labelled_by(&mut self, label: String) -> Result<Option<String>> {
        self.answer("ci.labelled-by", label, |sources, label| {
            Ok(sources.question.gate_input()?.pull_request.labelled_by.get(&label).cloned())
        })
    }

    fn is_fork(&mut self) -> Result<bool> {
        self.fact("ci.is-fork", |gate_input| gate_input.pull_request.is_fork)
    }
}

impl Call {
    fn fact<T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        of: impl FnOnce(&GateInput) -> T,
    ) -> Result<T> {
        self.answer(function, (), |sources, ()| Ok(of(sources.question.gate_input()?)))
    }
}

fn results(run: &Run, is_wanted: impl Fn(&model::TestResult) -> bool) -> Vec<TestResult> {
    let wanted = run.results().filter(|(_, result)| is_wanted(result));
    wanted.map(|(job, result)| TestResult::new(job.as_str(), result)).collect()
}

fn cases(
    run: &Run,
    keys: Vec<TestId>,
    is_wanted: fn(&model::TestResult) -> bool,
) -> Vec<TestResult> {
    let keys: BTreeSet<model::TestId> = keys.into_iter().map(Into::into).collect();
    let mut found = Vec::new();
    for (name, job) in &run.jobs {
        let cases = keys.iter().flat_map(|key| job.cases_of(key)).filter(|case| is_wanted(case));
        found.extend(cases.map(|result| TestResult::new(name.as_str(), result)));
    }
    found
}
