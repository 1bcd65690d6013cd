//! RSpec. A file that it loads first selects the examples by name, because their positions change
//! between commits. Each attempt is a new process.

use std::fs;
use std::path::{Path, PathBuf};

use super::arguments::{self, Arguments, path_from};
use super::command::repeated;
use super::{Adapter, Checkout, CommandLine, Obstacle, Selection, Test, attempts};
use crate::model::TestResult;

const PLUGIN: &str = include_str!("flakegate.rb");
const WITH_VALUE: &str = "-E -I -O -P -e -f -o -r -t --default-path --deprecation-out --drb-port \
    --error-exit-code --example --example-matches --exclude-pattern --failure-exit-code --format \
    --options --order --out --pattern --require --seed --tag";
const FOR_THE_SUITE: &str = "-E -e -f -n -o -p --deprecation-out --example --example-matches \
    --fail-fast --format --next-failure --only-failures --out --profile";
/// rspec-retry counts the first try too.
const TRIES: &str = "RSPEC_RETRY_RETRY_COUNT";

struct Rspec {
    start: CommandLine,
    arguments: Arguments,
    checkout: Checkout,
}

pub fn detect(command: &CommandLine, checkout: &Checkout) -> Option<Box<dyn Adapter>> {
    let (start, words) = arguments::split(command, "rspec")?;
    let arguments = Arguments::parse(words, WITH_VALUE);
    Some(Box::new(Rspec { start, arguments, checkout: checkout.clone() }))
}

impl Rspec {
    fn start(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        let plugin = scratch.join("flakegate.rb");
        fs::write(&plugin, PLUGIN)?;
        let start = self.start.clone().with(["--require", &plugin.to_string_lossy()]);
        let Checkout { root, folder, original: Some(original) } = &self.checkout else {
            return Ok(start);
        };
        // CI installs gems into the checkout, where git ignores them.
        let own = folder.join("vendor/bundle");
        let lent = original.join(own.strip_prefix(root).unwrap_or(&own));
        let start = start.with_variable("DISABLE_SPRING", 1);
        Ok(if lent.exists() && !own.exists() {
            start.with_variable("BUNDLE_PATH", lent.display())
        } else {
            start
        })
    }
}

/// The file in `a_spec.rb:12` or `a_spec.rb[1:2]`.
fn without_position(operand: &str) -> &str {
    let position = operand.rfind(".rb").map(|at| operand.split_at(at + ".rb".len()));
    position.filter(|(_, end)| end.starts_with([':', '['])).map_or(operand, |(file, _)| file)
}

impl Adapter for Rspec {
    fn suite(&self, scratch: &Path) -> Result<CommandLine, Obstacle> {
        Ok(self.start(scratch)?.with(self.arguments.words()))
    }

    fn select(&self, selection: &Selection) -> Result<CommandLine, Obstacle> {
        let request = attempts::request(selection).to_string();
        fs::write(selection.scratch.join("flakegate.json"), request)?;
        // The number after `--profile` is no file.
        let files = self.arguments.operands().filter(|word| word.parse::<u32>().is_err());
        let arguments = (self.arguments.without(FOR_THE_SUITE).without_operands())
            .with(["--format", "progress"])
            .with(files.map(without_position));
        let command =
            self.start(selection.scratch)?.with(arguments.words()).with_variable(TRIES, 1);
        Ok(CommandLine { stdout: None, ..command })
    }

    fn read(&self, selection: &Selection, _: &[PathBuf]) -> Result<Vec<TestResult>, Obstacle> {
        attempts::read_log(selection, "RSpec")
    }

    fn reproduce(&self, test: &Test, times: u32) -> Option<String> {
        let Checkout { root, folder, .. } = &self.checkout;
        let guessed = folder.join(format!("{}.rb", test.id.class.replace('.', "/")));
        let known = test.file.as_ref().map(|file| root.join(file));
        let file = [guessed].into_iter().chain(known).find(|file| file.is_file());
        // `--example` cannot see a random part, or a description that RSpec makes up.
        let cuts = ["*", " is expected ", " example at "].map(|mark| test.id.name.find(mark));
        let name = &test.id.name[..cuts.into_iter().flatten().min().unwrap_or(test.id.name.len())];
        let arguments = (self.arguments.without(FOR_THE_SUITE).without_operands())
            .with(file.map(|file| path_from(folder, &file)))
            .with([format!("--example={name}")]);
        Some(repeated(self.start.clone().with(arguments.words()), times))
    }
}

#[cfg(test)]
mod tests {
    use crate::runners::fixture::{Fixture, test};

    const COMMAND: &str = "bundle exec rspec -f RspecJunitFormatter --out j.xml -t ~slow -e a";

    #[test]
    fn a_rerun_drops_the_reports_and_the_positions() {
        let fixture = Fixture::new(&[]);
        let rspec = fixture.adapter(&format!("{COMMAND} --profile 5 a_spec.rb:12 b_spec.rb[1:2]"));
        assert_eq!(
            fixture.select(&*rspec, &[test("a_spec", "adds")], 3),
            "bundle exec rspec --require scratch/flakegate.rb -t ~slow --format progress \
             a_spec.rb b_spec.rb"
        );
    }

    #[test]
    fn a_person_gets_the_file_and_the_description() {
        let fixture = Fixture::new(&[("spec/a_spec.rb", "")]);
        let made_up = test("spec.a_spec", "Cart total is expected to eq 1");
        assert_eq!(
            fixture.adapter(COMMAND).reproduce(&made_up, 1).unwrap(),
            "bundle exec rspec -t '~slow' spec/a_spec.rb '--example=Cart total'"
        );
    }
}
