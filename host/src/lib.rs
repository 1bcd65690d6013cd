//! A CI gate for teams with flaky tests, whose rules are sandboxed WebAssembly components.
//!
//! This library exists for the `flakegate` binary, and its Rust API is not stable.
//! `docs/ARCHITECTURE.md` has the map of its modules.

mod actions;
mod api;
mod authoring;
#[cfg(feature = "bench")]
pub mod bench;
mod capabilities;
mod ci;
pub mod cli;
mod client;
mod config;
mod deploy;
#[cfg(test)]
mod fuzz;
mod gate;
mod git;
mod http;
mod model;
mod monitor;
mod outbox;
mod progress;
mod publish;
mod queue;
mod render;
mod reports;
mod sandbox;
mod server;
mod service;
mod services;
mod setup;
mod source;
mod stock;
mod store;
mod web;
