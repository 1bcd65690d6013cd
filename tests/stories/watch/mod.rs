//! Watching branches: issues, notifications, triggers and visas.

mod import;
mod issues;
mod jira;
mod notifications;
mod served;
mod sources;
mod split_builds;
mod teamcity;
mod triggers;
mod visas;

use std::process::Command;

use jiff::{SignedDuration, Timestamp};

use crate::harness::github::PERSONAL_TOKEN;
use crate::harness::messaging::{JIRA_TOKEN, SLACK_TOKEN};
use crate::harness::teamcity::{TOKEN, TeamCity};
use crate::harness::{Output, Project, flakegate};

const FLUSH: &str = "shop.CartTest.flush";
const SECRETS: [(&str, &str); 4] = [
    ("TEAMCITY_TOKEN", TOKEN),
    ("SLACK_TOKEN", SLACK_TOKEN),
    ("JIRA_TOKEN", JIRA_TOKEN),
    ("GITHUB_TOKEN", PERSONAL_TOKEN),
];
/// A Friday.
const EVENING: &str = "2026-03-06T20:00:00Z";

/// A TeamCity server whose chain `All` is tracked as `main`, and flakegate with the same clock.
/// There is no git repository.
struct WatchedProject {
    project: Project,
    teamcity: TeamCity,
}

impl WatchedProject {
    /// `more` is appended to the chain's table in the configuration.
    fn new(more: &str) -> Self {
        Self::at(EVENING.parse().unwrap(), more)
    }

    fn at(now: Timestamp, more: &str) -> Self {
        Self { project: Project::with(&[]), teamcity: TeamCity::start(now) }.with("", more)
    }

    /// `of_server` is appended to the `[teamcity.ci]` table of the configuration.
    fn with(self, of_server: &str, more: &str) -> Self {
        let server = format!(
            "[teamcity.ci]\nurl = '{}'\nparameters = ['jdk']\n{of_server}",
            self.teamcity.url
        );
        let project = self
            .project
            .configure(&format!("{server}\n[[branch.main.chain]]\nsuite = 'All'\n{more}"));
        Self { project, teamcity: self.teamcity }
    }

    fn wait(&self, minutes: i64) {
        self.teamcity.state().now += SignedDuration::from_mins(minutes);
    }

    /// Runs a chain on the default branch for each letter, a minute apart. Returns the last head.
    fn history(&self, test: &str, letters: &str) -> u64 {
        let run = |letter| {
            self.wait(1);
            self.teamcity.run_chain(None, &[(test, letter), ("shop.Other.green", 'P')])
        };
        letters.chars().map(run).fold(0, u64::max)
    }

    fn command(&self, command: &str) -> Command {
        let mut flakegate = flakegate(&self.project.path(""));
        flakegate.args(command.split_whitespace()).envs(SECRETS);
        flakegate
    }

    /// The command, with `--at` set to the fake server's time.
    fn timed(&self, command: &str) -> Command {
        let now = self.teamcity.state().now;
        self.command(&format!("{command} --at {now}"))
    }

    fn run(&self, command: &str) -> Output {
        Output::of(&mut self.timed(command))
    }

    /// Runs `detect` and then `notify`, as a cron job would.
    fn detect_and_notify(&self) -> Output {
        self.run("detect").exits(0);
        self.run("notify")
    }
}
