//! A runner that flakegate does not know, or whose tests the user selects with `[rerun] command`.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use super::command::quoted;
use super::{Adapter, Checkout, CommandLine, Obstacle, OutputOf, Selection, Test};

pub struct Custom {
    suite: CommandLine,
    /// The adapter of the suite's runner, if flakegate knows that runner.
    known: Option<Box<dyn Adapter>>,
    rerun: Option<CommandLine>,
}

impl Custom {
    pub fn new(
        suite: CommandLine,
        known: Option<Box<dyn Adapter>>,
        rerun: Option<CommandLine>,
        checkout: &Checkout,
    ) -> Self {
        let at_root = |rerun| CommandLine { folder: Some(checkout.root.clone()), ..rerun };
        Self { suite, known, rerun: rerun.map(at_root) }
    }
}

impl Adapter for Custom {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        self.known.as_ref().map_or_else(|| Ok(self.suite.clone()), |known| known.suite(scratch))
    }

    /// A shell uses the codes from 126 on for a program that is missing or was killed.
    fn is_test_failure(&self, code: i32) -> bool {
        self.known.as_ref().map_or(code < 126, |known| known.is_test_failure(code))
    }

    fn all_reports(&self) -> &'static [&'static str] {
        self.known.as_ref().map_or(&[], |known| known.all_reports())
    }

    fn signs_of_a_crash(&self) -> &'static [&'static str] {
        self.known.as_ref().map_or(&[], |known| known.signs_of_a_crash())
    }

    fn signs_of_other_errors(&self) -> &'static [&'static str] {
        self.known.as_ref().map_or(&[], |known| known.signs_of_other_errors())
    }

    fn equip(&self, output_of: OutputOf) -> Result<(), Obstacle> {
        self.known.as_ref().map_or(Ok(()), |known| known.equip(output_of))
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let Some(rerun) = self.rerun.clone() else {
            return Err(Obstacle(
                "flakegate cannot select the tests of this command; start the runner directly, or \
                 set `command` under [rerun]"
                    .to_owned(),
            ));
        };
        let tests = selection.scratch.join("tests.json");
        fs::write(&tests, list(selection.tests).to_string())?;
        Ok(rerun
            .with_variable("FLAKEGATE_TESTS", tests.display())
            .with_variable("FLAKEGATE_TIMES", selection.times)
            .with_variable("FLAKEGATE_REPORTS", selection.reports.display()))
    }

    fn verify(&self, scratch: &Path) -> Result<(), Obstacle> {
        self.known.as_ref().map_or(Ok(()), |known| known.verify(scratch))
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let tests = quoted(&list(std::slice::from_ref(test)).to_string());
        Some(format!(
            "t=$(mktemp); printf %s {tests} >$t; FLAKEGATE_TESTS=$t FLAKEGATE_TIMES={times} \
             FLAKEGATE_REPORTS=$(mktemp -d) {}",
            self.rerun.as_ref()?
        ))
    }
}

fn list(tests: &[Test]) -> Value {
    let item =
        |Test { id, file }: &Test| json!({ "class": id.class, "name": id.name, "file": file });
    tests.iter().map(item).collect()
}
