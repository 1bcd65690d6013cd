//! A CI gate for teams with flaky tests, whose rules are sandboxed WebAssembly components.
//!
//! This library exists for the `flakegate` binary, and its Rust API is not stable.
//! `docs/ARCHITECTURE.md` has the map of its modules.

pub mod cli;
mod code;
mod config;
mod engine;
mod integrations;
mod model;
mod render;
mod reports;
mod runners;
mod runtime;
mod server;
mod store;

#[cfg(feature = "bench")]
pub use runtime::bench;
