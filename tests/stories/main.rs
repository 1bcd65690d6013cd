//! End-to-end stories: the real binary, real git repositories and real components.

mod authoring;
mod bad_input;
mod blockers;
mod clones;
mod commands;
mod concurrency;
mod harness;
mod hindsight;
mod output;
mod policies;
mod server;
mod sticky;
mod stock;
