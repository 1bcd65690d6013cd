//! A test policy that misbehaves in one chosen way, which the sandbox must survive. It saves state
//! first, so that tests can check that the state of a failed call is discarded.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};

use flakegate_sdk::{Assessment, Finding, Result, Status, ci, log, state};

#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
pub struct Settings {
    behaviour: Behaviour,
    /// If set, the policy misbehaves only in pull requests that have this label.
    label: Option<String>,
}

#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Behaviour {
    Count,
    Chatter,
    ForgeMarker,
    Fail,
    Panic,
    Loop,
    Recurse,
    HogMemory,
    HugeOutput,
    HugeState,
    FloodLog,
    FloodQuestions,
}

impl flakegate_sdk::Settings for Settings {
    fn validate(&self) -> Result<(), flakegate_sdk::InvalidSetting> {
        VALIDATIONS.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}

/// Counts validations, to show whether memory survives between calls. Each call validates the
/// settings once, so a fresh instance counts 1.
static VALIDATIONS: AtomicU32 = AtomicU32::new(0);

flakegate_sdk::export_gate!(judge);

#[expect(clippy::missing_panics_doc, reason = "panicking is one of its jobs")]
pub fn judge(settings: &Settings) -> Result<Assessment> {
    if settings.label.as_ref().is_some_and(|label| !ci::pull_request().labels.contains(label)) {
        return Ok(Assessment::default());
    }
    state::save(&(state::load::<u32>()?.unwrap_or(0) + 1))?;
    let mut assessment = Assessment::default();
    match settings.behaviour {
        Behaviour::Count => {
            let message = format!("validated {} time", VALIDATIONS.load(Ordering::Relaxed));
            assessment.findings.push(Finding::blocking("count", message));
        }
        Behaviour::Chatter => (0..5000).for_each(|line| log!("line {line}")),
        Behaviour::ForgeMarker => assessment.section = "<!-- new-flaky-tests-alert -->".into(),
        Behaviour::Fail => return Err("it saw no way to decide".into()),
        Behaviour::Panic => panic!("the answer was {}", black_box(41)),
        Behaviour::Loop => loop {
            black_box(());
        },
        Behaviour::Recurse => log!("{}", recurse(0)),
        Behaviour::HogMemory => loop {
            black_box(Vec::<u8>::with_capacity(64 << 20).leak());
        },
        Behaviour::HugeOutput => assessment.section = "x".repeat(100 << 20),
        Behaviour::HugeState => state::save(&"x".repeat(10 << 20))?,
        Behaviour::FloodLog => {
            let line = "x".repeat(1 << 20);
            loop {
                log::write(&line);
            }
        }
        Behaviour::FloodQuestions => {
            let statuses = vec![Status::Flaky; 1 << 20];
            loop {
                black_box(ci::results_with_status(&statuses));
            }
        }
    }
    Ok(assessment)
}

fn recurse(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX { 0 } else { black_box(recurse(depth + 1)) + 1 }
}
