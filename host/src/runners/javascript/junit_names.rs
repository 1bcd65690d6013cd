//! Notices a JUnit reporter that is told to name tests in a way of its own.

use std::fs;

use super::launch::Launch;
use super::package;

const OPTIONS: [&str; 4] =
    ["classNameTemplate", "classnameTemplate", "titleTemplate", "ancestorSeparator"];
const VARIABLES: [&str; 3] =
    ["JEST_JUNIT_CLASSNAME", "JEST_JUNIT_TITLE", "JEST_JUNIT_ANCESTOR_SEPARATOR"];
/// How the names of the files with a runner's configuration start.
const FILES: [&str; 3] = [package::MANIFEST, "jest.", "vite"];

/// If so, an id does not tell the test's titles. `config` is the value of `--config`.
pub fn are_configured(launch: &Launch, config: Option<&str>) -> bool {
    let folders = package::folders(&launch.checkout, launch.folder());
    let entries = folders.filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
    let files = entries
        .filter(|file| {
            FILES.iter().any(|start| file.file_name().to_string_lossy().starts_with(start))
        })
        .map(|file| file.path())
        .chain(config.map(|config| launch.folder().join(config)));
    let mut texts =
        files.filter_map(|file| fs::read_to_string(file).ok()).chain(config.map(str::to_owned));
    VARIABLES.iter().any(|name| launch.variable(name).is_some())
        || texts.any(|text| OPTIONS.iter().any(|option| text.contains(option)))
}
