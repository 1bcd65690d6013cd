//! Walks through two pull requests in a temporary repository, with the real policies and store.
//! Only the test runner is simulated.

mod shop;

use std::fs;

use anstyle::{AnsiColor, Style};
use anyhow::{Result, bail};
use clap::Parser;
use serde_json::{Value, json};

use self::shop::{CHECKS_OUT, SAVES};
use super::runner::{self, Odds};
use crate::cli::args::{Cli, Command, Common};
use crate::cli::commands::judge::Judge;
use crate::cli::console;
use crate::cli::input::{Input, Task};
use crate::code::git::{GitRepository, Scratch};
use crate::model::{Job, JobName, Kind};
use crate::render::{Format, Render};
use crate::reports;

const HEADING: Style = AnsiColor::Cyan.on_default().bold();
const FAINT: Style = Style::new().dimmed();

pub fn run(common: &Common) -> Result<()> {
    let mut demo = Demo::new(common)?;
    demo.commit("Add the shop", &[(shop::CART, shop::CART_BEFORE), (shop::TEST, &shop::test(""))])?;

    demo.chapter("A test fails in a harmless pull request. flakegate has no history yet.")?;
    demo.repository.branch("add-readme")?;
    demo.commit("Add a README", &[("README.md", "# The shop\n")])?;
    demo.ci(6, shop::BANK_IS_SLOW, Odds { test: CHECKS_OUT, here: 4, elsewhere: 4 })?;

    let saves = |here, elsewhere| Odds { test: SAVES, here, elsewhere };
    demo.chapter("Another pull request adds a test that sleeps. The whole suite passes.")?;
    demo.repository.switch("main")?;
    demo.repository.branch("save-in-background")?;
    let (cart, test) = ((shop::CART, shop::CART_AFTER), shop::test(shop::SLEEP));
    demo.commit("Save the cart in the background", &[cart, (shop::TEST, &test)])?;
    demo.ci(7, shop::ALL_PASS, saves(5, 0))?;

    demo.chapter("The author re-runs CI, and this time the test never fails.")?;
    demo.ci(7, shop::ALL_PASS, saves(0, 0))?;

    demo.chapter("The author makes the test sleep longer. The suite passes again.")?;
    demo.commit("Sleep longer", &[(shop::TEST, &shop::test(shop::LONGER_SLEEP))])?;
    demo.ci(7, shop::ALL_PASS, saves(8, 5))?;

    demo.chapter("The author makes the test wait for the save. One run proves the fix.")?;
    demo.commit("Wait for the save", &[(shop::TEST, &shop::test(shop::WAIT))])?;
    demo.ci(7, shop::ALL_PASS, saves(0, 8))?;
    demo.finish()
}

struct Demo {
    repository: Scratch,
    /// The user's output flags, with the demo's folders instead of the user's.
    common: Common,
    judge: Judge,
    chapters: usize,
    steps: Vec<Value>,
}

impl Demo {
    fn new(common: &Common) -> Result<Self> {
        let repository = Scratch::new()?;
        let common = Common {
            repo: repository.path().into(),
            data: None,
            config: None,
            server: None,
            no_ci: true,
            ..common.clone()
        };
        let git = GitRepository::discover(repository.path())?;
        let judge = Judge::open(&common, None, &git, None)?.load(&[Kind::Planner, Kind::Gate])?;
        Ok(Self { repository, common, judge, chapters: 0, steps: Vec::new() })
    }

    fn chapter(&mut self, title: &str) -> Result<()> {
        self.chapters += 1;
        let heading = format!("{}. {title}", self.chapters);
        self.tell(&format!("{HEADING}{heading}{HEADING:#}\n\n"), &format!("# {heading}\n\n"))
    }

    fn commit(&self, message: &str, files: &[(&str, &str)]) -> Result<()> {
        let commit = self.repository.commit(message, files)?;
        if self.chapters == 0 {
            return Ok(());
        }
        let line = format!("Commit {}: {message}", commit.short());
        self.tell(&format!("{FAINT}{line}{FAINT:#}\n"), &format!("{line}\n\n"))
    }

    /// One `flakegate run` of a pull request, in which the suite writes these test cases.
    fn ci(&mut self, pr: u64, cases: &str, odds: Odds) -> Result<()> {
        let line = format!(
            "flakegate run --pr {pr} --reports unit={} -- {}",
            shop::REPORT,
            runner::COMMAND
        );
        let Command::Run(mut args) = Cli::try_parse_from(line.split(' '))?.command else {
            bail!("the demo only runs tests")
        };
        args.check.run.run = Some((self.steps.len() + 1).to_string().parse()?);
        let input = Input::new(&self.common, None)?;
        let Task::Judge(change) = input.check(&args.check)? else {
            bail!("the demo only judges pull requests")
        };

        let report = self.repository.path().join(shop::REPORT);
        fs::write(&report, shop::report(cases))?;
        let read = reports::read(&[report], None)?;
        let jobs = [(JobName::new("unit"), Job::new(read.results, [].into(), None))];
        let mut request = input.request(&args.check.run, &change, jobs.into())?;
        runner::investigate(&input.git, &mut request, &[odds], |request| {
            self.judge.plan_attempts(request, None)
        })?;
        let summary = self.judge.decide(*change, request)?.summary;
        self.show(&line, &summary)
    }

    fn show(&mut self, command: &str, result: &impl Render) -> Result<()> {
        self.steps.push(json!({ "command": command, "result": result }));
        self.tell(
            &format!("{FAINT}$ {command}{FAINT:#}\n{}\n", result.text()),
            &format!("`{command}`\n\n{}\n", result.markdown()),
        )
    }

    fn finish(self) -> Result<()> {
        let next = "Now try your own tests, on a branch: flakegate run --reports PATH -- COMMAND\n\
                    Or see the dashboard: flakegate demo --serve\n";
        match self.common.format {
            Format::Json => console::print(&format!("{:#}\n", json!({ "steps": self.steps }))),
            Format::Text | Format::Markdown => console::print(next),
        }
    }

    fn tell(&self, text: &str, markdown: &str) -> Result<()> {
        match self.common.format {
            Format::Text => console::print(text),
            Format::Markdown => console::print(markdown),
            Format::Json => Ok(()),
        }
    }
}
