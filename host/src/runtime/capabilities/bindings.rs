//! The WIT's types, and how they map to the model's.

pub use self::generated::Offered;
pub use self::generated::flakegate::policy::{
    attempts, bigquery, bisection, ci, evidence, findings, git, history, lineup, log, news,
    quarantine, schedule, state, steering, teamcity, types, waivers, watch,
};
use super::Call;
use crate::model;

mod generated {
    wasmtime::component::bindgen!({
        path: "embedded/wit",
        world: "offered",
        imports: { default: trappable },
        additional_derives: [serde::Serialize, serde::Deserialize],
    });
}

impl types::Host for Call {}
impl findings::Host for Call {}

impl From<model::TestId> for types::TestId {
    fn from(test: model::TestId) -> Self {
        Self { class_name: test.class.to_string(), name: test.name }
    }
}

impl From<types::TestId> for model::TestId {
    fn from(test: types::TestId) -> Self {
        Self::new(test.class_name, test.name)
    }
}

impl From<model::Tally> for evidence::Tally {
    fn from(model::Tally { attempts, failures }: model::Tally) -> Self {
        Self { attempts, failures }
    }
}

impl From<model::Status> for types::Status {
    fn from(status: model::Status) -> Self {
        match status {
            model::Status::Passed => Self::Passed,
            model::Status::Flaky => Self::Flaky,
            model::Status::Failed => Self::Failed,
            model::Status::Errored => Self::Errored,
            model::Status::Skipped => Self::Skipped,
        }
    }
}

impl From<&model::Problem> for types::Problem {
    fn from(problem: &model::Problem) -> Self {
        match problem {
            model::Problem::Cancelled => Self::Cancelled,
            model::Problem::Timeout => Self::Timeout,
            model::Problem::Crash => Self::Crash,
            model::Problem::OutOfMemory => Self::OutOfMemory,
            model::Problem::Metric => Self::Metric,
            model::Problem::Compilation => Self::Compilation,
            model::Problem::Deadlock => Self::Deadlock,
            model::Problem::ExitCode => Self::ExitCode,
            model::Problem::Other => Self::Other,
        }
    }
}

impl types::TestResult {
    pub(super) fn new(job: &str, result: &model::TestResult) -> Self {
        Self {
            job: job.to_owned(),
            test: result.test.clone().into(),
            key: result.test.key().into(),
            status: result.status.into(),
            muted: result.muted,
            duration_ms: result.duration_ms,
            failures: result.failures.clone(),
            file: result.file.as_deref().map(str::to_owned),
        }
    }
}

impl From<findings::Assessment> for model::Assessment {
    fn from(assessment: findings::Assessment) -> Self {
        Self {
            findings: assessment.findings.into_iter().map(Into::into).collect(),
            notes: assessment.notes,
            section: assessment.section,
            alerts: assessment.alerts.into_iter().map(Into::into).collect(),
            evidence: Vec::new(),
            waivers: None,
        }
    }
}

impl From<findings::Alert> for model::Alert {
    fn from(findings::Alert { test, state, clean_runs, needed_runs }: findings::Alert) -> Self {
        let state = match state {
            findings::AlertState::Unfixed => model::AlertState::Unfixed,
            findings::AlertState::Proving => model::AlertState::Proving,
            findings::AlertState::Fixed => model::AlertState::Fixed,
            findings::AlertState::Bypassed => model::AlertState::Bypassed,
            findings::AlertState::Dropped => model::AlertState::Dropped,
        };
        Self { test: test.into(), state, clean_runs, needed_runs }
    }
}

impl From<findings::Finding> for model::Finding {
    fn from(finding: findings::Finding) -> Self {
        Self {
            kind: finding.kind,
            blocking: finding.blocking,
            test: finding.test.map(Into::into),
            job: finding.job,
            location: finding.location.map(|at| model::Location { path: at.path, line: at.line }),
            message: finding.message,
            advice: finding.advice,
            waiver: None,
        }
    }
}

impl From<model::Finding> for findings::Finding {
    fn from(
        model::Finding { kind, blocking, test, job, location, message, advice, .. }: model::Finding,
    ) -> Self {
        let location =
            location.map(|model::Location { path, line }| types::Location { path, line });
        Self { kind, blocking, test: test.map(Into::into), job, location, message, advice }
    }
}
