//! Finds the command that npm, Yarn or pnpm would start.

use std::path::{Path, PathBuf};

use super::package::{self, MANIFEST};
use crate::runners::arguments::is_in;
use crate::runners::{Checkout, CommandLine, shell};

/// Options of a package manager that change neither what it starts, nor where.
const HARMLESS: [&str; 7] =
    ["-s", "--silent", "--if-present", "--no", "--no-install", "-y", "--yes"];
/// Stands for a `*` that the shell would expand.
const WILDCARD: char = '\u{e000}';

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Manager {
    Npm,
    Yarn,
    Pnpm,
}

impl Manager {
    /// The words that start an installed package's program.
    pub fn exec(self) -> &'static [&'static str] {
        match self {
            Self::Npm => &["npx"],
            Self::Yarn => &["yarn", "run"],
            Self::Pnpm => &["pnpm", "exec"],
        }
    }
}

/// A script of a `package.json`.
pub struct Script {
    pub manager: Manager,
    pub name: String,
    pub folder: PathBuf,
    /// Whether options at the end of the command are sure to reach the script as options.
    pub takes_options: bool,
}

impl Script {
    /// The script that the package manager runs before (`pre`) or after (`post`) this one.
    pub fn hook(&self, when: &str) -> Option<String> {
        let name = format!("{when}{}", self.name);
        package::manifest(&self.folder)["scripts"][&name].is_string().then_some(name)
    }
}

/// What a package manager is asked to start.
pub struct Started {
    pub manager: Manager,
    pub script: Option<Script>,
    pub command: CommandLine,
}

/// `None` unless `program` is a package manager that starts one simple command.
pub fn started(program: &str, command: &CommandLine, checkout: &Checkout) -> Option<Started> {
    let words = without_options(command.words.get(1..)?);
    let (first, rest) = words.split_first()?;
    let (manager, words, may_be_script) = match (program, first.as_str()) {
        ("npx", _) => (Manager::Npm, words, false),
        ("npm", "exec" | "x") => (Manager::Npm, rest, false),
        ("npm", "run" | "run-script") => (Manager::Npm, rest, true),
        ("npm", "test" | "t") => (Manager::Npm, words, true),
        ("yarn", "run" | "exec") => (Manager::Yarn, rest, first == "run"),
        ("yarn", _) => (Manager::Yarn, words, true),
        ("pnpm", "run" | "exec") => (Manager::Pnpm, rest, first == "run"),
        ("pnpm", _) => (Manager::Pnpm, words, true),
        _ => return None,
    };
    let words = without_options(words);
    let (words, is_separated) = match words {
        [dashes, rest @ ..] if dashes == "--" => (rest, true),
        _ => (words, false),
    };
    let (name, arguments) = words.split_first()?;
    let arguments = match arguments {
        _ if program == "npm" && !is_separated => passed_by_npm(arguments)?,
        [dashes, rest @ ..] if dashes == "--" && !is_separated => rest.to_vec(),
        _ => arguments.to_vec(),
    };

    let here = command.folder.as_ref().unwrap_or(&checkout.folder);
    let folder = package::folders(checkout, here).find(|folder| folder.join(MANIFEST).exists());
    let name = if may_be_script && name == "t" { "test" } else { name };
    let manifest = folder.map(package::manifest).unwrap_or_default();
    let (Some(folder), Some(text), true) =
        (folder, manifest["scripts"][name].as_str(), may_be_script)
    else {
        let words = [vec![name.to_owned()], arguments].concat();
        let is_program = !(may_be_script && manager == Manager::Npm);
        let command = CommandLine { words, ..command.clone() };
        return is_program.then_some(Started { manager, script: None, command });
    };
    let mut command = parse(text, command.clone(), folder)?.with(arguments);
    if folder != here {
        command.folder = Some(folder.to_owned());
    }
    // Until version 10, `pnpm test` takes options for itself. From then on, it passes `--` on.
    let takes_options = manager != Manager::Pnpm
        || !(is_in("t test", first) || words.iter().any(|word| word == "--"));
    let script =
        Script { manager, name: name.to_owned(), folder: folder.to_owned(), takes_options };
    Some(Started { manager, script: Some(script), command })
}

fn without_options(words: &[String]) -> &[String] {
    &words[words.iter().take_while(|word| HARMLESS.contains(&word.as_str())).count()..]
}

/// npm takes every option before `--` for itself.
fn passed_by_npm(words: &[String]) -> Option<Vec<String>> {
    let mut parts = words.splitn(2, |word| word == "--");
    let own = parts.next()?.iter().filter(|word| !HARMLESS.contains(&word.as_str()));
    let own: Option<Vec<_>> =
        own.map(|word| (!word.starts_with('-')).then(|| word.clone())).collect();
    Some([&own?, parts.next().unwrap_or_default()].concat())
}

/// Reads a script that is one command, and expands its `*` as `sh` does.
fn parse(script: &str, command: CommandLine, folder: &Path) -> Option<CommandLine> {
    let (mut quote, mut is_escaped) = (None, false);
    let mark = |character| {
        let is_literal = std::mem::take(&mut is_escaped);
        match (quote, character) {
            _ if is_literal => {}
            (Some(open), _) if open == character => quote = None,
            (None | Some('"'), '\\') => is_escaped = true,
            (None, '\'' | '"') => quote = Some(character),
            (None, '*') => return WILDCARD,
            _ => {}
        }
        character
    };
    let mut command =
        shell::simple_command(&script.chars().map(mark).collect::<String>(), command)?;
    command.words = command.words.iter().flat_map(|word| expand(word, folder)).collect();
    for (_, value) in &mut command.variables {
        *value = value.replace(WILDCARD, "*");
    }
    Some(command)
}

fn expand(word: &str, folder: &Path) -> Vec<String> {
    let mut found = Vec::new();
    if word.contains(WILDCARD) {
        let mut pattern =
            glob::Pattern::escape(&folder.join(word).to_string_lossy()).replace(WILDCARD, "*");
        // To `sh`, `**` is the same as `*`.
        while pattern.contains("**") {
            pattern = pattern.replace("**", "*");
        }
        let paths = glob::glob(&pattern).into_iter().flatten().flatten();
        let paths =
            paths.map(|path| path.strip_prefix(folder).unwrap_or(&path).display().to_string());
        let is_hidden =
            |path: &str| path.split('/').any(|part| part.starts_with('.') && !word.contains(part));
        found.extend(paths.filter(|path| !is_hidden(path)));
    }
    if found.is_empty() { vec![word.replace(WILDCARD, "*")] } else { found }
}
