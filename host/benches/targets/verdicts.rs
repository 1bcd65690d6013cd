//! How often `check` and `run` are wrong, on pull requests whose truth is known.

use std::fmt::Write;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::measure::report;
use crate::pretend_runner::{ARGUMENT, LEDGER, RATES, Rates};
use crate::project::Project;

const STABLE_TESTS: usize = 460;
/// The flaky tests' rates fall by equal factors from the highest to the lowest.
const FLAKY_TESTS: i32 = 40;
const RATE_RANGE: (f64, f64) = (0.5, 0.0001);
const NEW_RATES: [f64; 4] = [0.05, 0.1, 0.2, 0.5];
const RECORDED_RUNS: usize = 100;
const NEW: &str = "test_new";

/// Plays one pull request, and returns whether the gate was wrong.
type Story = fn(&mut Shop) -> Result<bool>;

/// What is counted, how often it is played, and the most that `run` may get wrong.
const STORIES: [(&str, Story, u32, f64); 6] = [
    ("an innocent change is blocked", innocent, 400, 0.005),
    ("a change is blocked for a test just broken on main", broken_base, 100, 0.0),
    ("a change that breaks a known flaky test passes", broken_flake, 100, 0.02),
    ("a new test that fails 5% to 50% of the time passes", new_flake, 200, 0.02),
    ("a useless fix clears within three runs", useless_fix, 100, 0.02),
    ("a real fix needs more than one run", real_fix, 100, 0.05),
];

pub fn of_known_changes() -> Result<()> {
    let mut shop = Shop::new()?;
    for (title, story, plays, most) in STORIES {
        let (with_check, _) = shop.play(story, plays, false)?;
        let (with_run, attempts) = shop.play(story, plays, true)?;
        let figure = format!(
            "{with_run} of {plays} with run, {with_check} with check; run made {:.0} attempts for each",
            attempts / f64::from(plays)
        );
        report(title, &figure, f64::from(with_run) <= most * f64::from(plays));
    }
    Ok(())
}

fn innocent(shop: &mut Shop) -> Result<bool> {
    shop.commit()?;
    Ok(!shop.blocked()?.is_empty())
}

fn broken_base(shop: &mut Shop) -> Result<bool> {
    let test = format!("test_stable_{}", shop.dice.usize(..STABLE_TESTS));
    shop.set(&test, 1.0)?;
    shop.project.git("branch -q -f main")?;
    shop.commit()?;
    shop.blocks(&test)
}

fn broken_flake(shop: &mut Shop) -> Result<bool> {
    // These fail at least 2% of the time.
    let test = format!("test_flaky_{}", shop.dice.u32(..15));
    shop.set(&test, 1.0)?;
    Ok(!shop.blocks(&test)?)
}

fn new_flake(shop: &mut Shop) -> Result<bool> {
    let rate = NEW_RATES[shop.dice.usize(..NEW_RATES.len())];
    shop.set(NEW, rate)?;
    Ok(!shop.blocks(NEW)?)
}

fn useless_fix(shop: &mut Shop) -> Result<bool> {
    shop.flag_and_edit(None)?;
    Ok(!(shop.blocks(NEW)? && shop.blocks(NEW)? && shop.blocks(NEW)?))
}

fn real_fix(shop: &mut Shop) -> Result<bool> {
    shop.flag_and_edit(Some(0.0))?;
    shop.blocks(NEW)
}

struct Shop {
    project: Project,
    first_commit: String,
    first_rates: Rates,
    rates: Rates,
    /// It is part of the new test's code.
    edits: u32,
    uses_run: bool,
    dice: fastrand::Rng,
}

impl Shop {
    fn new() -> Result<Self> {
        let (highest, lowest) = RATE_RANGE;
        let rate =
            |n: i32| highest * (lowest / highest).powf(f64::from(n) / f64::from(FLAKY_TESTS - 1));
        let flaky = (0..FLAKY_TESTS).map(|n| (format!("test_flaky_{n}"), rate(n)));
        let rates: Rates =
            (0..STABLE_TESTS).map(|n| (format!("test_stable_{n}"), 0.0)).chain(flaky).collect();
        let mut shop = Self {
            project: Project::new()?,
            first_commit: String::new(),
            first_rates: rates.clone(),
            rates,
            edits: 0,
            uses_run: false,
            dice: fastrand::Rng::with_seed(1),
        };
        let rerun = json!([env::current_exe()?, ARGUMENT, "0"]);
        shop.project.write("flakegate.toml", &format!("[rerun]\ncommand = {rerun}\n"))?;
        shop.project.write("repo/.gitignore", "reports\n")?;
        shop.project.write("ledger", "[1, 0]")?;
        for _ in 0..RECORDED_RUNS {
            shop.commit()?;
            shop.run_suite()?;
            ensure!(
                shop.flakegate("record --branch main reports").output()?.status.success(),
                "cannot record"
            );
        }
        shop.project.git("rev-parse HEAD")?.trim().clone_into(&mut shop.first_commit);
        fs::rename(shop.project.path("data"), shop.project.path("history"))?;
        Ok(shop)
    }

    /// Returns how often the gate was wrong, and how many attempts the runner made.
    fn play(&mut self, story: Story, plays: u32, uses_run: bool) -> Result<(u32, f64)> {
        self.uses_run = uses_run;
        self.project.write("ledger", &format!("[{}, 0]", self.dice.u64(..)))?;
        let mut wrong = 0;
        for _ in 0..plays {
            self.project.git(&format!("checkout -q -B topic {}", self.first_commit))?;
            self.project.git("branch -q -f main")?;
            self.rates.clone_from(&self.first_rates);
            let data = self.project.path("data");
            let _ = fs::remove_dir_all(&data);
            fs::create_dir(&data)?;
            for file in fs::read_dir(self.project.path("history"))? {
                let file = file?;
                fs::copy(file.path(), data.join(file.file_name()))?;
            }
            wrong += u32::from(story(self)?);
        }
        let (_, attempts): (u64, f64) =
            serde_json::from_slice(&fs::read(self.project.path("ledger"))?)?;
        Ok((wrong, attempts))
    }

    fn set(&mut self, test: &str, rate: f64) -> Result<()> {
        self.rates.insert(test.to_owned(), rate);
        self.commit()
    }

    fn commit(&mut self) -> Result<()> {
        let mut tests = String::new();
        for name in self.rates.keys() {
            writeln!(
                tests,
                "def {name}(): check('{name}', {})",
                if name == NEW { self.edits } else { 0 }
            )?;
        }
        self.project.write("repo/test_shop.py", &tests)?;
        self.project.write("repo/shop.py", &format!("LIMIT = {}\n", self.dice.u64(..)))?;
        self.project.write(&format!("repo/{RATES}"), &serde_json::to_string(&self.rates)?)?;
        self.project.commit()
    }

    /// Adds a flaky test, runs CI until that is flagged, and then edits the test.
    fn flag_and_edit(&mut self, new_rate: Option<f64>) -> Result<()> {
        new_flake(self)?;
        while !self
            .blocked()?
            .iter()
            .any(|finding| finding["kind"] == "new_flake" && finding["test_id"]["name"] == NEW)
        {
        }
        self.edits += 1;
        self.set(NEW, new_rate.unwrap_or(self.rates[NEW]))
    }

    fn blocks(&self, test: &str) -> Result<bool> {
        Ok(self.blocked()?.iter().any(|finding| finding["test_id"]["name"] == test))
    }

    /// One run of CI. For `check`, the runner retries a failure twice.
    fn blocked(&self) -> Result<Vec<Value>> {
        let output = if self.uses_run {
            let mut command = self.flakegate("run --pr 1 --format json --reports reports --");
            command.arg(env::current_exe()?).args([ARGUMENT, "0"]).output()?
        } else {
            self.run_suite()?;
            self.flakegate("check --pr 1 --format json reports").output()?
        };
        ensure!(
            matches!(output.status.code(), Some(0 | 1)),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let mut findings: Vec<Value> = serde_json::from_value(
            serde_json::from_slice::<Value>(&output.stdout)?["findings"].take(),
        )?;
        findings.retain(|finding| finding["blocking"] == true);
        Ok(findings)
    }

    fn run_suite(&self) -> Result<()> {
        let mut runner = Command::new(env::current_exe()?);
        self.in_checkout(runner.args([ARGUMENT, "2"]));
        Ok(runner.status().map(drop)?)
    }

    fn flakegate(&self, words: &str) -> Command {
        let mut command = self.project.flakegate(words);
        self.in_checkout(&mut command);
        command
    }

    fn in_checkout(&self, command: &mut Command) {
        command
            .current_dir(self.project.path("repo"))
            .env(LEDGER, self.project.path("ledger"))
            .stdin(Stdio::null());
        command.env("PATH", env::var_os("PATH").unwrap_or_default());
    }
}
