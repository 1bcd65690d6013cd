//! Walks through one pull request in a temporary repository, with the real commands' functions.
//! Only the test runner is simulated: the demo writes the reports that each step needs.

mod shop;

use std::{fs, iter};

use anstyle::{AnsiColor, Style};
use anyhow::{Result, bail};
use clap::Parser;
use serde_json::{Value, json};

use self::shop::TestBehaviour::{self, Fails, Flakes, Passes};
use crate::cli::args::{Cli, Command, Common};
use crate::cli::commands::runs;
use crate::cli::console;
use crate::code::git::Scratch;
use crate::render::{Format, Render};

const HEADING: Style = AnsiColor::Cyan.on_default().bold();
const FAINT: Style = Style::new().dimmed();

const RECORD: &str = "record --branch main";
const CHECK: &str = "check --pr 7 --base main";

pub fn run(common: &Common) -> Result<()> {
    let mut demo = Demo::new(common)?;
    demo.commit("Add the shop", &[(shop::CART, shop::CART_BEFORE), (shop::TEST, &shop::test(""))])?;

    demo.chapter("CI records three runs of main. One test is a known flake there.")?;
    for checkout in [Passes, Flakes, Fails] {
        demo.ci(RECORD, checkout, None)?;
    }

    demo.chapter("A pull request adds a test that sleeps. It flakes, and so does the known one.")?;
    demo.repository.branch("save-in-background")?;
    let (cart, test) = ((shop::CART, shop::CART_AFTER), shop::test(shop::SLEEP));
    demo.commit("Save the cart in the background", &[cart, (shop::TEST, &test)])?;
    demo.ci(CHECK, Flakes, Some(Flakes))?;

    demo.chapter("The author re-runs CI, and gets lucky.")?;
    demo.ci(CHECK, Passes, Some(Passes))?;

    demo.chapter("The author only adds a comment to the test, and gets lucky again.")?;
    demo.commit("Explain the sleep", &[(shop::TEST, &shop::test(shop::SLEEP_WITH_COMMENT))])?;
    demo.ci(CHECK, Passes, Some(Passes))?;

    demo.chapter("The author makes the test wait for the save, and CI runs three times.")?;
    demo.commit("Wait for the save", &[(shop::TEST, &shop::test(shop::WAIT))])?;
    for _ in 0..3 {
        demo.ci(CHECK, Passes, Some(Passes))?;
    }
    demo.finish()
}

struct Demo {
    repository: Scratch,
    /// The user's output flags, with the demo's folders instead of the user's.
    common: Common,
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
        Ok(Self { repository, common, chapters: 0, steps: Vec::new() })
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

    /// Writes the report of one run, and passes it to `command`.
    fn ci(
        &mut self,
        command: &str,
        checkout: TestBehaviour,
        saves: Option<TestBehaviour>,
    ) -> Result<()> {
        let run = (self.steps.len() + 1).to_string();
        let report = self.repository.path().join(shop::REPORT);
        fs::write(&report, shop::report(&run, checkout, saves))?;

        let line = format!("flakegate {command} --run {run}");
        let report = format!("unit={}", report.display());
        let cli = Cli::try_parse_from(line.split(' ').chain(iter::once(report.as_str())))?;
        let line = format!("{line} unit={}", shop::REPORT);
        match &cli.command {
            Command::Record(args) => self.show(&line, &runs::record(&self.common, args)?),
            Command::Check(args) => self.show(&line, &runs::check(&self.common, args)?),
            _ => bail!("the demo only records and checks"),
        }
    }

    fn show(&mut self, command: &str, result: &impl Render) -> Result<()> {
        self.steps.push(json!({ "command": command, "result": result }));
        self.tell(
            &format!("{FAINT}$ {command}{FAINT:#}\n{}\n", result.text()),
            &format!("`{command}`\n\n{}\n", result.markdown()),
        )
    }

    fn finish(self) -> Result<()> {
        let next = "Now try your own reports, in your own repository: flakegate check PATH\n\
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
