//! The command line. Results go to standard output, and everything else to standard error.

mod args;
mod authoring;
mod client;
mod commands;
mod console;
mod demo;
#[cfg(any(test, feature = "fuzz"))]
pub mod fuzz;
mod input;
mod setup;
mod workspace;

use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::Parser;
use tracing::Level;

use self::args::{
    BigQueryCommand, Cli, Command, Common, PolicyCommand, QuarantineCommand, QueueCommand,
    StoreCommand, VisaArgs,
};
use self::commands::{
    decisions, flaky, hunt, policies, queue, run_tests, runs, serve, store, watch,
};
use crate::model::api::{DecisionSummary, Health, WatchReport};
use crate::model::{Verdict, progress};
use crate::render::{Either, Render};

const BLOCKED: u8 = 1;
/// clap also exits with this code on a usage error.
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
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
    match command {
        Command::Serve(_) => log.init(),
        // Show warnings, so that the user sees when a command waits for a rate limit.
        _ => log.without_time().with_max_level(Level::WARN).init(),
    }
    let _trust = workspace::trust_ci_folder(common)?;
    if !matches!(command, Command::Serve(_) | Command::Demo(_) | Command::Queue(_)) {
        progress::show_with(console::progress_bar);
    }
    match command {
        Command::Demo(args) => demo::run(common, args).map(|()| Verdict::Pass),
        Command::Serve(args) => serve::run(common, args).map(|()| Verdict::Pass),
        Command::Init(args) => show(common, &commands::setup::init(common, args)?),
        Command::Doctor => {
            let checkup = commands::setup::doctor(common)?;
            show(common, &checkup).map(|_| unless(checkup.count(Health::Problem)))
        }
        Command::Schema => commands::setup::schema(common).map(|()| Verdict::Pass),
        Command::Completions { shell } => {
            commands::setup::completions(*shell).map(|()| Verdict::Pass)
        }
        Command::Inspect(args) => show(common, &runs::inspect(common, args)?),
        Command::Record(args) => show(common, &runs::record(common, args)?),
        Command::Check(args) => {
            let checked = runs::check(common, args);
            unless_advisory(
                args.blocking,
                checked.and_then(|checked| show_verdict(common, &checked)),
            )
        }
        Command::Run(args) => {
            let verdict = run_tests::run(common, args).and_then(|tested| match &tested {
                Either::Left(_) => show_verdict(common, &tested),
                Either::Right(branch_run) => show(common, branch_run).map(|_| branch_run.verdict),
            });
            unless_advisory(args.check.blocking, verdict)
        }
        Command::Flaky(args) => show(common, &flaky::rank(common, args)?),
        Command::Quarantine(command) => show(
            common,
            &match command {
                QuarantineCommand::Add(args) => flaky::add(common, args),
                QuarantineCommand::Remove(args) => flaky::remove(common, args),
                QuarantineCommand::List => flaky::list(common),
            }?,
        ),
        Command::Stress(args) => {
            let stressed = hunt::stress(common, args)?;
            show(common, &stressed).map(|_| unless(stressed.distinct_failures.len()))
        }
        Command::Bisect(args) => show(common, &hunt::bisect(common, args)?),
        Command::State(args) => show(common, &decisions::state(common, args)?),
        Command::Explain(args) => show(common, &decisions::explain(common, args)?),
        Command::Replay(args) => show_verdict(common, &decisions::replay(common, args)?),
        Command::Issues(args) => show_report(common, &watch::issues(common, args)?),
        Command::Visa(args) => visa(common, args),
        Command::Sync(time) => show_report(common, &watch::sync(common, time)?),
        Command::Detect(time) => show_report(common, &watch::detect(common, time)?),
        Command::Notify(time) => show_report(common, &watch::notify(common, time)?),
        Command::Trigger(args) => show_report(common, &watch::trigger(common, args)?),
        Command::Import(args) => show(common, &watch::import(args)?),
        Command::Bigquery(BigQueryCommand::CreateTables) => {
            show(common, &commands::setup::create_tables(common)?)
        }
        Command::Store(StoreCommand::Copy(args)) => show(common, &store::copy(common, args)?),
        Command::Store(StoreCommand::Backup(args)) => show(common, &store::back_up(common, args)?),
        Command::Queue(command) => run_queue(command, common),
        Command::Policy(command) => run_policy(command, common),
    }
}

fn run_queue(command: &QueueCommand, common: &Common) -> Result<Verdict> {
    match command {
        QueueCommand::Add(args) => show(common, &queue::add(common, args)?),
        QueueCommand::Status(args) => show(common, &queue::status(common, args)?),
        QueueCommand::Remove(args) => show(common, &queue::remove(common, args)?),
        QueueCommand::Restart(args) => show(common, &queue::restart(common, args)?),
        QueueCommand::Pause(args) => show(common, &queue::pause(common, args, true)?),
        QueueCommand::Resume(args) => show(common, &queue::pause(common, args, false)?),
        QueueCommand::Repeat { order } => queue::repeat(common, order).map(|()| Verdict::Pass),
        QueueCommand::Run(args) => show(common, &queue::run(common, args)?),
        QueueCommand::Simulate(args) => show(common, &queue::simulate(common, args)?),
    }
}

fn run_policy(command: &PolicyCommand, common: &Common) -> Result<Verdict> {
    match command {
        PolicyCommand::New(args) => show(common, &commands::authoring::new(args)?),
        PolicyCommand::Build(args) => show(common, &commands::authoring::build(args)?),
        PolicyCommand::Test(args) => {
            let results = commands::authoring::test(args)?;
            show(common, &results).map(|_| unless(results.failed))
        }
        PolicyCommand::List => show(common, &policies::list(common)?),
        PolicyCommand::Inspect(args) => show(common, &policies::inspect(common, args)?),
        PolicyCommand::Backtest(args) => show(common, &policies::backtest(common, args)?),
        PolicyCommand::Disagreements(args) => show(common, &policies::disagreements(common, args)?),
        PolicyCommand::Push(args) => show(common, &policies::push(common, args)?),
        PolicyCommand::Rollback(args) => show(common, &policies::roll_back(common, args)?),
    }
}

fn show(common: &Common, result: &impl Render) -> Result<Verdict> {
    console::print(&result.render(common.format))?;
    Ok(Verdict::Pass)
}

fn show_verdict(common: &Common, result: &Either<DecisionSummary, impl Render>) -> Result<Verdict> {
    let otherwise = show(common, result)?;
    Ok(if let Either::Left(summary) = result { summary.verdict } else { otherwise })
}

fn show_report(common: &Common, report: &WatchReport<impl Render>) -> Result<Verdict> {
    for (policy, line) in &report.log {
        console::log(common, policy, line);
    }
    show(common, report).and(fail_on(&report.failures))
}

/// Turns the failures of a partly successful command into errors.
fn fail_on(failures: &[String]) -> Result<Verdict> {
    let Some((last, others)) = failures.split_last() else { return Ok(Verdict::Pass) };
    for failure in others {
        console::error(&anyhow!("{failure}"));
    }
    Err(anyhow!("{last}"))
}

fn visa(common: &Common, args: &VisaArgs) -> Result<Verdict> {
    if args.pending {
        return show_report(common, &watch::follow_up(common, &args.time)?);
    }
    if args.trigger {
        return show(common, &watch::observe(common, args)?);
    }
    let (visa, failures) = watch::visa(common, args)?;
    show(common, &visa).and(fail_on(&failures)).map(|_| visa.summary.verdict)
}

fn unless_advisory(is_blocking: bool, verdict: Result<Verdict>) -> Result<Verdict> {
    if is_blocking || matches!(verdict, Ok(Verdict::Pass)) {
        return verdict;
    }
    if let Err(error) = verdict {
        console::error(&error);
    }
    console::note("blocking is off, so this exits with 0");
    Ok(Verdict::Pass)
}

fn unless(failures: usize) -> Verdict {
    if failures == 0 { Verdict::Pass } else { Verdict::Block }
}
