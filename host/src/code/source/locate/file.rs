//! Finds a test's file when its method cannot be found.

use super::{Found, Query, TestSource, best, overlap, parts, shared_ending};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::{extension, file_name, stem, without_extension};

/// Languages without a grammar in flakegate, whose test classes are named after their files.
const EXTENSIONS: [&str; 13] =
    ["cc", "cpp", "cs", "dart", "exs", "fs", "groovy", "m", "php", "rb", "scala", "swift", "vb"];

/// The repository's files that a path in a report may refer to.
pub fn matching<'a>(codebase: &'a Codebase, reported: &str) -> Result<Vec<&'a str>, GitError> {
    let wanted = parts(reported);
    let paths = codebase.paths()?.iter().map(String::as_str);
    let namesakes = paths.filter(|path| wanted.last() == Some(&file_name(path)));
    Ok(best(namesakes, |path| {
        let path = parts(path);
        Some((overlap(&path, &wanted)?, path == wanted))
    }))
}

/// The file that a path in a report refers to, if exactly one file matches.
pub fn resolve<'a>(codebase: &'a Codebase, reported: &str) -> Result<Option<&'a str>, GitError> {
    Ok(match matching(codebase, reported)?[..] {
        [only] => Some(only),
        _ => None,
    })
}

pub fn named_after_class(codebase: &Codebase, query: &Query) -> Found {
    // .NET may put the class in the test's name, and something else in the class field.
    let in_name = query.name.rsplit_once('.').map(|(class, _)| class);
    for class in [Some(query.class), in_name].into_iter().flatten() {
        let outer = class.split(['$', '+']).next().unwrap_or(class);
        let wanted = || outer.split(['.', '\\', '/']);
        let paths = codebase.paths()?.iter().filter(|path| {
            wanted().next_back() == Some(stem(path)) && EXTENSIONS.contains(&extension(path))
        });
        let found =
            best(paths, |path| Some(shared_ending(without_extension(path).split('/'), wanted())));
        if !found.is_empty() {
            return Ok(found.into_iter().map(|path| TestSource::file(path)).collect());
        }
    }
    Ok(Vec::new())
}
