//! Entry points into the sandbox for the benchmarks.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::to_raw_value;
use wasmtime::component::{Component, InstancePre, Linker};
use wasmtime::{Engine, Result, Store};

use crate::config::stock;
use crate::model::{BranchName, CommitId, Entry, Exchange, Limits, Queue, Settings};
use crate::runtime::capabilities::bindings::{history, lineup, steering, types};
use crate::runtime::capabilities::{Call, Lineup, PolicyInput, Question, Resources};
use crate::runtime::sandbox::{Policy, Sandbox};
use crate::store::DataFolder;

fn load(name: &str) -> Result<Policy> {
    Ok(Sandbox::new(None).load(Cow::Borrowed(stock::find(name)?.component))?)
}

/// The stock policy `failure-patterns`.
pub struct Detector(Policy);

impl Detector {
    pub fn new() -> Result<Self> {
        load("failure-patterns").map(Self)
    }

    /// `histories` gives each test a `P` or an `F` for each of 100 runs. Like the store, this
    /// passes on only tests that failed at least once. The data is replayed, which costs a JSON
    /// round trip.
    pub fn kinds_found(&self, histories: &[(String, String)]) -> Result<Vec<String>> {
        let run = |number: i64| history::JobRun {
            run_id: number.to_string(),
            commit: format!("{number:040}"),
            time: number,
            uncommitted_changes: false,
            problems: Vec::new(),
            tests: u32::MAX,
            failures: 1,
        };
        let status = |letter| if letter == b'F' { types::Status::Failed } else { types::Status::Passed } as u8;
        let strip = |(name, letters): &(String, String)| {
            let (class, name) = name.rsplit_once('.').unwrap_or_default();
            let test = types::TestId { class_name: class.to_owned(), name: name.to_owned() };
            history::TestStrip { test, results: letters.bytes().map(status).collect() }
        };
        let failing = histories.iter().filter(|(_, letters)| letters.contains('F'));
        let window = history::Window {
            runs: (0..100).map(run).collect(),
            tests: failing.map(strip).collect(),
        };
        let exchanges = vec![
            exchange("watch.branch", &(), &"main")?,
            exchange("watch.jobs", &(), &["unit"])?,
            exchange("history.job-window", &("unit", "main", 100), &window)?,
        ];
        let limits = Limits::default();
        let conclusion = self
            .0
            .conclude(limits, &Settings::new(), Call::replaying(limits.deadline(), exchanges))
            .0?;
        Ok(conclusion.issues().iter().map(|issue| issue.kind.clone()).collect())
    }
}

fn exchange(
    function: &str,
    arguments: &impl Serialize,
    answer: &impl Serialize,
) -> Result<Exchange> {
    Ok(Exchange {
        function: function.to_owned(),
        arguments: to_raw_value(arguments)?,
        answer: to_raw_value(answer)?,
    })
}

/// The stock policy `optimistic-merge`, with three pending entries. `call` and `call_bare` return
/// how many runs the policy starts.
pub struct QueuePolicy {
    policy: Policy,
    question: Arc<Question>,
    bare: InstancePre<()>,
}

impl QueuePolicy {
    pub fn new() -> Result<Self> {
        let (policy, at) = (load("optimistic-merge")?, Timestamp::UNIX_EPOCH);
        let entry = |id: &str| Entry::new(id.to_owned(), CommitId::new(id), String::new(), at);
        let queue = Queue {
            entries: ["a", "b", "c"].map(entry).into(),
            ..Queue::new(BranchName::new("main"))
        };

        let engine = Engine::default();
        let (component, mut linker) =
            (Component::new(&engine, &policy.bytes)?, Linker::new(&engine));
        let entries: Vec<lineup::Entry> = queue.entries.iter().map(Into::into).collect();
        linker
            .instance("flakegate:policy/lineup@1.0.0")?
            .func_wrap("entries", move |_, ()| Ok((entries.clone(),)))?;
        let standings: Vec<steering::Standing> = queue.entries.iter().map(Into::into).collect();
        linker
            .instance("flakegate:policy/steering@1.0.0")?
            .func_wrap("standings", move |_, ()| Ok((standings.clone(),)))?;
        linker.define_unknown_imports_as_traps(&component)?;

        let resources = Resources {
            repository: PathBuf::new(),
            data: DataFolder::default(),
            services: Arc::default(),
        };
        let input = PolicyInput::Queue(Lineup { queue, unproven: [].into() });
        let question = Arc::new(Question { input, at, resources });
        Ok(Self { policy, question, bare: linker.instantiate_pre(&component)? })
    }

    /// Calls the policy as in production: with a deadline, a memory limit and a record.
    pub fn call(&self) -> Result<usize> {
        let limits = Limits::default();
        let call = Call::asking(limits.deadline(), self.question.clone(), None);
        Ok(self.policy.conclude(limits, &Settings::new(), call).0?.actions().len())
    }

    pub fn call_bare(&self) -> Result<usize> {
        let mut store = Store::new(self.bare.engine(), ());
        let instance = self.bare.instantiate(&mut store)?;
        let steer = instance.get_typed_func::<_, (Result<Vec<steering::Step>, String>,)>(
            &mut store,
            "steer-batches",
        )?;
        Ok(steer.call(&mut store, ("{}",))?.0.map_err(wasmtime::Error::msg)?.len())
    }
}
