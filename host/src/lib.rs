//! A CI gate for teams with flaky tests, whose rules are sandboxed WebAssembly components.
//!
//! This library exists for the `flakegate` binary, and its Rust API is not stable.
//! `docs/ARCHITECTURE.md` has the map of its modules.

mod api;
mod authoring;
mod capabilities;
pub mod cli;
mod client;
mod config;
mod deploy;
mod gate;
mod git;
mod http;
mod model;
mod render;
mod reports;
mod sandbox;
mod server;
mod service;
mod source;
mod stock;
mod store;
