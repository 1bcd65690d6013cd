//! One function for each command. Each returns what is to be printed.

pub mod authoring;
pub mod decisions;
pub mod flaky;
pub mod hunt;
pub mod judge;
pub mod policies;
pub mod queue;
pub mod run_tests;
pub mod runs;
pub mod serve;
pub mod setup;
pub mod store;
pub mod watch;
