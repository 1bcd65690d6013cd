//! Puts a run before the policies, and stores what they decide. No rule lives here.

mod backtest;
mod decide;
mod draft;
mod generation;
mod replay;

pub use self::backtest::{BacktestError, backtest};
pub use self::decide::{GateError, decide, new_case};
pub use self::draft::Draft;
pub use self::generation::{Generation, GenerationError, Loader, describe};
pub use self::replay::{ReplayError, replay};

/// An error with all its causes, on one line.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
