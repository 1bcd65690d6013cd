//! A stateful fake of TeamCity, installed under a path. Every list begins with an empty page.
//!
//! Its chain `All` is composite, and depends on `Unit` and `Style`, which both depend on `Compile`.

mod locator;
mod xml;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use jiff::Timestamp;

use super::faults::Faults;
use super::web::{self, Response};

pub const TOKEN: &str = "eyJ.of-the-bot";
pub const PASSWORD: &str = "open sesame";
pub const USER: &str = "bot";

pub struct TeamCity {
    pub url: String,
    shared: Arc<(Mutex<State>, Faults)>,
}

#[derive(Default)]
pub struct State {
    pub builds: BTreeMap<u64, Build>,
    pub now: Timestamp,
    /// Each agent's operating system, and whether the agent is busy.
    pub agents: Vec<(&'static str, bool)>,
    pub muted: Vec<&'static str>,
    /// The build features of `Unit`. With `parallelTests` or `matrix`, it runs in generated suites.
    pub features: Vec<&'static str>,
    /// Asked for one of these branches, TeamCity builds the default one.
    pub unknown_branches: Vec<&'static str>,
    pub may_not_run_builds: bool,
    last_id: u64,
}

#[derive(Clone, Default)]
pub struct Build {
    pub suite: String,
    /// `None` for the default branch.
    pub branch: Option<String>,
    pub stage: Stage,
    pub started_at: Timestamp,
    pub commit: u64,
    /// A real commit, which replaces the numbered `commit`.
    pub revision: Option<String>,
    pub by: Option<&'static str>,
    pub parameters: BTreeMap<String, String>,
    pub is_from_scratch: bool,
    pub is_composite: bool,
    /// The ref that was checked out, if it is not that of `branch`.
    pub substitute: Option<&'static str>,
    pub dependencies: Vec<u64>,
    /// `P` passes, `L` passes late, `F` fails, `M` fails but is muted, `m` passes muted, and `S` is skipped.
    pub tests: Vec<(String, char)>,
    pub problems: Vec<&'static str>,
    pub log: String,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    Queued,
    Running,
    #[default]
    Finished,
    Cancelled,
}

impl TeamCity {
    pub fn start(now: Timestamp) -> Self {
        let state = State { now, agents: vec![("Linux", false)], ..State::default() };
        let shared = Arc::new((Mutex::new(state), Faults::default()));
        let site = web::serve_plain({
            let shared = shared.clone();
            move |request| {
                let (state, faults) = &*shared;
                let answer = || {
                    xml::answer(&mut state.lock().unwrap(), &request)
                        .unwrap_or_else(|(status, text)| refusal(status, &text))
                };
                faults.around(format!("{} {}", request.method(), request.target()), answer)
            }
        });
        Self { url: format!("{site}/tc"), shared }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.shared.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn faults(&self) -> &Faults {
        &self.shared.1
    }

    pub fn queued(&self) -> Vec<u64> {
        self.state()
            .builds
            .iter()
            .filter(|(_, build)| build.stage == Stage::Queued)
            .map(|(id, _)| *id)
            .collect()
    }

    pub fn edit(&self, id: u64, change: impl FnOnce(&mut Build)) {
        change(self.state().builds.get_mut(&id).unwrap());
    }

    /// Runs the whole chain on a new commit, with these tests in `Unit`. Returns the head's id.
    pub fn run_chain(&self, branch: Option<&str>, tests: &[(&str, char)]) -> u64 {
        let head = self.state().add(Build {
            suite: "All".to_owned(),
            branch: branch.map(str::to_owned),
            ..Build::default()
        });
        self.finish(head, tests);
        head
    }

    /// Like [`run_chain`](Self::run_chain), with `Unit` split over a generated suite for each part.
    pub fn run_split_chain(&self, branch: Option<&str>, parts: &[&[(&str, char)]]) -> u64 {
        let head = self.run_chain(branch, &[]);
        let mut state = self.state();
        let unit = state.builds[&(head + 2)].clone();
        for (number, tests) in (1..).zip(parts) {
            let tests =
                tests.iter().map(|(name, outcome)| ((*name).to_owned(), *outcome)).collect();
            let part = state.add(Build {
                suite: format!("Unit_Generated{number}"),
                tests,
                ..unit.clone()
            });
            let unit = state.builds.get_mut(&(head + 2)).unwrap();
            unit.dependencies.push(part);
            unit.is_composite = true;
        }
        head
    }

    /// Finishes an existing build. For a chain, `Compile`, `Unit` and `Style` get the next ids.
    pub fn finish(&self, id: u64, tests: &[(&str, char)]) {
        let mut state = self.state();
        let tests: Vec<_> =
            tests.iter().map(|(name, outcome)| ((*name).to_owned(), *outcome)).collect();
        let mut own = Build {
            stage: Stage::Finished,
            started_at: state.now,
            commit: id,
            ..state.builds[&id].clone()
        };
        let is_unknown =
            own.branch.as_ref().is_some_and(|name| state.unknown_branches.contains(&name.as_str()));
        own.substitute = is_unknown.then_some("refs/heads/main");
        if own.suite == "All" {
            let part = |suite: &str, dependencies, tests| Build {
                suite: suite.to_owned(),
                dependencies,
                tests,
                ..own.clone()
            };
            let compile = state.add(part("Compile", vec![], vec![]));
            own.dependencies = vec![
                state.add(part("Unit", vec![compile], tests)),
                state.add(part("Style", vec![compile], vec![])),
            ];
            own.is_composite = true;
        } else {
            own.tests = tests;
        }
        state.builds.insert(id, own);
    }
}

impl State {
    pub fn add(&mut self, build: Build) -> u64 {
        self.last_id += 1;
        self.builds.insert(self.last_id, build);
        self.last_id
    }
}

impl Drop for TeamCity {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.faults().assert_all_met();
        }
    }
}

pub fn refusal(status: u16, text: &str) -> Response {
    Response { status, headers: vec![("content-type", "text/plain".to_owned())], body: text.into() }
}
