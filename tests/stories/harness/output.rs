use std::process::Command;

use serde_json::Value;

/// What a program printed, and how it exited.
#[derive(Debug)]
#[must_use]
pub struct Output {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert!(self.stdout.contains(text), "no `{text}` in:\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr);
        self
    }

    /// Asserts exit code 2, no standard output, and each of `causes` on standard error.
    #[track_caller]
    pub fn refuses(&self, causes: &[&str]) {
        assert_eq!(self.exits(2).stdout, "");
        for cause in causes {
            self.says(cause);
        }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:#?}"))
    }

    /// The kinds of a decision's findings, with a `!` after those that block.
    #[track_caller]
    pub fn findings(&self) -> String {
        let kind = |finding: &Value| {
            let mark = if finding["blocking"] == true { "!" } else { "" };
            format!("{}{mark}", finding["kind"].as_str().unwrap())
        };
        let kinds: Vec<String> =
            self.json()["findings"].as_array().unwrap().iter().map(kind).collect();
        self.exits(kinds.iter().any(|kind| kind.ends_with('!')).into());
        kinds.join(" ")
    }
}
