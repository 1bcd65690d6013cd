//! The command line. Results go to standard output, and everything else to standard error.

mod args;
mod commands;
mod console;
mod demo;
mod input;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

use self::args::{Cli, Command, PolicyCommand};
use crate::model::Verdict;
use crate::render::Render;

const BLOCKED: u8 = 1;
/// Also what clap exits with on a usage error.
const UNDECIDED: u8 = 2;

pub fn main() -> ExitCode {
    match run(&Cli::parse()) {
        Ok(Verdict::Pass) => ExitCode::SUCCESS,
        Ok(Verdict::Block) => ExitCode::from(BLOCKED),
        Err(error) => {
            console::error(&error);
            ExitCode::from(UNDECIDED)
        }
    }
}

fn run(Cli { command, common }: &Cli) -> anyhow::Result<Verdict> {
    let print = |result: &dyn Render| console::print(&result.render(common.format));
    match command {
        Command::Demo => demo::run(common)?,
        Command::Inspect(args) => print(&commands::inspect(args)?)?,
        Command::Record(args) => print(&commands::record(common, args)?)?,
        Command::State(args) => print(&commands::state(common, args)?)?,
        Command::Policy(PolicyCommand::Build(args)) => print(&commands::build_policy(args)?)?,
        Command::Check(args) => {
            let decision = commands::check(common, args)?;
            print(&decision)?;
            return Ok(decision.verdict());
        }
    }
    Ok(Verdict::Pass)
}
