//! The WIT's imports, answered by the [`FakeHost`] that is running on this thread.

pub mod attempts;
pub mod history;
pub mod lineup;
pub mod steering;
mod waiving;
mod watching;

use std::cell::RefCell;

pub use self::waiving::{quarantine, waivers};
pub use self::watching::{news, schedule, teamcity, watch};
use super::FakeHost;

thread_local! {
    static HOST: RefCell<Option<FakeHost>> = const { RefCell::new(None) };
}

pub(super) fn answer_from<T>(host: &mut FakeHost, policy: impl FnOnce() -> T) -> T {
    let outer = HOST.replace(Some(std::mem::take(host)));
    let returned = policy();
    *host = HOST.replace(outer).expect("it was put there above");
    returned
}

fn ask<T>(question: impl FnOnce(&mut FakeHost) -> T) -> T {
    HOST.with_borrow_mut(|host| {
        question(host.as_mut().expect("outside the sandbox, call a policy through `FakeHost::run`"))
    })
}

pub mod evidence {
    use crate::evidence::TestEvidence;

    pub fn gathered() -> Vec<TestEvidence> {
        super::ask(|host| host.evidence.clone())
    }
}

pub mod bisection {
    use crate::bisection::Candidate;

    pub fn candidates() -> Vec<Candidate> {
        super::ask(|host| host.candidates.clone())
    }
}

pub mod ci {
    use super::ask;
    use crate::{Problem, Status, TestId, TestResult};

    pub fn run_id() -> String {
        ask(|host| host.run.id.clone())
    }

    pub fn commit() -> String {
        ask(|host| host.run.commit.clone())
    }

    pub fn time() -> i64 {
        ask(|host| host.run.time.as_millisecond())
    }

    pub fn has_uncommitted_changes() -> bool {
        ask(|host| host.run.has_uncommitted_changes)
    }

    pub fn jobs() -> Vec<String> {
        ask(|host| host.run.jobs.iter().map(|job| job.name.clone()).collect())
    }

    pub fn problems(name: &str) -> Vec<Problem> {
        ask(|host| {
            let job = host.run.jobs.iter().find(|job| job.name == name);
            job.map(|job| job.problems.clone()).unwrap_or_default()
        })
    }

    pub fn carried_over_jobs() -> Vec<String> {
        ask(|host| {
            let carried_over = host.run.jobs.iter().filter(|job| job.is_carried_over);
            carried_over.map(|job| job.name.clone()).collect()
        })
    }

    pub fn results_with_status(statuses: &[Status]) -> Vec<TestResult> {
        results(|result| statuses.contains(&result.status))
    }

    pub fn results_for_keys(keys: &[TestId]) -> Vec<TestResult> {
        results(|result| keys.contains(&result.key))
    }

    pub fn results_of(test: &TestId) -> Vec<TestResult> {
        results(|result| result.test == *test)
    }

    pub fn results_named(text: &str) -> Vec<TestResult> {
        results(|result| result.test.name.contains(text))
    }

    pub fn results_in_class(class_name: &str) -> Vec<TestResult> {
        results(|result| result.key.class_name == class_name)
    }

    pub fn cached_results(keys: &[TestId]) -> Vec<TestResult> {
        let cached = ask(|host| host.cached_tests.clone());
        results(|result| keys.contains(&result.key) && cached.contains(&result.test))
    }

    pub fn exempt_tests(tests: &[TestId]) -> Vec<TestId> {
        ask(|host| {
            tests.iter().filter(|test| host.waivers.exempt_tests.contains(test)).cloned().collect()
        })
    }

    pub fn may_lift_findings() -> bool {
        ask(|host| host.waivers.may_lift_findings)
    }

    /// The fake drops only digits.
    pub fn failure_causes(messages: &[String]) -> Vec<String> {
        messages.iter().map(|message| message.replace(char::is_numeric, "")).collect()
    }

    pub fn tests_run(job: &str) -> u32 {
        let ran = results(|result| result.job == job && result.status != Status::Skipped);
        ran.len().try_into().unwrap_or(u32::MAX)
    }

    pub fn pull_request_number() -> Option<u64> {
        ask(|host| host.pull_request.number)
    }

    pub fn base_branch() -> String {
        ask(|host| host.pull_request.base.clone())
    }

    pub fn head_ref() -> Option<String> {
        ask(|host| host.pull_request.head_ref.clone())
    }

    pub fn author() -> Option<String> {
        ask(|host| host.pull_request.author.clone())
    }

    pub fn labels() -> Vec<String> {
        ask(|host| host.pull_request.labels.clone())
    }

    pub fn labelled_by(label: &str) -> Option<String> {
        ask(|host| host.labelled_by.get(label).cloned())
    }

    pub fn is_fork() -> bool {
        ask(|host| host.pull_request.is_fork)
    }

    pub(super) fn results(wanted: impl Fn(&TestResult) -> bool) -> Vec<TestResult> {
        ask(|host| host.results.iter().filter(|result| wanted(result)).cloned().collect())
    }
}

pub mod git {
    use std::collections::BTreeSet;

    use super::ask;
    use crate::git::{Declaration, TestQuery, TestSource};
    use crate::testing::repository::{Commit, fingerprint};

    pub fn has_commit(commit: &str) -> bool {
        ask(|host| !host.repository.up_to(commit).is_empty())
    }

    pub fn merge_base(_branch: &str, head: &str) -> String {
        let base = ask(|host| host.repository.base().to_owned());
        if is_reachable(&base, head) { base } else { head.to_owned() }
    }

    pub fn is_reachable(commit: &str, head: &str) -> bool {
        ask(|host| host.repository.up_to(head).iter().any(|ancestor| ancestor.id == commit))
    }

    pub fn commits_between(base: &str, head: &str) -> Vec<String> {
        ask(|host| {
            let own = host.repository.up_to(head).iter().skip(host.repository.up_to(base).len());
            own.rev().map(|commit| commit.id.clone()).collect()
        })
    }

    pub fn commits_touching(head: &str, paths: &[String], limit: u32) -> Vec<String> {
        ask(|host| {
            let steps = host.repository.up_to(head).array_windows().rev();
            let touching = steps.filter(|[old, new]| paths.iter().any(|p| differs(old, new, p)));
            touching.take(limit as usize).map(|[_, commit]| commit.id.clone()).collect()
        })
    }

    pub fn changed_files(base: &str, head: &str) -> Vec<String> {
        ask(|host| {
            let (old, new) = (host.repository.at(base), host.repository.at(head));
            let paths: BTreeSet<&String> = old.files.keys().chain(new.files.keys()).collect();
            paths.into_iter().filter(|path| differs(old, new, path)).cloned().collect()
        })
    }

    pub fn read_file(commit: &str, path: &str) -> Option<Vec<u8>> {
        ask(|host| host.repository.at(commit).files.get(path).cloned().map(String::into_bytes))
    }

    pub fn file_fingerprints(commit: &str, paths: &[String]) -> Vec<Option<String>> {
        ask(|host| {
            let files = &host.repository.at(commit).files;
            paths.iter().map(|path| files.get(path).map(|content| fingerprint(content))).collect()
        })
    }

    pub fn has_syntax_errors(_commit: &str, _path: &str) -> bool {
        false
    }

    pub fn locate_tests(commit: &str, tests: &[TestQuery]) -> Vec<Vec<TestSource>> {
        ask(|host| {
            tests.iter().map(|query| host.repository.at(commit).sources(&query.test)).collect()
        })
    }

    pub fn find_declarations(
        commit: &str,
        fingerprint: &str,
        paths: &[String],
    ) -> Vec<Declaration> {
        ask(|host| host.repository.at(commit).declarations(fingerprint, paths))
    }

    fn differs(old: &Commit, new: &Commit, path: &str) -> bool {
        old.files.get(path) != new.files.get(path)
    }
}

pub mod bigquery {
    use super::ask;

    pub fn query(name: &str, parameters: &str) -> String {
        let parameters = serde_json::from_str(parameters).expect("the SDK sends only JSON");
        ask(|host| {
            host.queries.push((name.to_owned(), parameters));
            host.rows.get(name).expect("give the query its rows with `with_query`").clone()
        })
    }
}

pub mod state {
    use super::ask;

    pub fn load() -> Option<String> {
        ask(|host| host.state.as_ref().map(ToString::to_string))
    }

    pub fn save(document: &str) {
        let document = serde_json::from_str(document).expect("the SDK saves only JSON");
        ask(|host| host.state = Some(document));
    }
}

pub mod log {
    use super::ask;

    pub fn write(line: &str) {
        ask(|host| host.log.push(line.to_owned()));
    }

    pub fn abort(reason: &str) {
        panic!("{reason}");
    }
}
