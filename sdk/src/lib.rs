//! Write a flakegate policy in Rust: a settings struct and one function.
//!
//! ```
//! use flakegate_sdk::testing::FakeHost;
//! use flakegate_sdk::{Assessment, Finding, Result, Status, ci};
//!
//! #[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
//! #[serde(default)]
//! struct Settings {
//!     /// How many tests may flake in one run.
//!     max_flakes: usize,
//! }
//!
//! impl flakegate_sdk::Settings for Settings {}
//!
//! fn judge(settings: &Settings) -> Result<Assessment> {
//!     let flakes = ci::results_with_status(&[Status::Flaky]).len();
//!     let finding = (flakes > settings.max_flakes)
//!         .then(|| Finding::blocking("too_many_flakes", format!("{flakes} tests flaked")));
//!     Ok(finding.into_iter().collect())
//! }
//!
//! flakegate_sdk::export_gate!(judge);
//!
//! // Under plain `cargo test`, a fake answers in the host's place.
//! let mut host = FakeHost::new().with_result("unit", "shop.CartTest.flush", Status::Flaky);
//! assert!(host.run(|| judge(&Settings::default()))?.blocks());
//! # Ok::<(), flakegate_sdk::Error>(())
//! ```
//!
//! The example above is a gate. Each other kind of policy has a macro and a module for its input:
//!
//! | Macro | Input |
//! |---|---|
//! | [`export_planner!`] | [`attempts`] |
//! | [`export_waiver!`] | [`waivers`], [`quarantine`] |
//! | [`export_bisector!`] | [`bisection`] |
//! | [`export_detector!`] | [`watch`] |
//! | [`export_trigger!`] | [`schedule`] |
//! | [`export_notifier!`] | [`news`] |
//! | [`export_queue!`] | [`lineup`] |
//! | [`export_batch_queue!`] | [`lineup`], [`steering`] |
//!
//! A policy imports only the capabilities that it calls. [`ci`], [`git`], [`history`], [`bigquery`]
//! and [`teamcity`] must be granted in the configuration. [`state`] and [`log!`] need no grant.

#![warn(missing_docs)]

mod assessment;
pub mod attempts;
pub mod bigquery;
mod bindings;
pub mod bisection;
pub mod ci;
mod compact;
pub mod evidence;
#[doc(hidden)]
pub mod export;
pub mod git;
pub mod history;
pub mod lineup;
pub mod log;
pub mod markdown;
pub mod news;
pub mod quarantine;
pub mod schedule;
mod settings;
pub mod state;
pub mod statistics;
pub mod steering;
pub mod teamcity;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
mod timeline;
mod types;
pub mod waivers;
pub mod watch;

// The real or fake host is chosen at compile time, so that the linker can drop the imports that a
// policy never calls.
pub use assessment::{Alert, AlertState, Assessment, Finding, counted};
#[cfg(target_family = "wasm")]
use bindings::flakegate::policy as host;
pub use compact::Compact;
pub use jiff::{self, Timestamp};
pub use settings::{InvalidSetting, Settings, parse_settings};
#[cfg(not(target_family = "wasm"))]
use testing::imports as host;
pub use types::{Location, Problem, Status, TestId, TestResult};

/// Why a policy could not decide. An error is never treated as a pass.
pub type Error = Box<dyn std::error::Error>;

/// What a policy's function returns.
pub type Result<T, E = Error> = std::result::Result<T, E>;
