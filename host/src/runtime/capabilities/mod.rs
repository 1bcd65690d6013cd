//! The host's side of the WIT: the answers to a policy's questions, and the record of them.

mod attempts;
mod bigquery;
pub mod bindings;
mod bisection;
mod ci;
mod git;
mod history;
mod history_reader;
mod journal;
mod lineup;
mod log;
mod missing_tests;
mod question;
mod rounds;
mod same_test;
mod state;
mod steering;
mod teamcity;
mod waivers;
mod worker;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::to_raw_value;

use self::bindings::waivers::RaisedFinding;
pub use self::history_reader::HistoryReader;
use self::journal::Journal;
use self::log::Log;
pub use self::log::shorten;
pub use self::question::{
    BranchJobs, GateInput, Lineup, News, Past, PolicyInput, Question, Resources, ReviewInput,
    Schedule,
};
pub use self::waivers::{FINDINGS, WaiverInput};
use self::worker::Worker;
use crate::code::git::GitError;
use crate::integrations::Services;
use crate::integrations::bigquery::BigQueryError;
use crate::integrations::teamcity::TeamCityError;
use crate::model::{Evidence, Exchange, MAX_REMEMBERED_FAILURES, TestId};
use crate::store::{Store, StoreError};

/// Why the host ended a policy's call.
#[derive(Debug, thiserror::Error)]
pub enum HostError {
    #[error("it ran past its deadline of {0:?}")]
    Deadline(Duration),
    #[error("{0}")]
    Aborted(String),
    #[error("it called `{0}` while there was nothing to decide")]
    NoQuestion(&'static str),
    #[error("it asked something that only a {0} can ask")]
    OtherKind(&'static str),
    #[error("it called `{0}` in a way that the record has no answer for")]
    NotRecorded(&'static str),
    #[error("{what} is over the limit of {limit_mib} MiB")]
    TooLarge { what: &'static str, limit_mib: usize },
    #[error("the state that it saved is not JSON")]
    InvalidState(#[source] serde_json::Error),
    #[error("it ran more than {0} queries")]
    TooManyQueries(usize),
    #[error(
        "it asked for the failures of a run that had over {MAX_REMEMBERED_FAILURES}, whose names do \
         not travel with a pull request"
    )]
    Forgotten,
    #[error("the host could not answer it: {0}")]
    Internal(String),
    #[error(transparent)]
    BigQuery(#[from] BigQueryError),
    #[error(transparent)]
    TeamCity(#[from] TeamCityError),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Question {
    fn gate_input(&self) -> Result<&GateInput, HostError> {
        match &self.input {
            PolicyInput::Run(gate_input) => Ok(gate_input),
            _ => Err(HostError::OtherKind("gate")),
        }
    }
}

/// The host's state during one call of one policy.
pub struct Call {
    deadline: Deadline,
    answers: Answers,
    journal: Journal,
    log: Log,
    saved_state: Option<String>,
    /// The findings that a waiver policy has been given.
    raised: Vec<RaisedFinding>,
}

/// The saved state, log and exchanges of a call, whether or not the call succeeded.
pub struct Traces {
    pub saved_state: Option<String>,
    pub log: Vec<String>,
    pub exchanges: Vec<Exchange>,
    pub raised: Vec<RaisedFinding>,
}

enum Answers {
    /// Nothing is being decided, so every question is an error.
    None,
    Live(Box<Sources>),
    Recorded(std::vec::IntoIter<Exchange>),
    /// The record of another policy, whose questions may come in any order.
    Borrowed(Vec<Exchange>),
}

struct Sources {
    question: Arc<Question>,
    state: Option<String>,
    /// A planner's memo.
    memo: String,
    /// The evidence for a gate. Other kinds of policy have none.
    evidence: Option<Vec<Evidence>>,
    /// Only a waiver policy has this.
    waiver_input: Option<WaiverInput>,
    waived: Arc<Waived>,
    git: Worker<git::Checkout>,
    history: Worker<Store>,
    /// How many named queries the policy has run.
    queries: usize,
}

/// What gates and planners learn of the enforcing waiver policies.
#[derive(Default)]
pub struct Waived {
    /// The ids and keys of the exempt tests.
    pub exempt: HashSet<String>,
    pub may_lift_findings: bool,
}

impl Waived {
    pub fn exempts(&self, test: &TestId) -> bool {
        !self.exempt.is_empty() && test.names().iter().any(|name| self.exempt.contains(name))
    }
}

impl Sources {
    fn services(&self) -> &Services {
        &self.question.resources.services
    }
}

#[derive(Clone, Copy)]
pub struct Deadline {
    start: Instant,
    allowed: Duration,
}

impl Deadline {
    pub fn after(allowed: Duration) -> Self {
        Self { start: Instant::now(), allowed }
    }

    /// The time that is left, or an error if the deadline has passed.
    pub fn remaining(self) -> Result<Duration, HostError> {
        self.allowed.checked_sub(self.start.elapsed()).ok_or(self.missed())
    }

    /// The deadline for a service. It is a little early, so that the service's error is reported.
    fn instant(self) -> Instant {
        self.start + self.allowed.mul_f64(0.95)
    }

    fn missed(self) -> HostError {
        HostError::Deadline(self.allowed)
    }
}

impl Call {
    /// A call in which the policy may only log.
    pub fn idle(allowed: Duration) -> Self {
        Self {
            deadline: Deadline::after(allowed),
            answers: Answers::None,
            journal: Journal::default(),
            log: Log::default(),
            saved_state: None,
            raised: Vec::new(),
        }
    }

    /// A call that is answered from live sources. `state` is the policy's saved state.
    pub fn asking(allowed: Duration, question: Arc<Question>, state: Option<String>) -> Self {
        let call = Self::idle(allowed);
        let git = Worker::new(question.resources.repository.clone(), call.deadline);
        let history = Worker::new(question.resources.data.clone(), call.deadline);
        Self {
            answers: Answers::Live(Box::new(Sources {
                question,
                state,
                memo: String::new(),
                evidence: None,
                waiver_input: None,
                waived: Arc::default(),
                git,
                history,
                queries: 0,
            })),
            ..call
        }
    }

    /// For the call of a planner.
    pub fn with_memo(self, memo: String) -> Self {
        self.with(|sources| sources.memo = memo)
    }

    /// For the call of a gate.
    pub fn with_evidence(self, evidence: Vec<Evidence>) -> Self {
        self.with(|sources| sources.evidence = Some(evidence))
    }

    /// For the call of a gate or a planner.
    pub fn with_waived(self, waived: Arc<Waived>) -> Self {
        self.with(|sources| sources.waived = waived)
    }

    pub fn with_waiver_input(self, input: WaiverInput) -> Self {
        self.with(|sources| sources.waiver_input = Some(input))
    }

    fn with(mut self, change: impl FnOnce(&mut Sources)) -> Self {
        if let Answers::Live(sources) = &mut self.answers {
            change(sources);
        }
        self
    }

    /// A call that is answered from a decision's record, and from nothing else.
    pub fn replaying(allowed: Duration, exchanges: Vec<Exchange>) -> Self {
        Self { answers: Answers::Recorded(exchanges.into_iter()), ..Self::idle(allowed) }
    }

    /// A call that is answered from what another policy was told, except that it gets `state`.
    pub fn borrowing(
        allowed: Duration,
        mut exchanges: Vec<Exchange>,
        state: Option<&str>,
    ) -> serde_json::Result<Self> {
        let (arguments, answer) = (to_raw_value(&())?, to_raw_value(&state)?);
        exchanges.insert(0, Exchange { function: state::LOAD.to_owned(), arguments, answer });
        Ok(Self { answers: Answers::Borrowed(exchanges), ..Self::idle(allowed) })
    }

    pub fn deadline(&self) -> Deadline {
        self.deadline
    }

    pub fn finish(self) -> Traces {
        Traces {
            saved_state: self.saved_state,
            log: self.log.into_lines(),
            exchanges: self.journal.into_exchanges(),
            raised: self.raised,
        }
    }

    /// Every answer goes through here, so that the decision's record is complete.
    fn answer<A: Serialize, T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        arguments: A,
        look_up: impl FnOnce(&mut Sources, A) -> Result<T, HostError>,
    ) -> wasmtime::Result<T> {
        self.deadline.remaining()?;
        Ok(match &mut self.answers {
            Answers::None => Err(HostError::NoQuestion(function)),
            Answers::Live(sources) => {
                self.journal.record(function, arguments, |asked| look_up(sources, asked))
            }
            Answers::Recorded(exchanges) => {
                self.journal.repeat(exchanges.next(), function, &arguments)
            }
            Answers::Borrowed(exchanges) => {
                let asked = serde_json::to_string(&arguments)?;
                let same = exchanges
                    .iter()
                    .find(|own| own.function == function && own.arguments.get() == asked);
                self.journal.repeat(same.cloned(), function, &arguments)
            }
        }?)
    }
}
