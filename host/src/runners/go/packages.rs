//! Finds the package of a Go test in a checkout.

use std::cell::OnceCell;
use std::fs;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::runners::{Checkout, Obstacle, Test};

pub enum Package {
    /// An import path.
    Path(String),
    /// The files that the user's command names.
    Files,
    /// The checkout has no tests there.
    Absent,
}

pub struct Packages {
    checkout: Checkout,
    /// The import path and the folder of each module.
    modules: OnceCell<Vec<(String, PathBuf)>>,
}

impl Packages {
    pub fn new(checkout: &Checkout) -> Self {
        Self { checkout: checkout.clone(), modules: OnceCell::new() }
    }

    /// `is_shortened` says that the class may be only the end of an import path.
    pub fn of(&self, test: &Test, is_shortened: bool) -> Result<Package, Obstacle> {
        let class = &*test.id.class;
        if class == "command-line-arguments" {
            return Ok(Package::Files);
        }
        if class.is_empty() || class.starts_with('-') {
            return Err(Obstacle("the report names no Go package".to_owned()));
        }
        let modules = self.modules.get_or_init(|| modules(&self.checkout.root));
        let places = modules.iter().filter_map(|(module, folder)| {
            Some(folder.join(Path::new(class).strip_prefix(module).ok()?))
        });
        let places: Vec<_> = places.collect();
        if places.iter().any(|folder| has_tests(folder)) || (places.is_empty() && !is_shortened) {
            return Ok(Package::Path(class.to_owned()));
        }
        if !is_shortened {
            return Ok(Package::Absent);
        }
        let known = test.file.as_ref().map(|file| self.checkout.root.join(file));
        let folder = match known.as_deref().and_then(Path::parent) {
            Some(folder) if !has_tests(folder) => return Ok(Package::Absent),
            Some(folder) => folder.to_owned(),
            None => self.checkout.folder.join(class),
        };
        let paths = modules.iter().filter(|_| has_tests(&folder)).filter_map(|(module, home)| {
            let inside = folder.strip_prefix(home).ok()?.iter().map(|part| part.to_string_lossy());
            Some((home, inside.fold(module.clone(), |path, part| format!("{path}/{part}"))))
        });
        paths.max().map(|(_, path)| Package::Path(path)).ok_or_else(|| {
            Obstacle("the report's short class does not say which Go package it is".to_owned())
        })
    }
}

fn modules(root: &Path) -> Vec<(String, PathBuf)> {
    let is_searched = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        let is_others = name.starts_with('.') || ["node_modules", "vendor"].contains(&&*name);
        entry.depth() == 0 || !is_others
    };
    let entries = WalkDir::new(root).into_iter().filter_entry(is_searched).flatten();
    let module = |file: DirEntry| {
        let text = fs::read_to_string(file.path()).ok()?;
        let line = text.lines().find_map(|line| line.trim().strip_prefix("module"))?;
        let path = line.split_whitespace().next()?.trim_matches('"');
        Some((path.to_owned(), file.path().parent()?.to_owned()))
    };
    entries.filter(|entry| entry.file_name() == "go.mod").filter_map(module).collect()
}

pub fn has_test_main(folder: &Path) -> bool {
    let mut sources = test_files(folder).flat_map(fs::read);
    sources.any(|code| memchr::memmem::find(&code, b"func TestMain(").is_some())
}

fn has_tests(folder: &Path) -> bool {
    test_files(folder).next().is_some()
}

fn test_files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let files = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    files.filter(|file| file.to_string_lossy().ends_with("_test.go"))
}
