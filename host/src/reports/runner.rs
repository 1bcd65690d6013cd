//! The test runners whose reports are recognised.

use serde::Serialize;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum, strum::Display,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Runner {
    Bazel,
    Ctest,
    Dotnet,
    Generic,
    #[value(alias = "gotestsum")]
    Go,
    Gradle,
    Jest,
    Mocha,
    #[value(alias = "cargo-nextest")]
    Nextest,
    Phpunit,
    Playwright,
    Pytest,
    Rspec,
    #[value(alias = "maven", alias = "failsafe")]
    Surefire,
    Vitest,
    #[value(alias = "xcodebuild")]
    Xcode,
}

impl Runner {
    pub(super) fn hides_retries(self) -> bool {
        use Runner::{Ctest, Dotnet, Jest, Mocha, Phpunit, Rspec, Vitest};
        matches!(self, Ctest | Dotnet | Jest | Mocha | Phpunit | Rspec | Vitest)
    }
}
