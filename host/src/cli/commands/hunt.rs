//! `flakegate stress` and `flakegate bisect`, which run one test many times on this machine.

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::run_tests::Rules;
use crate::cli::args::{BisectArgs, Common, OneTestArgs, StressArgs};
use crate::cli::console::{self, Counter};
use crate::cli::workspace::Workspace;
use crate::code::git::GitRepository;
use crate::config::Config;
use crate::engine::bisect::Search;
use crate::engine::rerun::{self, Setup, Stress};
use crate::model::api::{Bisected, Stressed};
use crate::model::{Kind, Scope};
use crate::render::fails;
use crate::runners::CommandLine;
use crate::runtime::Draft;

pub fn stress(common: &Common, args: &StressArgs) -> Result<Stressed> {
    let (workspace, git) = (Workspace::open(common)?, GitRepository::discover(&common.repo)?);
    let setup = setup(common, &git, &workspace.config.load()?, &args.test)?;
    let new_folder = || {
        workspace
            .repository()
            .data
            .path()
            .join("stress")
            .join(Timestamp::now().strftime("%Y%m%d-%H%M%S%.3f").to_string())
    };
    let counter = Counter::new(args.times);
    let stress = Stress {
        test: &args.test.test,
        scope: scope(&args.test),
        times: args.times,
        jobs: args.jobs,
        load: args.load,
        folder: args.output.clone().unwrap_or_else(new_folder),
        show: &|tally| counter.show(tally.attempts, fails(tally)),
    };
    Ok(rerun::stress(&setup, &stress)?)
}

pub fn bisect(common: &Common, args: &BisectArgs) -> Result<Bisected> {
    let (workspace, git) = (Workspace::open(common)?, GitRepository::discover(&common.repo)?);
    let config = workspace.config.load()?;
    let setup = setup(common, &git, &config, &args.test)?;
    let search = Search {
        test: &args.test.test,
        scope: scope(&args.test),
        good: git.resolve(&args.good).context("--good")?,
        bad: git.resolve(&args.bad).context("--bad")?,
        restart: args.restart,
    };
    let repository =
        workspace.configured(&config, None).load(&Draft::read(config)?.only_for(Kind::Bisector))?;
    Ok(repository.bisect(&setup, search)?)
}

fn setup<'a>(
    common: &'a Common,
    git: &'a GitRepository,
    config: &Config,
    args: &OneTestArgs,
) -> Result<Setup<'a>> {
    let Rules { config, hidden } = Rules::new(common, config);
    let given = (!args.command.is_empty()).then(|| CommandLine::new(&args.command));
    let command = given.or(config.command.clone().filter(|_| !args.suite));
    let folder = common.repo.canonicalize().context("--repo")?;
    Ok(Setup {
        git,
        command: command
            .context("give the command that runs your tests after `--`, such as: -- pytest")?,
        folder: &common.repo,
        reports: args.reports.iter().map(|path| folder.join(path)).collect(),
        runner: None,
        config,
        hidden,
        tell: console::progress,
    })
}

fn scope(args: &OneTestArgs) -> Scope {
    if args.suite { Scope::Suite } else { Scope::Alone }
}
