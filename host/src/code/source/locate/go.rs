//! Tests in Go, where the class is the package's import path.

use std::collections::{BTreeSet, HashMap};

use super::{Found, Match, Query, folders_above};
use crate::code::git::GitError;
use crate::code::source::endings::Endings;
use crate::code::source::language::{Family, folder, parts};
use crate::code::source::listing::{Area, FilePath};
use crate::code::source::outline::Declaration;
use crate::code::source::scan::is_go_test;
use crate::code::source::{Codebase, get_or_build};

/// The folders that have tests.
#[derive(Default)]
pub struct Packages {
    /// Each folder is listed under its own path, and under its import path.
    folders: Endings<String>,
    /// Whether there are tests at the root without a `go.mod`. They may have any import path.
    has_nameless_root: bool,
}

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    let name = query.name.split('/').next().unwrap_or_default();
    if !is_go_test(name) && !query.is_set_up() {
        return Ok(Vec::new());
    }
    let packages = get_or_build(&codebase.layouts.go, || Packages::of(codebase))?;
    let folders = packages.matching(query.class);
    if query.is_set_up() {
        return set_up(codebase, &folders);
    }

    let method = query.test.name.split('/').nth(1).filter(|method| method.starts_with("Test"));
    let mut found = Vec::new();
    for path in declaring(codebase, &folders, name)? {
        let outline = &codebase.parse(&path)?.outline;
        let function = outline.overloads(&[] as &[&str], name);
        let Some(first) = function.first() else { continue };
        let mut methods = match method {
            Some(method) => suite_methods(codebase, &folders, first, method)?,
            None => Vec::new(),
        };
        found.push(if methods.is_empty() {
            // The method of an embedded suite is not found, and the function is not its place.
            let runs_a_suite = method.is_some() && first.mentions.contains("suite");
            Match::of(&path, &function).doubtful_if(runs_a_suite)
        } else {
            methods.remove(0).doubtful_if(!methods.is_empty())
        });
    }
    Ok(found)
}

/// With testify, `TestSuite/TestFlush` is a method of the suite type that `TestSuite` runs.
fn suite_methods(
    codebase: &Codebase,
    folders: &BTreeSet<String>,
    function: &Declaration,
    name: &str,
) -> Found {
    let mut found = Vec::new();
    for path in declaring(codebase, folders, name)? {
        let outline = &codebase.parse(&path)?.outline;
        let is_run =
            |method: &&Declaration| method.scope.iter().any(|of| function.mentions.contains(of));
        found.extend(outline.named(name).filter(is_run).map(|method| Match::of(&path, &[method])));
    }
    Ok(found)
}

/// A package is set up by its `TestMain`. Without one, only a package's sole file is a fair guess.
fn set_up(codebase: &Codebase, folders: &BTreeSet<String>) -> Found {
    let mut files = declaring(codebase, folders, "TestMain")?;
    if files.is_empty() {
        for folder in folders {
            if let [only] = codebase.listing()?.files(Family::Go, Area::Folder(folder.clone())) {
                files.insert(only.clone());
            }
        }
    }
    Ok(files.iter().map(|path| Match::file(path)).collect())
}

fn declaring(
    codebase: &Codebase,
    folders: &BTreeSet<String>,
    name: &str,
) -> Result<BTreeSet<FilePath>, GitError> {
    let mut files = BTreeSet::new();
    for folder in folders {
        files.extend(codebase.declaring(Family::Go, Area::Folder(folder.clone()), &[name])?);
    }
    Ok(files)
}

impl Packages {
    fn of(codebase: &Codebase) -> Result<Self, GitError> {
        let modules = modules(codebase)?;
        let mut packages = Self::default();
        let mut seen = BTreeSet::new();
        let files = codebase.listing()?.files(Family::Go, Area::All);
        for path in files.iter().filter(|path| seen.insert(folder(path))) {
            let own = parts(folder(path));
            packages.folders.insert(&own, folder(path).to_owned());
            match folders_above(path).find_map(|root| modules.get_key_value(root)) {
                Some((root, module)) => {
                    let import_path = [&parts(module), &own[parts(root).len()..]].concat();
                    packages.folders.insert(&import_path, folder(path).to_owned());
                }
                None => packages.has_nameless_root |= own.is_empty(),
            }
        }
        Ok(packages)
    }

    fn matching(&self, import_path: &str) -> BTreeSet<String> {
        match self.folders.closest(&parts(import_path)) {
            Some((_, folders)) => folders.into_iter().collect(),
            None => self.has_nameless_root.then(String::new).into_iter().collect(),
        }
    }
}

/// Each Go module's name, by folder.
fn modules(codebase: &Codebase) -> Result<HashMap<String, String>, GitError> {
    let mut modules = HashMap::new();
    for path in codebase.listing()?.ending_with("go.mod") {
        let text = codebase.text(&path)?.unwrap_or_default();
        let name =
            text.lines().find_map(|line| line.strip_prefix("module")?.split_whitespace().next());
        modules.extend(name.map(|name| (folder(&path).into(), name.trim_matches('"').into())));
    }
    Ok(modules)
}
