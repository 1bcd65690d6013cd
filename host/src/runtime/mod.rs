//! Loads and calls policies. This module contains no rules of its own.

mod backtest;
#[cfg(feature = "bench")]
pub mod bench;
pub mod capabilities;
mod decide;
mod draft;
mod generation;
mod replay;
mod round;
pub mod sandbox;

pub use self::backtest::{BacktestError, backtest};
pub use self::decide::{GateError, decide, rehearse};
pub use self::draft::Draft;
pub use self::generation::{Generation, GenerationError, Loader, describe};
pub use self::replay::{ReplayError, replay};
pub use self::round::hold_round;
