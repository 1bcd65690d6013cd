//! How often `flakegate bisect` and `git bisect run` are right, on ranges whose culprit is known.

use std::process::Command;
use std::{env, fs};

use anyhow::Result;
use serde_json::{Value, json};

use crate::measure::{report, run};
use crate::pretend_runner::{ARGUMENT, LEDGER, RATES};
use crate::project::Project;

const COMMITS: usize = 32;
/// How often each commit of the range is the culprit.
const ROUNDS: usize = 8;
const TEST: &str = "test_pay";

/// The rates before and from the culprit, and the least percentage that must be right.
const STORIES: [(&str, [f64; 2], usize); 3] = [
    ("a 10% flake becomes a sure failure", [0.1, 1.0], 97),
    ("a stable test begins to fail 20%", [0.0, 0.2], 95),
    ("an old 10% flake has no culprit", [0.1, 0.1], 97),
];

pub fn of_known_culprits() -> Result<()> {
    for (title, rates, least) in STORIES {
        let range = Range::new(rates)?;
        let (mut ours, mut gits, mut attempts) = (0, 0, 0);
        for play in 0..ROUNDS * COMMITS {
            let start = play % COMMITS;
            let (good, bad) = (&range.commits[start], &range.commits[start + COMMITS]);
            let truth = Some(&range.commits[COMMITS]).filter(|_| rates[1] > rates[0]).cloned();
            range.project.write("ledger", &json!([play, 0]).to_string())?;
            ours += usize::from(range.by_flakegate(good, bad)? == truth);
            attempts +=
                serde_json::from_slice::<(u64, usize)>(&fs::read(range.project.path("ledger"))?)?.1;
            gits += usize::from(range.by_git(good, bad)? == truth);
        }
        let plays = ROUNDS * COMMITS;
        let figure = format!(
            "{ours} of {plays} right, with {} attempts for each; git bisect run has {gits} right",
            attempts / plays
        );
        report(title, &figure, 100 * ours >= least * plays);
    }
    Ok(())
}

/// Twice as many commits as a search has. The rate changes in the middle, so moving the search's
/// range moves the culprit within it.
struct Range {
    project: Project,
    commits: Vec<String>,
}

impl Range {
    fn new(rates: [f64; 2]) -> Result<Self> {
        let project = Project::new()?;
        let rerun = json!([env::current_exe()?, ARGUMENT, "0"]);
        project.write("flakegate.toml", &format!("[rerun]\ncommand = {rerun}\n"))?;
        project.write("repo/.gitignore", "reports\n")?;
        let commit = |position: usize| {
            project.write(
                &format!("repo/{RATES}"),
                &json!({ TEST: rates[position / COMMITS] }).to_string(),
            )?;
            project.commit()?;
            Ok(project.git("rev-parse HEAD")?.trim().to_owned())
        };
        Ok(Self { commits: (0..2 * COMMITS).map(commit).collect::<Result<_>>()?, project })
    }

    fn by_flakegate(&self, good: &str, bad: &str) -> Result<Option<String>> {
        let mut bisect = self.project.flakegate(&format!(
            "bisect test_shop.{TEST} --good {good} --bad {bad} --restart --format json"
        ));
        let found: Value =
            serde_json::from_str(&run(bisect.env(LEDGER, self.project.path("ledger")))?)?;
        Ok(found["culprit"].as_str().map(str::to_owned))
    }

    /// git makes one attempt on each commit that it tries, and always names a culprit.
    fn by_git(&self, good: &str, bad: &str) -> Result<Option<String>> {
        self.project.git(&format!("bisect start {bad} {good}"))?;
        let mut git = Command::new("git");
        git.current_dir(self.project.path("repo")).env(LEDGER, self.project.path("ledger"));
        run(git.args(["bisect", "run"]).arg(env::current_exe()?).args([ARGUMENT, "0"]))?;
        let culprit = self.project.git("rev-parse refs/bisect/bad")?.trim().to_owned();
        self.project.git("bisect reset")?;
        Ok(Some(culprit))
    }
}
