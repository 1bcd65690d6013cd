//! The values that all capabilities share.

use std::fmt;
use std::time::Duration;

use jiff::Timestamp;

use crate::InvalidSetting;
pub use crate::bindings::flakegate::policy::types::{
    Location, Problem, Status, TestId, TestResult,
};

impl TestId {
    /// The test `name` in the class, module or file `class_name`.
    pub fn new(class_name: impl Into<String>, name: impl Into<String>) -> Self {
        Self { class_name: class_name.into(), name: name.into() }
    }

    /// Whether this is what a runner calls an error outside any test, such as a package that does not
    /// build or a class whose set-up fails. Such an entry is reported only when it goes wrong.
    pub fn is_suite_level(&self) -> bool {
        const NAMES: [&str; 6] = [
            "(suite)",
            "TestMain",
            "initializationError",
            "executionError",
            "classMethod",
            "failed to execute tests",
        ];
        const PYTHON_HOOKS: [&str; 4] =
            ["setUpClass", "tearDownClass", "setUpModule", "tearDownModule"];
        const STARTS: [&str; 3] =
            ["Test suite failed to run", "\"before all\" hook", "\"after all\" hook"];
        let is_script = |(_, extension): (&str, &str)| {
            ["js", "mjs", "cjs", "jsx", "ts", "mts", "cts", "tsx"].contains(&extension)
        };
        let name = self.name.as_str();
        let is_jvm_class = |(package, class): (&str, &str)| {
            package.starts_with(char::is_lowercase) && class.starts_with(char::is_uppercase)
        };
        let is_word = !name.contains(' ');
        let is_own_class = is_word && name == self.class_name;
        NAMES.contains(&name)
|| STARTS.iter().any(|start| name.contains(start) || self.class_name.starts_with(start))
|| PYTHON_HOOKS.contains(&name.split(' ').next().unwrap_or_default())
            // JUnit 4 names a class whose set-up fails.
            || (is_own_class && name.rsplit_once('.').is_some_and(is_jvm_class))
            // JavaScript runners name a file that cannot be loaded.
            || ((is_own_class || (is_word && self.class_name == "test")) && name.rsplit_once('.').is_some_and(is_script))
    }
}

impl fmt::Display for TestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.class_name.is_empty() {
            f.write_str(&self.name)
        } else {
            write!(f, "{}.{}", self.class_name, self.name)
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.path, self.line)
    }
}

impl Status {
    /// Every status, in the order of the WIT.
    pub const ALL: [Self; 5] =
        [Self::Passed, Self::Flaky, Self::Failed, Self::Errored, Self::Skipped];

    /// Whether the test ended failed or errored.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::Errored)
    }

    /// Whether any attempt failed, even if a retry passed.
    pub fn is_unreliable(self) -> bool {
        self.is_failure() || self == Self::Flaky
    }
}

impl Problem {
    /// Every problem, in the order of the WIT.
    pub const ALL: [Self; 9] = [
        Self::Cancelled,
        Self::Timeout,
        Self::Crash,
        Self::OutOfMemory,
        Self::Metric,
        Self::Compilation,
        Self::Deadlock,
        Self::ExitCode,
        Self::Other,
    ];

    /// Refuses the setting `key` unless every item of `names` is the name of a problem.
    pub fn check_names(key: &str, names: &[String]) -> Result<(), InvalidSetting> {
        let known = Self::ALL.map(Self::as_str);
        match names.iter().find(|name| !known.contains(&name.as_str())) {
            Some(name) => Err(InvalidSetting::new(
                key,
                format!("`{name}` is not one of {}", known.join(", ")),
            )),
            None => Ok(()),
        }
    }

    /// The name that users type, such as `out-of-memory`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Cancelled => "cancelled",
            Self::Timeout => "timeout",
            Self::Crash => "crash",
            Self::OutOfMemory => "out-of-memory",
            Self::Metric => "metric",
            Self::Compilation => "compilation",
            Self::Deadlock => "deadlock",
            Self::ExitCode => "exit-code",
            Self::Other => "other",
        }
    }
}

impl TestResult {
    /// Whether the result stands for a package that does not build, a module that cannot be imported,
    /// or a class whose set-up fails.
    pub fn is_suite_error(&self) -> bool {
        // pytest names the module as if it were a test.
        self.test.is_suite_level() || self.failures.iter().any(|text| text == "collection failure")
    }

    /// The mean duration of the test's attempts.
    pub fn duration(&self) -> Duration {
        Duration::from_millis(self.duration_ms)
    }
}

pub(crate) fn timestamp(milliseconds: i64) -> Timestamp {
    // The host only passes times that are in range. The code to format the error would double the
    // size of a policy.
    Timestamp::from_millisecond(milliseconds).unwrap_or(Timestamp::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_outside_any_test_are_told_from_tests() {
        for (class, name, expected) in [
            ("shop.CartTest", "shop.CartTest", true),
            ("", "setUpClass (shop.CartTest)", true),
            ("Gradle Test Executor 1", "failed to execute tests", true),
            ("src/cart.test.ts", "src/cart.test.ts", true),
            ("test", "/ci/cart.test.js", true),
            ("Cart.Flushes", "Cart.Flushes", false),
            ("shop/web", "TestMinify/app.js", false),
        ] {
            assert_eq!(TestId::new(class, name).is_suite_level(), expected, "{name}");
        }
    }
}
