//! Starting, building and testing a policy's crate.

mod build;
mod scaffold;
mod scenario;
mod toolchain;
mod trial;

pub use self::build::build;
pub use self::scaffold::scaffold;
pub use self::scenario::parse_time;
pub use self::trial::{run_scenarios, scenario_files};
