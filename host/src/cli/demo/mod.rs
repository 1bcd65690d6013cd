//! The two demos. Each creates a temporary repository, and simulates only the test runner.

mod runner;
mod showcase;
mod walkthrough;

use anyhow::Result;

use super::args::{Common, DemoArgs};

pub fn run(common: &Common, args: &DemoArgs) -> Result<()> {
    if args.serve {
        showcase::serve(&args.server.listen, &common.secrets)
    } else {
        walkthrough::run(common)
    }
}
