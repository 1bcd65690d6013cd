//! Finds a test's file when its method cannot be found.

use super::{Found, Match, Query, best, shared_ending};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::{Family, extension, without_extension};
use crate::code::source::listing::{Area, FilePath};

/// The file that a path in a report refers to, if exactly one file matches.
pub fn resolve(codebase: &Codebase, reported: &str) -> Result<Option<FilePath>, GitError> {
    let mut files = codebase.listing()?.matching(reported);
    Ok(files.pop().filter(|_| files.is_empty()))
}

/// The file that the class names, is named after, or is declared in.
pub fn of_class(codebase: &Codebase, query: &Query) -> Found {
    let listing = codebase.listing()?;
    // .NET may put the class in the test's name, and something else in the class field.
    let in_name = query.name.rsplit_once('.').map(|(class, _)| class);
    for class in [Some(query.class), in_name].into_iter().flatten() {
        // Nested classes, type arguments, a fixture's arguments or an assembly may follow.
        let outer = class.split(['$', '+', '`', '<', '(', ',']).next().unwrap_or(class);
        let wanted = || outer.split(['.', '\\', '/']);
        let name = wanted().next_back().unwrap_or_default();
        let mut files = listing.files(Family::Other, Area::Stem(name.into())).to_vec();
        if files.is_empty() && Family::of(class).is_some() {
            files = listing.matching(class);
        }
        if files.is_empty() && outer.contains('.') {
            let declaring = codebase.declaring(Family::Other, Area::Tests, &[name])?;
            files.extend(declaring.into_iter().filter(|path| extension(path) == "cs"));
        }
        // The folder of a .NET project has dots, like its namespace.
        let agreement =
            |path: &FilePath| shared_ending(without_extension(path).split(['/', '.']), wanted());
        let found = best(files, |path| Some(agreement(path)));
        if !found.is_empty() {
            return Ok(found.iter().map(|path| Match::file(path)).collect());
        }
    }
    Ok(Vec::new())
}
