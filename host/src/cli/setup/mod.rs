//! Getting a repository ready for the gate, and finding out what is amiss.

mod doctor;
mod init;
mod toolchains;

pub use self::doctor::{Installation, examine};
pub use self::init::{Plan, init};
