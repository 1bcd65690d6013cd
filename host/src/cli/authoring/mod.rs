//! Starting, building and testing a policy's crate.

mod build;
mod cases;
mod expect;
mod play;
mod scaffold;
mod story;
mod toolchain;
mod trial;

pub use self::build::build;
pub use self::expect::parse_time;
pub use self::scaffold::scaffold;
pub use self::trial::{run_scenarios, scenario_files};
