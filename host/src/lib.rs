//! A CI gate for teams with flaky tests, whose rules are sandboxed WebAssembly components.
//!
//! This library exists for the `flakegate` binary, and its Rust API is not stable.
//! `docs/ARCHITECTURE.md` has the map of its modules.

mod authoring;
mod capabilities;
pub mod cli;
mod config;
mod gate;
mod git;
mod model;
mod render;
mod reports;
mod sandbox;
mod source;
mod stock;
mod store;
