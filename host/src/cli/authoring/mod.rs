//! Creates, builds and tests a policy's crate.

mod build;
mod candidate;
mod cases;
mod expect;
mod play;
mod scaffold;
mod scenarios;
mod story;
mod toolchain;

pub use self::build::build;
pub use self::expect::parse_time;
pub use self::scaffold::scaffold;
pub use self::scenarios::{run_scenarios, scenario_files};
