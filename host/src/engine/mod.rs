//! All that flakegate does for one repository. The command line and the server both call this
//! module, which is why their answers are the same. Everything starts from a [`Repository`].

mod check;
mod code;
pub mod deployment;
mod error;
pub mod merge_queue;
pub mod outbox;
mod publish;
mod records;
mod repository;
pub mod rerun;
mod trials;
pub mod watch;

pub use self::code::Code;
pub use self::error::EngineError;
pub use self::repository::{Repository, Unloaded};
