//! The `history` capability.

use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::history::{self, Baseline, JobRun, TestStrip, UntriedTest, Window};
use super::bindings::types::{Status, TestId, TestResult};
use super::history_reader::HistoryReader;
use super::worker::Backend;
use super::{Call, HostError};
use crate::model::{self, PastResult};
use crate::store::{DataFolder, Store};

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
        self.ask_history(
            "history.unreliable-keys",
            (keys, baseline),
            |reader, (mut keys, baseline)| {
                let unreliable =
                    reader.unreliable_keys(&convert(keys.clone()), &baseline.into())?;
                keys.retain(|key| unreliable.contains(&key.clone().into()));
                Ok(keys)
            },
        )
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
                let histories = reader.test_histories(
                    reader.query(&job, &branch)?,
                    &Vec::from_iter(&tests),
                    limit as usize,
                )?;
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
                let mut has_history = reader
                    .have_history(reader.query(&job, &branch)?, &ids(&ran), limit as usize)?
                    .into_iter();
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
                let model::Window { runs, tests } =
                    reader.job_window(reader.query(&job, &branch)?, limit as usize)?;
                let strip = |(test, results): (model::TestId, Vec<Option<PastResult>>)| TestStrip {
                    test: test.into(),
                    results: results
                        .into_iter()
                        .map(|result| result.map_or(ABSENT, encode))
                        .collect(),
                };
                Ok(Window { runs: convert(runs), tests: tests.into_iter().map(strip).collect() })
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
        let (deadline, missed) = (self.deadline.instant(), self.deadline.missed());
        self.answer(function, arguments, |sources, arguments| {
            let question = sources.question.clone();
            if !sources.services().is_history_local() {
                return sources.history.ask(move |store| {
                    look_up(&HistoryReader::new(&question, store, deadline), arguments)
                });
            }
            // SQLite can be interrupted, so it needs no thread of its own.
            let mut store = question.resources.data.store()?;
            store.give_up_at(deadline)?;
            look_up(&HistoryReader::new(&question, &store, deadline), arguments)
                .map_err(|error| if Instant::now() > deadline { missed } else { error })
        })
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
