//! The command line. Results go to standard output, and everything else to standard error.

mod args;
mod commands;
mod console;
mod demo;
mod input;
mod workspace;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use self::args::{Cli, Command, Common, PolicyCommand};
use self::commands::{authoring, gate, policies, serve};
use crate::api::Ruling;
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

fn run(Cli { command, common }: &Cli) -> Result<Verdict> {
    match command {
        Command::Demo => demo::run(common).map(|()| Verdict::Pass),
        Command::Serve(args) => serve::run(common, args).map(|()| Verdict::Pass),
        Command::Inspect(args) => show(common, &gate::inspect(args)?),
        Command::Record(args) => show(common, &gate::record(common, args)?),
        Command::Check(args) => rule(common, &gate::check(common, args)?),
        Command::State(args) => show(common, &gate::state(common, args)?),
        Command::Explain(args) => show(common, &gate::explain(common, args)?),
        Command::Replay(args) => rule(common, &gate::replay(common, args)?),
        Command::Policy(command) => run_policy(command, common),
    }
}

fn run_policy(command: &PolicyCommand, common: &Common) -> Result<Verdict> {
    match command {
        PolicyCommand::New(args) => show(common, &authoring::new(args)?),
        PolicyCommand::Build(args) => show(common, &authoring::build(args)?),
        PolicyCommand::Test(args) => {
            let results = authoring::test(args)?;
            show(common, &results)?;
            Ok(if results.failed == 0 { Verdict::Pass } else { Verdict::Block })
        }
        PolicyCommand::List => show(common, &policies::list(common)?),
        PolicyCommand::Inspect(args) => show(common, &policies::inspect(common, args)?),
        PolicyCommand::Backtest(args) => show(common, &policies::backtest(common, args)?),
        PolicyCommand::Disagreements(args) => show(common, &policies::disagreements(common, args)?),
        PolicyCommand::Push(args) => show(common, &policies::push(common, args)?),
        PolicyCommand::Rollback => show(common, &policies::roll_back(common)?),
    }
}

fn show(common: &Common, result: &impl Render) -> Result<Verdict> {
    console::print(&result.render(common.format))?;
    Ok(Verdict::Pass)
}

fn rule(common: &Common, ruling: &Ruling) -> Result<Verdict> {
    show(common, ruling)?;
    Ok(ruling.verdict)
}
