//! The `history` capability.

use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::history::{
    self, Baseline, BaselineResult, JobRun, Shortfall, TestStrip, UntriedTest, Window,
};
use super::bindings::types::{Status, TestId, TestResult};
use super::history_reader::HistoryReader;
use super::missing_tests::compare_sources;
use super::worker::Backend;
use super::{Call, Deadline, HostError, Sources};
use crate::model::{self, PastResult};
use crate::store::{DataFolder, Store};

const RESULTS_FOR_A_KEY: u32 = 10;
const ABSENT: u8 = 0b111;
const MUTED_BIT: u8 = 1 << 3;
const SAME_CODE_BIT: u8 = 1 << 4;

impl Backend for Store {
    type Place = DataFolder;

    fn open(folder: &DataFolder) -> Result<Self, HostError> {
        Ok(folder.store()?)
    }
}

impl history::Host for Call {
    fn is_metered(&mut self) -> Result<bool> {
        self.answer("history.is-metered", (), |sources, ()| {
            Ok(!sources.services().is_history_local())
        })
    }

    fn unreliable_keys(&mut self, keys: Vec<TestId>, baseline: Baseline) -> Result<Vec<TestId>> {
        self.ask_history("history.unreliable-keys", (keys, baseline), |reader, (keys, baseline)| {
            // More than one result is read, since a Go test's result may turn out to be a subtest's.
            let found =
                reader.baseline_of_keys(&convert(keys), &baseline.into(), RESULTS_FOR_A_KEY)?;
            Ok(found
                .into_iter()
                .filter(|(_, results)| !results.is_empty())
                .map(|(key, _)| key.into())
                .collect())
        })
    }

    fn test_histories(
        &mut self,
        job: String,
        branch: String,
        tests: Vec<TestId>,
        limit: u32,
    ) -> Result<Vec<Vec<u8>>> {
        let arguments = (job, branch, tests, limit);
        self.ask_history(
            "history.test-histories",
            arguments,
            |reader, (job, branch, tests, limit)| {
                let tests: Vec<model::TestId> = convert(tests);
                let query = reader.query(&job, &branch)?;
                let ask =
                    |tests: &[&model::TestId]| reader.test_histories(query, tests, limit as usize);
                let histories = reader.or_former(&Vec::from_iter(&tests), ask, Vec::is_empty)?;
                Ok(histories
                    .into_iter()
                    .map(|history| history.into_iter().map(encode).collect())
                    .collect())
            },
        )
    }

    fn untried_tests(
        &mut self,
        job: String,
        branch: String,
        limit: u32,
    ) -> Result<Vec<UntriedTest>> {
        self.ask_history(
            "history.untried-tests",
            (job, branch, limit),
            |reader, (job, branch, limit)| {
                let results = reader
                    .gate_input()?
                    .run
                    .jobs
                    .get(job.as_str())
                    .into_iter()
                    .flat_map(model::Job::results);
                let mut ran: Vec<_> =
                    results.filter(|result| result.status != model::Status::Skipped).collect();
                let query = reader.query(&job, &branch)?;
                let ask =
                    |tests: &[&model::TestId]| reader.have_history(query, tests, limit as usize);
                let mut has_history = reader.or_former(&ids(&ran), ask, |has| !has)?.into_iter();
                ran.retain(|_| has_history.next() == Some(false));

                let claims = reader.seen_elsewhere_first(&branch, &ids(&ran))?;
                let untried = |(result, seen_elsewhere_first)| UntriedTest {
                    outcome: TestResult::new(&job, result),
                    seen_elsewhere_first,
                };
                Ok(ran.into_iter().zip(claims).map(untried).collect())
            },
        )
    }

    fn branch_runs(&mut self, job: String, branch: String, limit: u32) -> Result<Vec<JobRun>> {
        self.ask_history(
            "history.branch-runs",
            (job, branch, limit),
            |reader, (job, branch, limit)| {
                Ok(convert(reader.branch_runs(reader.query(&job, &branch)?, limit as usize)?))
            },
        )
    }

    fn job_window(&mut self, job: String, branch: String, limit: u32) -> Result<Window> {
        self.ask_history(
            "history.job-window",
            (job, branch, limit),
            |reader, (job, branch, limit)| {
                Ok(reader.job_window(reader.query(&job, &branch)?, limit as usize)?.into())
            },
        )
    }

    fn earlier_runs(&mut self, job: String) -> Result<Vec<JobRun>> {
        self.ask_history("history.earlier-runs", job, |reader, job| {
            Ok(convert(reader.earlier_runs(&job)?))
        })
    }

    fn earlier_failures(&mut self, job: String, run_id: String) -> Result<Vec<TestId>> {
        self.ask_history("history.earlier-failures", (job, run_id), |reader, (job, run_id)| {
            Ok(convert(reader.earlier_failures(&job, &run_id)?))
        })
    }

    fn repeated_jobs(&mut self) -> Result<Vec<String>> {
        self.ask_history("history.repeated-jobs", (), |reader, ()| {
            Ok(reader.repeated_jobs()?.iter().map(ToString::to_string).collect())
        })
    }

    fn baseline_results(
        &mut self,
        keys: Vec<TestId>,
        baseline: Baseline,
        limit: u32,
    ) -> Result<Vec<BaselineResult>> {
        let arguments = (keys, baseline, limit);
        self.ask_history(
            "history.baseline-results",
            arguments,
            |reader, (keys, baseline, limit)| {
                let found = reader.baseline_of_keys(&convert(keys), &baseline.into(), limit)?;
                let of_key = |(key, results): (model::TestId, Vec<_>)| {
                    results.into_iter().map(move |result| BaselineResult::new(key.clone(), result))
                };
                Ok(found.into_iter().flat_map(of_key).collect())
            },
        )
    }

    fn branch_jobs(&mut self, branch: String) -> Result<Vec<String>> {
        self.ask_history("history.branch-jobs", branch, |reader, branch| {
            Ok(reader.branch_jobs(&branch)?.iter().map(ToString::to_string).collect())
        })
    }

    fn test_windows(
        &mut self,
        jobs: Vec<String>,
        branch: String,
        tests: Vec<TestId>,
        limit: u32,
    ) -> Result<Vec<Window>> {
        let arguments = (jobs, branch, tests, limit);
        self.ask_history(
            "history.test-windows",
            arguments,
            |reader, (jobs, branch, tests, limit)| {
                let queries = jobs.iter().map(|job| reader.query(job, &branch));
                let queries = queries.collect::<Result<Vec<_>, _>>()?;
                Ok(convert(reader.windows_following_ids(
                    &queries,
                    &convert(tests),
                    limit as usize,
                )?))
            },
        )
    }

    fn missing_tests(
        &mut self,
        job: String,
        branch: String,
        run_ids: Vec<String>,
        sample_size: u32,
    ) -> Result<Shortfall> {
        let (arguments, deadline) = ((job, branch, run_ids, sample_size), self.deadline);
        self.answer("history.missing-tests", arguments, |sources, (job, branch, runs, size)| {
            let (mut shortfall, base) = sources.read_history(deadline, move |reader| {
                let shortfall = reader.shortfall(&job, &branch, &runs, size as usize)?;
                Ok((shortfall, reader.commit_of(&branch, &runs)?))
            })?;
            if !shortfall.sample.is_empty() {
                let (input, code) =
                    (sources.question.gate_input()?, &sources.question.resources.repository);
                compare_sources(&mut shortfall.sample, input, base.as_ref(), code, deadline)?;
            }
            Ok(shortfall)
        })
    }
}

impl Call {
    fn ask_history<
        A: Serialize + Send + 'static,
        T: Serialize + DeserializeOwned + Send + 'static,
    >(
        &mut self,
        function: &'static str,
        arguments: A,
        look_up: fn(&HistoryReader, A) -> Result<T, HostError>,
    ) -> Result<T> {
        let deadline = self.deadline;
        self.answer(function, arguments, |sources, arguments| {
            sources.read_history(deadline, move |reader| look_up(reader, arguments))
        })
    }
}

impl Sources {
    fn read_history<T: Send + 'static>(
        &mut self,
        deadline: Deadline,
        read: impl FnOnce(&HistoryReader) -> Result<T, HostError> + Send + 'static,
    ) -> Result<T, HostError> {
        let (question, until) = (self.question.clone(), deadline.instant());
        if !self.services().is_history_local() {
            return self
                .history
                .ask(move |store| read(&HistoryReader::new(&question, store, until)));
        }
        // SQLite can be interrupted, so it needs no thread of its own.
        let mut store = question.resources.data.store()?;
        store.give_up_at(until)?;
        read(&HistoryReader::new(&question, &store, until))
            .map_err(|error| if Instant::now() > until { deadline.missed() } else { error })
    }
}

impl From<model::Window> for Window {
    fn from(model::Window { runs, tests }: model::Window) -> Self {
        let strip = |(test, results): (model::TestId, Vec<Option<PastResult>>)| TestStrip {
            test: test.into(),
            results: results.into_iter().map(|result| result.map_or(ABSENT, encode)).collect(),
        };
        Self { runs: convert(runs), tests: tests.into_iter().map(strip).collect() }
    }
}

impl BaselineResult {
    fn new(key: model::TestId, result: model::BaselineResult) -> Self {
        let model::BaselineResult { test, status, job, run, branch, is_pull_request } = result;
        Self {
            key: key.into(),
            test: test.into(),
            status: status.into(),
            job,
            run: run.into(),
            branch,
            is_pull_request,
        }
    }
}

impl From<Baseline> for model::Baseline {
    fn from(Baseline { since, until, branches, except_ref, except_commits }: Baseline) -> Self {
        Self { since_ms: since, until_ms: until, branches, except_ref, except_commits }
    }
}

impl From<model::JobRun> for JobRun {
    fn from(run: model::JobRun) -> Self {
        Self {
            run_id: run.run.to_string(),
            commit: run.commit.map(|commit| commit.to_string()).unwrap_or_default(),
            time: run.at.as_millisecond(),
            uncommitted_changes: run.had_uncommitted_changes,
            problems: convert(&run.problems),
            tests: run.tests.try_into().unwrap_or(u32::MAX),
            failures: run.failures.try_into().unwrap_or(u32::MAX),
        }
    }
}

fn encode(result: PastResult) -> u8 {
    let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
    Status::from(result.status) as u8
        | flag(result.muted, MUTED_BIT)
        | flag(result.same_code, SAME_CODE_BIT)
}

fn ids<'a>(results: &[&'a model::TestResult]) -> Vec<&'a model::TestId> {
    results.iter().map(|result| &result.test).collect()
}

fn convert<T>(items: impl IntoIterator<Item = impl Into<T>>) -> Vec<T> {
    items.into_iter().map(Into::into).collect()
}
