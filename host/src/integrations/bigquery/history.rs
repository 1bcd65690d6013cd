//! Reads the history from the two BigQuery tables. The tables hold no commits and no messages. The
//! only job problems that they record are that a job failed or was cancelled.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Instant;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::parameters::Parameter;
use super::query::Query;
use super::tables::{branch_ref, stored_name, subject_ref};
use super::{BigQuery, BigQueryError};
use crate::model::{
    HistoryQuery, JobName, JobRun, PastResult, Problem, RunId, Status, Subject, TestId,
    WHOLE_SUITE, Window,
};

const SEEN_ELSEWHERE_FIRST: &str = include_str!("sql/seen_elsewhere_first.sql");
const COUNT_RUNS: &str = include_str!("sql/count_runs.sql");
const BRANCH: &str = include_str!("sql/branch.sql");
const BRANCH_RUNS: &str = include_str!("sql/branch_runs.sql");
const TEST_HISTORIES: &str = include_str!("sql/test_histories.sql");
const JOBS: &str = include_str!("sql/jobs.sql");
const JOB_WINDOW: &str = include_str!("sql/job_window.sql");
const TRIED_TESTS: &str = include_str!("sql/tried_tests.sql");
const USUAL_TESTS: &str = include_str!("sql/usual_tests.sql");

const DAY_MS: i64 = 24 * 60 * 60 * 1000;
/// Not every run reports every test, so this many runs are searched for each result.
const RUNS_PER_RESULT: usize = 10;

/// Indexed by the `severity` column of the queries.
const STATUSES: [Status; 5] =
    [Status::Skipped, Status::Passed, Status::Flaky, Status::Errored, Status::Failed];

/// A view of the tables as they were at the time `at`.
pub struct History<'a> {
    pub bigquery: &'a BigQuery,
    pub at: Timestamp,
    pub deadline: Instant,
}

#[derive(Deserialize)]
struct Named {
    test: String,
}

#[derive(Deserialize)]
struct ResultRow {
    test: String,
    build_id: RunId,
    severity: usize,
}

impl ResultRow {
    fn result(&self) -> PastResult {
        PastResult::new(status(self.severity), false)
    }
}

/// One job of a run.
#[derive(Serialize, Deserialize)]
pub(super) struct RunRow {
    build_id: RunId,
    built_at: Timestamp,
    endings: Vec<String>,
    tests: u64,
    failures: usize,
}

impl RunRow {
    pub(super) fn run(&self) -> JobRun {
        // After a retry of the job has passed, its failed tests count as flaky.
        let is_explained =
            self.failures > 0 || self.endings.iter().any(|ending| ending == "success");
        let problem = |ending: &String| match ending.as_str() {
            "cancelled" | "aborted" => Some(Problem::Cancelled),
            "failure" | "failed" if !is_explained => Some(Problem::ExitCode),
            _ => None,
        };
        JobRun {
            run: self.build_id.clone(),
            commit: None,
            at: self.built_at,
            had_uncommitted_changes: false,
            problems: self.endings.iter().filter_map(problem).collect(),
            tests: self.tests,
            failures: self.failures,
        }
    }
}

pub(super) fn status(severity: usize) -> Status {
    STATUSES.get(severity).copied().unwrap_or(Status::Failed)
}

impl History<'_> {
    /// Counts the runs of the branch itself.
    pub fn count_runs(&self, branch: &str) -> Result<usize, BigQueryError> {
        #[derive(Deserialize)]
        struct Row {
            runs: usize,
        }
        Ok(self.rows::<Row>(COUNT_RUNS, self.window(branch))?.iter().map(|row| row.runs).sum())
    }

    /// Each test's last `limit` results, oldest first.
    pub fn test_histories(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Vec<Vec<PastResult>>, BigQueryError> {
        let rows: Vec<ResultRow> =
            self.on_branch(TEST_HISTORIES, query, limit, Some(labels(tests)))?;
        let mut histories: HashMap<&str, (Vec<PastResult>, &str)> = HashMap::new();
        for row in &rows {
            let (history, last_run) = histories.entry(&row.test).or_default();
            let run = row.build_id.without_attempt();
            history.push(PastResult {
                same_code: std::mem::replace(last_run, run) == run,
                ..row.result()
            });
        }
        let of = |test: &&TestId| Some(histories.get(&*label(test))?.0.clone());
        Ok(tests.iter().map(|test| of(test).unwrap_or_default()).collect())
    }

    /// For each test, whether any of its last `limit` results is not a skip.
    pub fn have_history(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Vec<bool>, BigQueryError> {
        Ok(are_among(tests, self.on_branch(TRIED_TESTS, query, limit, None)?))
    }

    /// Whether another pull request into `base` ran each test before this one did.
    pub fn seen_elsewhere_first(
        &self,
        subject: &Subject,
        base: &str,
        tests: &[&TestId],
    ) -> Result<Vec<bool>, BigQueryError> {
        if tests.is_empty() {
            return Ok(Vec::new());
        }
        let mut parameters = self.window(base);
        parameters.push(labels(tests));
        parameters.push(Parameter::text("own_ref", &subject_ref(subject)));
        Ok(are_among(tests, self.rows(SEEN_ELSEWHERE_FIRST, parameters)?))
    }

    /// The job's last `limit` runs on the branch, newest first.
    pub fn branch_runs(
        &self,
        query: HistoryQuery,
        limit: usize,
    ) -> Result<Vec<JobRun>, BigQueryError> {
        let rows: Vec<RunRow> = self.on_branch(BRANCH_RUNS, query, limit, None)?;
        Ok(rows.iter().map(RunRow::run).collect())
    }

    /// The jobs that have runs on a branch, sorted.
    pub fn jobs_of(&self, branch: &str) -> Result<Vec<JobName>, BigQueryError> {
        #[derive(Deserialize)]
        struct Row {
            job_name: String,
        }
        let rows: Vec<Row> = self.rows(JOBS, self.window(branch))?;
        Ok(rows.into_iter().map(|row| JobName::new(row.job_name)).collect())
    }

    pub fn job_window(&self, query: HistoryQuery, limit: usize) -> Result<Window, BigQueryError> {
        let rows = self.on_branch(JOB_WINDOW, query, limit, None)?;
        let mut window = window_of(self.branch_runs(query, limit)?, rows);
        window
            .tests
            .retain(|_, strip| strip.iter().flatten().any(|result| result.status.is_unreliable()));
        Ok(window)
    }

    /// The last `limit` results of these tests, with at least the job's last `limit` runs.
    pub fn test_window(
        &self,
        query: HistoryQuery,
        tests: &[&TestId],
        limit: usize,
    ) -> Result<Window, BigQueryError> {
        let rows: Vec<ResultRow> =
            self.on_branch(TEST_HISTORIES, query, limit, Some(labels(tests)))?;
        let mut runs = self.branch_runs(query, limit.saturating_mul(RUNS_PER_RESULT))?;
        let with_results: HashSet<&RunId> = rows.iter().map(|row| &row.build_id).collect();
        let older = runs.split_off(limit.min(runs.len()));
        runs.extend(older.into_iter().filter(|past| with_results.contains(&past.run)));
        let mut window = window_of(runs, rows);
        for test in tests {
            window.tests.entry((*test).clone()).or_insert_with(|| vec![None; window.runs.len()]);
        }
        Ok(window)
    }

    /// The tests that ran in every one of these runs of a job. Runs that lack the job are ignored.
    pub fn usual_tests(
        &self,
        query: HistoryQuery,
        runs: &[String],
    ) -> Result<Vec<TestId>, BigQueryError> {
        let rows: Vec<Named> =
            self.on_branch(USUAL_TESTS, query, runs.len(), Some(Parameter::texts("runs", runs)))?;
        Ok(rows.iter().map(|row| labelled(&row.test)).collect())
    }

    fn on_branch<Row: DeserializeOwned>(
        &self,
        select: &str,
        query: HistoryQuery,
        limit: usize,
        selection: Option<Parameter>,
    ) -> Result<Vec<Row>, BigQueryError> {
        let mut parameters = self.about_job(query, limit);
        parameters.push(Parameter::integer("all_jobs", 0));
        parameters.extend(selection);
        self.rows(&format!("{BRANCH}\n{select}"), parameters)
    }

    pub(super) fn on_all_jobs<Row: DeserializeOwned>(
        &self,
        select: &str,
        branch: &str,
        limit: usize,
    ) -> Result<Vec<Row>, BigQueryError> {
        let mut parameters = self.about_job(HistoryQuery::whole("", branch), limit);
        parameters.push(Parameter::integer("all_jobs", 1));
        self.rows(&format!("{BRANCH}\n{select}"), parameters)
    }

    fn about_job(&self, query: HistoryQuery, limit: usize) -> Vec<Parameter> {
        let mut parameters = self.window(query.branch);
        parameters.extend([
            Parameter::text("job", query.job),
            Parameter::text("own_refs", &any_of(query.asker.and_then(merge_groups).into_iter())),
            Parameter::integer("length", limit),
        ]);
        parameters
    }

    pub(super) fn start_ms(&self) -> i64 {
        self.at.as_millisecond() - i64::from(self.bigquery.settings.history_days) * DAY_MS
    }

    fn window(&self, branch: &str) -> Vec<Parameter> {
        vec![
            Parameter::time("since", time(self.start_ms())),
            Parameter::time("until", self.at),
            Parameter::text("branch", &branch_ref(branch)),
        ]
    }

    pub(super) fn rows<Row: DeserializeOwned>(
        &self,
        template: &str,
        parameters: Vec<Parameter>,
    ) -> Result<Vec<Row>, BigQueryError> {
        self.with_query(template, parameters, BigQuery::rows)
    }

    /// Only the table names are put into the SQL text, because they cannot be bound as parameters.
    pub(super) fn with_query<T>(
        &self,
        template: &str,
        mut parameters: Vec<Parameter>,
        action: impl FnOnce(&BigQuery, &Query, Instant) -> T,
    ) -> T {
        let settings = &self.bigquery.settings;
        let table = |name| format!("`{}.{}.{name}`", settings.project, settings.dataset);
        let sql = template
            .replace("{tests}", &table(&settings.test_table))
            .replace("{builds}", &table(&settings.build_table));
        parameters.push(Parameter::text("ci_url", settings.ci_url.as_deref().unwrap_or_default()));
        let query = Query { sql: &sql, parameters, max_bytes_billed: settings.max_bytes_billed };
        action(self.bigquery, &query, self.deadline)
    }
}

/// `runs` are newest first.
fn window_of(mut runs: Vec<JobRun>, rows: Vec<ResultRow>) -> Window {
    runs.reverse();
    let positions: HashMap<&RunId, usize> = runs.iter().map(|past| &past.run).zip(0..).collect();
    let mut tests: BTreeMap<TestId, Vec<Option<PastResult>>> = BTreeMap::new();
    for row in rows {
        if let Some(&position) = positions.get(&row.build_id) {
            let strip = tests.entry(labelled(&row.test)).or_insert_with(|| vec![None; runs.len()]);
            strip[position] = Some(row.result());
        }
    }
    Window::new(runs, tests)
}

/// Formats a test like the `test` column of the queries.
fn label(test: &TestId) -> String {
    format!("{}#{}", test.class, stored_name(test))
}

pub(super) fn labelled(label: &str) -> TestId {
    let (class, name) = label.split_once('#').unwrap_or(("", label));
    TestId::new(class, if name.trim().is_empty() { WHOLE_SUITE } else { name })
}

fn labels(tests: &[&TestId]) -> Parameter {
    Parameter::texts("tests", tests.iter().map(|test| label(test)))
}

fn are_among(tests: &[&TestId], rows: Vec<Named>) -> Vec<bool> {
    let found: HashSet<String> = rows.into_iter().map(|row| row.test).collect();
    tests.iter().map(|test| found.contains(&label(test))).collect()
}

/// Clamps the time: a policy may pass any number, but BigQuery supports a limited range of years.
pub(super) fn time(milliseconds: i64) -> Timestamp {
    Timestamp::from_millisecond(milliseconds.max(0)).unwrap_or(Timestamp::MAX)
}

/// A regular expression for the refs of the merge groups that test a pull request.
pub(super) fn merge_groups(subject: &Subject) -> Option<String> {
    subject.number().map(|pr| format!("refs/heads/gh-readonly-queue/.*/pr-{pr}-[0-9a-f]+"))
}

/// A regular expression that matches this text and no other.
pub(super) fn literal(text: &str) -> String {
    let escape = |c: char| r"\.+*?()|[]{}^$".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escape).collect()
}

pub(super) fn any_of(patterns: impl Iterator<Item = String>) -> String {
    // With no patterns, the result must match nothing, not even an empty ref.
    let any = patterns.reduce(|any, next| format!("{any}|{next}"));
    any.map_or("$.".to_owned(), |any| format!("^(?:{any})$"))
}
