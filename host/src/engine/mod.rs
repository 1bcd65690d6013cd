//! All that flakegate does for one repository. The command line and the server both call this
//! module, which is why their answers are the same. Everything starts from a [`Repository`].

pub mod bisect;
mod check;
mod code;
pub mod deployment;
mod error;
mod flaky;
pub mod merge_queue;
pub mod outbox;
mod publish;
mod quarantine;
mod records;
mod repository;
pub mod rerun;
mod trials;
pub mod watch;

pub use self::code::Code;
pub use self::error::EngineError;
pub use self::repository::{Repository, Unloaded};
