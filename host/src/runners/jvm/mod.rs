//! Maven and Gradle, and what they share.

pub mod gradle;
pub mod maven;

use std::fs;
use std::path::Path;

use super::{Obstacle, Test};

/// The file in the scratch folder that gets the output of a rerun.
const LOG: &str = "build.log";

/// What a build tool can select of a test. A report may have display names, which select nothing.
struct Target<'a> {
    class: &'a str,
    /// `None` selects the whole class.
    method: Option<&'a str>,
    /// Whether the tool may know the method by a name with its parameters.
    has_cases: bool,
}

impl<'a> Target<'a> {
    fn of(test: &'a Test, root: &Path) -> Result<Self, Obstacle> {
        let (class, name) = test.id.key_parts();
        let is_method = is_identifier(name)
            && !name.starts_with(char::is_uppercase)
            && !is_display_name(test, root);
        let method = is_method.then_some(name);
        let has_cases = test.id.name.strip_prefix(name).is_some_and(|end| end.starts_with('['));
        if class.split('.').all(is_identifier) {
            return Ok(Self { class, method, has_cases });
        }
        let class = test.file.as_ref().and_then(|file| Path::new(file).file_stem()?.to_str());
        let class = class.filter(|class| is_identifier(class)).ok_or_else(|| {
            Obstacle("the report has a display name in the place of the test's class".to_owned())
        })?;
        Ok(Self { class, method: None, has_cases })
    }

    /// The pattern for the method, if there is one.
    fn method_pattern(&self) -> Option<String> {
        Some(format!("{}{}", self.method?, if self.has_cases { "*" } else { "" }))
    }
}

/// A display name of one word looks like a method of JUnit 4, but the source has it as a string.
fn is_display_name(test: &Test, root: &Path) -> bool {
    let code = test.file.as_ref().and_then(|file| fs::read(root.join(file)).ok());
    let literal = format!("\"{}\"", test.id.name);
    code.is_some_and(|code| memchr::memmem::find(&code, literal.as_bytes()).is_some())
}

fn is_identifier(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$')
}

fn log_has(scratch: &Path, text: &str) -> bool {
    fs::read(scratch.join(LOG))
        .is_ok_and(|log| memchr::memmem::find(&log, text.as_bytes()).is_some())
}

/// The build goes on after a failed test, and is also started for other commits.
fn would_publish(goal: &str) -> Obstacle {
    Obstacle(format!(
        "`{goal}` would publish code whose tests have failed; run it as a step of its own"
    ))
}
