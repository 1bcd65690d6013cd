//! Tests in Go, where the class is the package's import path.

use std::collections::BTreeMap;

use super::{Found, Query, TestSource, best, is_identifier, overlap, parts};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::{Language, file_name, folder};

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    let mut files = codebase.paths_in(&[Language::Go])?;
    files.retain(|path| path.ends_with("_test.go"));
    if files.is_empty() || !is_identifier(query.name) {
        return Ok(Vec::new());
    }
    let modules = modules(codebase)?;
    let wanted = parts(query.class);
    let package = best(files, |path| {
        let dir = parts(folder(path));
        let module = modules.iter().rfind(|(root, _)| dir.starts_with(root));
        let import_path =
            module.map(|(root, name)| [parts(name), dir[root.len()..].to_vec()].concat());
        match import_path {
            Some(import_path) => overlap(&import_path, &wanted).or_else(|| overlap(&dir, &wanted)),
            None if dir.is_empty() => Some(0),
            None => overlap(&dir, &wanted),
        }
    });

    let mut found = Vec::new();
    for path in codebase.containing(package.clone(), query.name)? {
        let outline = codebase.outline(path)?;
        let function = outline.overloads(&[] as &[&str], query.name);
        if !function.is_empty() {
            let method = suite_method(codebase, query, &package, path)?;
            found.push(method.unwrap_or_else(|| TestSource::of(path, &function)));
        }
    }
    Ok(found)
}

/// With testify, `TestSuite/TestFlush` is a method of the suite type that `TestSuite` runs.
fn suite_method(
    codebase: &Codebase,
    query: &Query,
    package: &[&str],
    function_path: &str,
) -> Result<Option<TestSource>, GitError> {
    let Some(name) = query.test.name.split('/').nth(1).filter(|name| name.starts_with("Test"))
    else {
        return Ok(None);
    };
    let text = codebase.text(function_path)?;
    let body = text.split(&format!("func {}(", query.name)).nth(1).unwrap_or_default();
    let body = body.split("\nfunc ").next().unwrap_or_default();
    let mentions = |name: &str| {
        body.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
    };
    for path in codebase.containing(package.to_vec(), name)? {
        let outline = codebase.outline(path)?;
        let mut methods = outline.declarations.iter().filter(|method| method.name == name);
        if let Some(method) = methods.find(|method| method.scope.iter().any(|of| mentions(of))) {
            return Ok(Some(TestSource::of(path, &[method])));
        }
    }
    Ok(None)
}

/// Each Go module's name, by folder. A nested module sorts after the modules that contain it.
fn modules(codebase: &Codebase) -> Result<BTreeMap<Vec<&str>, String>, GitError> {
    let mut modules = BTreeMap::new();
    for path in codebase.paths()?.iter().filter(|path| file_name(path) == "go.mod") {
        let text = codebase.text(path)?;
        let name =
            text.lines().find_map(|line| line.strip_prefix("module")?.split_whitespace().next());
        modules.extend(name.map(|name| (parts(folder(path)), name.trim_matches('"').to_owned())));
    }
    Ok(modules)
}
