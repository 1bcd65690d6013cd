//! Loads and calls policies. This module contains no rules of its own.

mod backtest;
#[cfg(feature = "bench")]
pub mod bench;
mod caller;
pub mod capabilities;
mod consult;
mod decide;
mod draft;
mod generation;
mod generation_error;
mod locations;
mod notes;
mod replay;
mod round;
pub mod sandbox;
mod trial;

pub use self::backtest::{BacktestError, backtest};
pub use self::consult::GateError;
pub use self::decide::{decide, dry_run, exempt_failures, plan_attempts};
pub use self::draft::Draft;
pub use self::generation::{Generation, Loader, describe};
pub use self::generation_error::GenerationError;
pub use self::notes::replay_warning;
pub use self::replay::{ReplayError, replay};
pub use self::round::hold_round;
pub use self::trial::{Trial, TrialError};
