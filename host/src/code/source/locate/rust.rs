//! Tests in Rust, where the class is the test binary and the name is the path of the function.

use std::collections::BTreeMap;

use super::{Found, Query, TestSource, best, is_identifier, parts, shared_ending};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::{Language, file_name, folder, without_extension};

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    let files = codebase.paths_in(&[Language::Rust])?;
    let mut path: Vec<&str> = query.name.split("::").collect();
    if files.is_empty() || !path.iter().all(|part| is_identifier(part)) {
        return Ok(Vec::new());
    }
    let binary: Vec<&str> =
        query.class.split("::").filter_map(|part| part.rsplit('/').next()).collect();
    let files = in_crate(codebase, files, binary.first().unwrap_or(&""))?;

    let mut found = function(codebase, &files, &binary, &path)?;
    // Macros such as `test_case` turn the function into a module, with a test for each case.
    if found.is_empty() && path.pop().is_some() {
        found = function(codebase, &files, &binary, &path)?;
        found.retain(|source| source.fingerprint.is_some());
    }
    Ok(found)
}

fn function(codebase: &Codebase, files: &[&str], binary: &[&str], path: &[&str]) -> Found {
    let Some((name, modules)) = path.split_last() else { return Ok(Vec::new()) };
    let may_hold_it = |file: &&str| {
        is_root(file)
            || module_of(file)
                .last()
                .is_some_and(|own| modules.contains(own) || binary.contains(own))
    };
    let files = files.iter().copied().filter(may_hold_it).collect();

    let mut found = Vec::new();
    for file in codebase.containing(files, name)? {
        let outline = codebase.outline(file)?;
        // A function inside a macro call is not in the outline, so only its file is found.
        let is_in_macro = outline.declarations.iter().all(|declared| declared.name != *name)
            && codebase.text(file)?.contains(&format!("fn {name}("));
        // The path does not say which modules are files and which are written inline.
        for in_files in 0..=modules.len() {
            let (outer, inline) = modules.split_at(in_files);
            let wanted = [binary, outer].concat();
            let agreement = shared_ending(module_of(file).into_iter(), wanted.iter().copied());
            let is_whole = agreement >= outer.len().max(depth_in_src(file));
            let overloads = outline.overloads(inline, name);
            let is_there = !overloads.is_empty() || is_in_macro;
            if is_there && is_whole && (agreement > 0 || is_root(file)) {
                let is_likelier_root = file.ends_with("lib.rs") == (binary.len() == 1);
                let score = (!overloads.is_empty(), agreement, is_likelier_root);
                found.push((score, TestSource::of(file, &overloads)));
            }
        }
    }
    let mut found: Vec<_> =
        best(found, |(score, _)| Some(*score)).into_iter().map(|(_, s)| s).collect();
    found.dedup();
    Ok(found)
}

fn is_root(file: &str) -> bool {
    matches!(file_name(file), "lib.rs" | "main.rs")
}

/// `shop/src/cart/mod.rs` is `["shop", "cart"]`.
fn module_of(file: &str) -> Vec<&str> {
    let mut module = parts(without_extension(file));
    module.pop_if(|last| matches!(*last, "mod" | "lib" | "main"));
    module.retain(|part| *part != "src");
    module
}

/// The number of modules between `src` and this file. A test's id must name all of them.
fn depth_in_src(file: &str) -> usize {
    let in_src = file.rsplit_once("/src/").map(|(_, rest)| rest).or(file.strip_prefix("src/"));
    in_src.map_or(0, |rest| module_of(rest.strip_prefix("bin/").unwrap_or(rest)).len())
}

/// The files of the crate with this name, or all `files` if no manifest has the name.
fn in_crate<'a>(
    codebase: &Codebase,
    mut files: Vec<&'a str>,
    name: &str,
) -> Result<Vec<&'a str>, GitError> {
    let mut crates = BTreeMap::new();
    for path in codebase.paths()?.iter().filter(|path| file_name(path) == "Cargo.toml") {
        let manifest: toml::Table = codebase.text(path)?.parse().unwrap_or_default();
        let package = manifest.get("package").and_then(|package| package.get("name")?.as_str());
        if let Some(package) = package {
            crates.insert(parts(folder(path)), package.replace('-', "_") == name.replace('-', "_"));
        }
    }
    if crates.values().any(|is_wanted| *is_wanted) {
        // Keep files outside every crate, since a test target may be outside its crate's folder.
        files.retain(|file| {
            let nearest = crates.iter().rfind(|(root, _)| parts(file).starts_with(root));
            nearest.is_none_or(|(_, is_wanted)| *is_wanted)
        });
    }
    Ok(files)
}
