//! Tests in Rust, where the class is the test binary and the name is the path of the function.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{Found, Match, Query, best, folders_above, shared_ending};
use crate::code::git::GitError;
use crate::code::source::language::{Family, file_name, folder, parts, without_extension};
use crate::code::source::listing::{Area, FilePath};
use crate::code::source::words::is_identifier;
use crate::code::source::{Codebase, get_or_build};

/// It makes a keyword an identifier.
const RAW: &str = "r#";

/// The Rust files, and the crates that they belong to.
#[derive(Default)]
pub struct Crates {
    names: HashSet<String>,
    roots: Vec<File>,
    /// The files by the name of their own module.
    modules: HashMap<String, Vec<File>>,
}

#[derive(Clone)]
struct File {
    path: FilePath,
    crate_name: Option<String>,
}

pub fn locate(codebase: &Codebase, query: &Query) -> Found {
    let mut path: Vec<&str> = query.name.split("::").collect();
    if !query.is_set_up() && !path.iter().all(|part| is_identifier(part.trim_start_matches(RAW))) {
        return Ok(Vec::new());
    }
    let crates = get_or_build(&codebase.layouts.rust, || Crates::of(codebase))?;
    let binary: Vec<&str> =
        query.class.split("::").filter_map(|part| part.rsplit('/').next()).collect();
    if query.is_set_up() {
        return Ok(crates.root_of(&binary).iter().map(|file| Match::file(file)).collect());
    }

    let mut found = function(codebase, crates, &binary, &path)?;
    // Macros such as `test_case` turn the function into a module, with a test for each case.
    if found.is_empty() && path.pop().is_some() {
        found = function(codebase, crates, &binary, &path)?;
        found.retain(Match::is_method);
    }
    Ok(found)
}

fn function(codebase: &Codebase, crates: &Crates, binary: &[&str], path: &[&str]) -> Found {
    let Some((name, modules)) = path.split_last() else { return Ok(Vec::new()) };
    let mut found = Vec::new();
    // The file of `mod r#type` is `type.rs`.
    let file_modules: Vec<&str> =
        modules.iter().map(|module| module.trim_start_matches(RAW)).collect();
    for file in &crates.files(binary, &file_modules) {
        if !name.starts_with(RAW) && !codebase.declared_names(Family::Rust, file)?.contains(name) {
            continue;
        }
        let outline = &codebase.parse(file)?.outline;
        // A function inside a macro call is not in the outline, so only its file is found.
        let is_in_macro = outline.named(name).next().is_none();
        // The path does not say which modules are files and which are written inline.
        for in_files in 0..=modules.len() {
            let (outer, inline) = (&file_modules[..in_files], &modules[in_files..]);
            let wanted = [binary, outer].concat();
            let agreement = shared_ending(module_of(file).into_iter(), wanted.iter().copied());
            let is_whole = agreement >= outer.len().max(depth_in_src(file));
            let overloads = outline.overloads(inline, name);
            let is_there = !overloads.is_empty() || is_in_macro;
            if is_there && is_whole && (agreement > 0 || is_root(file)) {
                let is_likelier_root = file.ends_with("lib.rs") == (binary.len() == 1);
                let score = (!overloads.is_empty(), agreement, is_likelier_root);
                found.push((score, Match::of(file, &overloads)));
            }
        }
    }
    let mut found: Vec<_> =
        best(found, |(score, _)| Some(*score)).into_iter().map(|(_, s)| s).collect();
    found.dedup();
    Ok(found)
}

impl Crates {
    fn of(codebase: &Codebase) -> Result<Self, GitError> {
        let listing = codebase.listing()?;
        let mut names = HashMap::new();
        for path in listing.ending_with("Cargo.toml") {
            let text = codebase.text(&path)?.unwrap_or_default();
            let manifest: toml::Table = text.parse().unwrap_or_default();
            let name = manifest.get("package").and_then(|package| package.get("name")?.as_str());
            names.extend(name.map(|name| (folder(&path).to_owned(), crate_name(name))));
        }

        let mut crates = Self { names: names.values().cloned().collect(), ..Self::default() };
        for path in listing.files(Family::Rust, Area::All) {
            let crate_name = folders_above(path).find_map(|root| names.get(root)).cloned();
            let file = File { path: path.clone(), crate_name };
            crates.roots.extend(is_root(path).then(|| file.clone()));
            if let Some(own) = module_of(path).pop() {
                crates.modules.entry(own.to_owned()).or_default().push(file);
            }
        }
        Ok(crates)
    }

    /// The files that may hold a function of these modules. They are in the binary's crate, unless
    /// no manifest has its name.
    fn files(&self, binary: &[&str], modules: &[&str]) -> BTreeSet<FilePath> {
        let wanted = crate_name(binary[0]);
        let is_known = self.names.contains(&wanted);
        // Keep files outside every crate, since a test target may be outside its crate's folder.
        let is_in_crate =
            |file: &&File| !is_known || file.crate_name.as_ref().is_none_or(|name| *name == wanted);
        let named = binary.iter().chain(modules).filter_map(|name| self.modules.get(*name));
        named
            .flatten()
            .chain(&self.roots)
            .filter(is_in_crate)
            .map(|file| file.path.clone())
            .collect()
    }

    /// The file at which a test binary starts.
    fn root_of(&self, binary: &[&str]) -> Vec<FilePath> {
        if !self.names.contains(&crate_name(binary[0])) {
            return Vec::new();
        }
        best(self.files(binary, &[]), |file| match binary {
            [_, .., target] if module_of(file).last() == Some(target) => Some(2),
            _ if !is_root(file) || depth_in_src(file) > 0 => None,
            _ => Some(u8::from(file.ends_with("lib.rs") == (binary.len() == 1))),
        })
    }
}

fn crate_name(package: &str) -> String {
    package.replace('-', "_")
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
