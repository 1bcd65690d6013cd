//! The hidden `queue repeat`, which `queue run` starts for each partial run.

use std::env;
use std::ffi::OsString;
use std::path::{self, Path};

use anyhow::{Context, Result};
use clap::Parser;

use crate::cli::args::{Cli, Command, Common};
use crate::cli::commands::run_tests::Rules;
use crate::cli::console;
use crate::cli::workspace::Workspace;
use crate::code::git::GitRepository;
use crate::engine::merge_queue::local::Order;
use crate::engine::rerun::{self, Setup};
use crate::render::fails;
use crate::runners::CommandLine;

/// The command that starts [`repeat`] from any folder, with the queue's own configuration.
pub fn command(common: &Common) -> Result<CommandLine> {
    let mut words: Vec<OsString> = vec![env::current_exe()?.into()];
    words.extend(["--repo".into(), path::absolute(&common.repo)?.into()]);
    if let Some(config) = &common.config {
        words.extend(["--config".into(), path::absolute(config)?.into()]);
    }
    Ok(CommandLine::new(words.iter().map(|word| word.to_string_lossy())).with(["queue", "repeat"]))
}

pub fn repeat(common: &Common, order: &Path) -> Result<()> {
    let order = Order::read(order).context("cannot read what to repeat")?;
    let Rules { config, hidden } = Rules::new(common, &Workspace::open(common)?.config.load()?);
    let tree = env::current_dir()?;
    let setup = Setup {
        git: &GitRepository::discover(&tree)?,
        command: CommandLine::new(runner_command(&order.command)),
        folder: &tree,
        reports: order.reports.iter().map(|path| tree.join(path)).collect(),
        runner: None,
        config,
        hidden,
        tell: console::progress,
    };
    let batches = rerun::repeat(&setup, &order.tests, order.times)?;
    for batch in &batches {
        console::progress(&format!("{} {}", batch.test, fails(batch.tally())));
    }
    order.answer(&batches).context("cannot hand over the attempts")
}

/// The queue's command may be `flakegate run`, which cannot select tests, around a runner that can.
fn runner_command(words: &[String]) -> Vec<String> {
    let is_flakegate =
        |program: &String| Path::new(program).file_stem() == Some("flakegate".as_ref());
    match words.first().is_some_and(is_flakegate).then(|| Cli::try_parse_from(words)) {
        Some(Ok(Cli { command: Command::Run(args), .. })) => args.command,
        _ => words.to_vec(),
    }
}
