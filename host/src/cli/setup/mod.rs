//! Sets a repository up for the gate, and diagnoses problems with the set-up.

mod doctor;
mod init;
mod toolchains;

pub use self::doctor::{Installation, examine};
pub use self::init::{Plan, init};
