//! Getting a repository ready for the gate, and finding out what is amiss.

mod doctor;
mod init;
mod toolchains;

pub use self::doctor::{Installation, examine};
pub use self::init::{Plan, SetUp, init};

const WORKFLOWS: &str = ".github/workflows";
/// In the examples, what stands where the action's own repository belongs.
const ACTION_PLACEHOLDER: &str = "OWNER/flakegate@VERSION";
/// It ends every line that keeps the gate from blocking.
const ADVISORY_MARK: &str = "# until there is history";
