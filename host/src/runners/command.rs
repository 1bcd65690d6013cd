//! A command to start, as separate words. No shell ever reads them.

use std::path::{Path, PathBuf};
use std::{env, fmt};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CommandLine {
    /// The program, and then its arguments.
    pub words: Vec<String>,
    /// Environment variables, on top of the user's.
    pub variables: Vec<(String, String)>,
    /// The file that gets the standard output, relative to the folder in which the command starts.
    pub stdout: Option<PathBuf>,
    /// Where the command starts, if not in the folder of the user's command.
    pub folder: Option<PathBuf>,
}

impl CommandLine {
    pub fn new(words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::default().with(words)
    }

    /// Adds arguments at the end.
    pub fn with(mut self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.words.extend(words.into_iter().map(Into::into));
        self
    }

    pub fn with_variable(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.variables.retain(|(own, _)| own != name);
        self.variables.push((name.to_owned(), value.to_string()));
        self
    }

    /// The value that the command would see.
    pub fn variable(&self, name: &str) -> Option<String> {
        let own = self.variables.iter().rfind(|(own, _)| own == name);
        own.map(|(_, value)| value.clone()).or_else(|| env::var(name).ok())
    }

    /// The user's variables that are text, followed by the command's own.
    pub fn environment(&self) -> impl Iterator<Item = (String, String)> {
        let inherited = env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        inherited.chain(self.variables.clone())
    }

    pub fn program(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    /// The same command for a copy of the checkout at `from`. Its paths lead into the copy, except
    /// for a program or a variable's folder that the copy lacks, such as a virtual environment.
    pub fn moved(&self, from: &Path, to: &Path, folder: &Path) -> Self {
        let (old, new) = (from.join("").display().to_string(), to.join("").display().to_string());
        let moved = |word: &str| match word.strip_suffix(old.trim_end_matches('/')) {
            Some(start) => format!("{start}{}", to.display()),
            None => word.replace(&old, &new),
        };
        let mut command =
            Self { words: self.words.iter().map(|word| moved(word)).collect(), ..self.clone() };
        command.stdout = self.stdout.as_ref().map(|path| moved(&path.to_string_lossy()).into());

        let program = from.join(folder).join(self.program());
        if self.program().contains('/') && !to.join(folder).join(command.program()).exists() {
            command.words[0] = program.display().to_string();
        }

        for (name, value) in self.environment() {
            let entries = env::split_paths(&value).map(|entry| {
                let copy = entry.strip_prefix(from).map(|inside| to.join(inside));
                copy.ok().filter(|copy| copy.exists()).unwrap_or(entry)
            });
            let changed = env::join_paths(entries).ok().and_then(|paths| paths.into_string().ok());
            if let Some(changed) = changed.filter(|changed| *changed != value) {
                command = command.with_variable(&name, changed);
            }
        }
        command
    }
}

/// The command as a line for a POSIX shell, for a person to copy.
impl fmt::Display for CommandLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, value) in &self.variables {
            write!(f, "{name}={} ", quoted(value))?;
        }
        let words: Vec<String> = self.words.iter().map(|word| quoted(word)).collect();
        f.write_str(&words.join(" "))
    }
}

/// One word for a POSIX shell.
pub fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:=,@+%".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// A shell loop that stops at the first failure, for a runner that cannot repeat a test by itself.
pub fn repeated(line: impl fmt::Display, times: u32) -> String {
    match times {
        0 | 1 => line.to_string(),
        _ => format!("for i in $(seq {times}); do {line} || break; done"),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_shell_reads_back_the_same_words() {
        let words = ["go", "-run=^A$", "it's", "a b", "", "$(x) `y` \\ \"z\"\n*"];
        assert_eq!(shlex::split(&CommandLine::new(words).to_string()).unwrap(), words);
    }

    #[test]
    fn a_moved_command_uses_the_copy_except_for_what_the_copy_lacks() {
        let copy = tempfile::tempdir().unwrap();
        fs::create_dir(copy.path().join("src")).unwrap();
        let command =
            CommandLine::new([".venv/bin/pytest", "--out=/shop/a.xml", "/shop", "/shopping"])
                .with_variable("MODULES", "/shop/src:/shop/.venv/lib");
        let moved = command.moved(Path::new("/shop"), copy.path(), Path::new(""));
        let copy = copy.path().display().to_string();
        assert_eq!(
            moved.words,
            ["/shop/.venv/bin/pytest", &format!("--out={copy}/a.xml"), &copy, "/shopping"]
        );
        assert_eq!(moved.variable("MODULES").unwrap(), format!("{copy}/src:/shop/.venv/lib"));
    }
}
