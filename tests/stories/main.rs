//! End-to-end stories: the real binary, real git repositories and real components.

#![expect(clippy::unwrap_used, reason = "a story that cannot be set up has failed")]

mod architecture;
mod authoring;
mod bad_input;
mod bigquery;
mod blockers;
mod clones;
mod commands;
mod concurrency;
mod dashboard;
mod faults;
mod flaky;
mod frozen;
mod github;
mod gitlab;
mod harness;
mod other_ci;
mod output;
mod past_decisions;
mod policies;
mod queue;
mod retention;
mod run;
mod server;
mod setup;
mod sticky;
mod stock;
mod terminal;
mod verdicts;
mod watch;
