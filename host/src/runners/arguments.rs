//! Finds a runner in a command, and edits its arguments.
//!
//! A list of names is one string, with spaces between the names. A name that ends with `*` stands
//! for all the names that start like it.

use std::path::Path;

use super::CommandLine;

/// Programs that start another on this machine and in this folder, and their verbs. A container or
/// a task runner would not see flakegate's files, or would test the wrong checkout.
const LAUNCHERS: &str = "asdf bundle conda coverage env exec hatch mamba micromamba mise nice pdm \
    pipenv pixi poetry py pypy* python* rbenv ruby run rustup rye stable time timeout tool uv uvx \
    xvfb-run";
/// The options of launchers whose value may look like the name of a runner.
const LAUNCHER_OPTIONS: &str = "-e -n -w --env* --extra --from --group --name --only-group --with";

/// A program's name, without its folder and without the ending that it has on Windows.
pub fn program_name(word: &str) -> &str {
    let name = word.rsplit(['/', '\\']).next().unwrap_or(word);
    [".exe", ".cmd", ".bat"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

/// Splits a command after the first of `programs`, if only launchers come before that.
pub fn split<'a>(command: &'a CommandLine, programs: &str) -> Option<(CommandLine, &'a [String])> {
    let mut previous = "";
    for (at, word) in command.words.iter().enumerate() {
        if is_in(programs, program_name(word)) && !is_in(LAUNCHER_OPTIONS, previous) {
            let (start, rest) = command.words.split_at(at + 1);
            return Some((CommandLine { words: start.to_vec(), ..command.clone() }, rest));
        }
        let is_setting = word.starts_with(|c: char| c == '-' || c.is_ascii_digit())
            || word.contains('=')
            || (previous.starts_with('-') && !["--", "-m"].contains(&previous));
        if !(is_in(LAUNCHERS, program_name(word)) || (at > 0 && is_setting)) {
            return None;
        }
        previous = word;
    }
    None
}

pub fn is_in(names: &str, word: &str) -> bool {
    names.split(' ').any(|name| fits(name, word))
}

fn fits(name: &str, word: &str) -> bool {
    !word.is_empty() && name.strip_suffix('*').map_or(name == word, |start| word.starts_with(start))
}

/// The way from `folder` to `path`, if both are absolute.
pub fn path_from(folder: &Path, path: &Path) -> String {
    let mut shared = folder.ancestors().enumerate();
    let found = shared.find_map(|(up, shared)| Some((up, path.strip_prefix(shared).ok()?)));
    let (up, down) = found.unwrap_or((0, path));
    format!("{}{}", "../".repeat(up), down.display())
}

/// An option with its value, or an operand.
#[derive(Clone, Debug)]
pub struct Argument {
    /// Empty for an operand.
    name: String,
    pub value: Option<String>,
    words: Vec<String>,
}

impl Argument {
    pub fn operand(&self) -> Option<&str> {
        self.value.as_deref().filter(|_| self.name.is_empty())
    }

    /// One dash is as good as two, as it is for Go.
    pub fn is(&self, names: &str) -> bool {
        let own = self.name.trim_start_matches('-');
        names.split(' ').any(|name| fits(name.trim_start_matches('-'), own))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Arguments {
    pub items: Vec<Argument>,
    /// The word `--` and all that follows it.
    pub rest: Vec<String>,
}

impl Arguments {
    /// `with_value` are the options that take a value. The value of any other option is read as an
    /// operand, unless `=` joins the two.
    pub fn parse(words: &[String], with_value: &str) -> Self {
        let (words, rest) =
            words.split_at(words.iter().position(|word| word == "--").unwrap_or(words.len()));
        let (mut words, mut items) = (words.iter(), Vec::new());
        while let Some(word) = words.next() {
            let (name, value) = match word.split_once('=') {
                _ if !word.starts_with('-') => ("", Some(word.as_str())),
                Some((name, value)) => (name, Some(value)),
                None => (word.as_str(), None),
            };
            let (name, value) = (name.to_owned(), value.map(str::to_owned));
            let mut item = Argument { name, value, words: vec![word.clone()] };
            if item.is(with_value) {
                if item.value.is_none() {
                    item.value = words.next().cloned();
                    item.words.extend(item.value.clone());
                }
            } else if let Some((short, value)) = word.split_at_checked(2)
                && is_in(with_value, short)
            {
                (item.name, item.value) = (short.to_owned(), Some(value.to_owned()));
            }
            items.push(item);
        }
        Self { items, rest: rest.to_vec() }
    }

    pub fn has(&self, names: &str) -> bool {
        self.items.iter().any(|item| item.is(names))
    }

    /// The value of the last of these options.
    pub fn value(&self, names: &str) -> Option<&str> {
        self.items.iter().rfind(|item| item.is(names))?.value.as_deref()
    }

    pub fn operands(&self) -> impl Iterator<Item = &str> {
        self.items.iter().filter_map(Argument::operand)
    }

    pub fn keeping(&self, mut keep: impl FnMut(&Argument) -> bool) -> Self {
        let items = self.items.iter().filter(|item| keep(item)).cloned().collect();
        Self { items, rest: self.rest.clone() }
    }

    pub fn without(&self, names: &str) -> Self {
        self.keeping(|item| !item.is(names))
    }

    pub fn without_operands(&self) -> Self {
        self.keeping(|item| item.operand().is_none())
    }

    /// Adds words at the end, but before any `--`.
    pub fn with(mut self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let words: Vec<String> = words.into_iter().map(Into::into).collect();
        self.items.push(Argument { name: String::new(), value: None, words });
        self
    }

    pub fn words(&self) -> Vec<String> {
        self.items.iter().flat_map(|item| &item.words).chain(&self.rest).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runners::fixture::command;

    #[test]
    fn a_runner_is_found_behind_launchers() {
        for start in [
            "pytest",
            ".venv/bin/pytest",
            "python3.12 -X dev -m pytest",
            "uv run --frozen --with pytest pytest",
            "timeout 10m poetry run coverage run --source shop -m pytest",
        ] {
            let whole = command(&format!("{start} -k pytest"));
            assert_eq!(split(&whole, "pytest").unwrap().0.to_string(), start);
        }
    }

    #[test]
    fn a_runner_that_something_else_starts_is_not_found() {
        for line in ["docker run shop pytest", "make pytest", "python -m tox -- pytest", "uv run"] {
            assert!(split(&command(line), "pytest").is_none(), "{line}");
        }
    }

    #[test]
    fn an_option_goes_with_its_value_however_that_is_written() {
        let words = command("-n 4 a -n4 --count 2 -count=2 --cov-x=y -v -- -n 4").words;
        let arguments = Arguments::parse(&words, "-n -count");
        assert_eq!(arguments.value("-n"), Some("4"));
        let edited = arguments.without("-n -count --cov*").with(["b"]);
        assert_eq!(edited.words().join(" "), "a -v b -- -n 4");
    }

    #[test]
    fn a_path_may_lead_out_of_the_folder() {
        assert_eq!(path_from(Path::new("/a/b"), Path::new("/a/b/c.py")), "c.py");
        assert_eq!(path_from(Path::new("/a/b"), Path::new("/a/c/d.py")), "../c/d.py");
    }
}
