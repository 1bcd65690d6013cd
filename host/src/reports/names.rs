//! Builds test ids. A runner's formats share these rules, so that a test keeps its history when a
//! team changes from one format to another.

use std::iter;
use std::path::Path;

use crate::model::TestId;

/// A longer title of a suite is cut, because each of the suite's tests repeats it.
const MAX_SUITE_TITLE_BYTES: usize = 1024;

/// Puts the title of a suite before a title inside that suite. Either may be empty.
pub fn nested(suite: &str, separator: &str, title: &str) -> String {
    let suite = &suite[..suite.floor_char_boundary(MAX_SUITE_TITLE_BYTES)];
    let separator = if suite.is_empty() || title.is_empty() { "" } else { separator };
    [suite, separator, title].concat()
}

/// Puts a Playwright project before a name, unless it is there already.
pub fn in_project(project: &str, name: String) -> String {
    let prefix = format!("[{project}]");
    let has_prefix = name.strip_prefix(&prefix).is_some_and(|rest| rest.starts_with(' '));
    if project.is_empty() || has_prefix { name } else { nested(&prefix, " ", &name) }
}

/// The id of a .NET test, whose name may repeat its class.
pub fn dotnet(class: &str, name: &str) -> TestId {
    let method = name.strip_prefix(class).and_then(|rest| rest.strip_prefix('.'));
    TestId::new(class, method.filter(|_| !class.is_empty()).unwrap_or(name))
}

/// The last part of a path, from any operating system.
pub fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Makes an absolute path relative to its project, so that it is the same in every checkout. A path
/// from another machine is looked for under the current folder, and stays whole if it is not there.
pub fn in_checkout(path: &str) -> String {
    let path = path.replace('\\', "/");
    let is_absolute = path.starts_with('/') || path.get(1..3) == Some(":/");
    let tails = path.match_indices('/').map(|(at, _)| &path[at + 1..]);
    let found = iter::once(path.as_str())
        .chain(tails)
        .map(Path::new)
        .find(|file| is_absolute && file.is_file());
    let Some(file) = found else { return path };
    let relative = project_of(file).and_then(|project| file.strip_prefix(project).ok());
    relative.unwrap_or(file).to_string_lossy().into_owned()
}

/// The folder in which Vitest most likely ran: the outermost that configures it, or else the
/// nearest package, or else the repository.
fn project_of(file: &Path) -> Option<&Path> {
    let configures_vitest = |folder: &&Path| {
        ["vitest.config", "vitest.workspace", "vite.config"].iter().any(|stem| {
            let exists = |ending| folder.join(format!("{stem}.{ending}")).exists();
            ["ts", "js", "mts", "mjs", "cts", "cjs", "json"].into_iter().any(exists)
        })
    };
    let mut folders: Vec<_> = file.ancestors().skip(1).collect();
    let repository = folders.iter().position(|folder| folder.join(".git").exists());
    folders.truncate(repository.map_or(folders.len(), |at| at + 1));
    let package = || folders.iter().copied().find(|folder| folder.join("package.json").exists());
    let configured = folders.iter().copied().rfind(configures_vitest);
    configured.or_else(package).or_else(|| repository.map(|at| folders[at]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reports::testing::folder;

    #[test]
    fn a_project_is_named_once() {
        assert_eq!(in_project("webkit", "pays".to_owned()), "[webkit] pays");
        assert_eq!(in_project("webkit", "[webkit] pays".to_owned()), "[webkit] pays");
        assert_eq!(in_project("", "pays".to_owned()), "pays");
    }

    #[test]
    fn a_path_is_relative_to_where_the_runner_ran() {
        for (marker, expected) in [
            ("README.md", "web/src/a.test.ts"),
            ("web/package.json", "src/a.test.ts"),
            ("web/vite.config.ts", "src/a.test.ts"),
            ("vitest.config.mts", "web/src/a.test.ts"),
        ] {
            let folder = folder(&[(".git", b""), ("web/src/a.test.ts", b""), (marker, b"")]);
            let path = folder.path().join("web/src/a.test.ts");
            assert_eq!(in_checkout(&path.to_string_lossy()), expected, "{marker}");
        }
        assert_eq!(in_checkout(r"C:\elsewhere\a.test.ts"), "C:/elsewhere/a.test.ts");
    }
}
