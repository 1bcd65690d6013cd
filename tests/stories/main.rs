//! End-to-end stories: the real binary, real git repositories and real components.

mod bad_input;
mod blockers;
mod clones;
mod commands;
mod concurrency;
mod harness;
mod output;
mod policies;
mod sticky;
mod stock;
