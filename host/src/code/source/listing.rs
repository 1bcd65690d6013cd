//! A commit's paths, indexed in the ways that locating asks for them.

use std::collections::HashMap;
use std::rc::Rc;

use super::endings::Endings;
use super::language::{Family, Language, file_name, folder, parts, stem};

/// A file's path in the repository.
pub type FilePath = Rc<str>;

/// A choice among the files of one [`Family`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Area {
    All,
    /// The files whose paths suggest tests.
    Tests,
    /// Those of the [`Tests`](Self::Tests) that are in Kotlin.
    KotlinTests,
    /// The files with this name before the extension.
    Stem(String),
    /// The files directly in this folder.
    Folder(String),
    /// The files in any folder of this name. For Python they may lie deeper, because a package
    /// passes on what its modules declare.
    Package(String),
}

#[derive(Default)]
pub struct Listing {
    by_ending: Endings<FilePath>,
    areas: HashMap<(Family, Area), Vec<FilePath>>,
}

impl Listing {
    pub fn new(paths: Vec<String>) -> Self {
        let mut listing = Self::default();
        for path in paths.into_iter().map(FilePath::from) {
            listing.by_ending.insert(&parts(&path), path.clone());
            let Some(family) = Family::of(&path) else { continue };
            for area in areas_of(family, &path) {
                let files = listing.areas.entry((family, area)).or_default();
                // A path may have two folders of the same name.
                if files.last() != Some(&path) {
                    files.push(path.clone());
                }
            }
        }
        listing
    }

    pub fn files(&self, family: Family, area: Area) -> &[FilePath] {
        self.areas.get(&(family, area)).map_or(&[], Vec::as_slice)
    }

    /// The files that a path from another root, such as a path in a report, may refer to.
    pub fn matching(&self, path: &str) -> Vec<FilePath> {
        match self.by_ending.exactly(&parts(path)) {
            [] => self.ending_with(path),
            exact => exact.to_vec(),
        }
    }

    pub fn ending_with(&self, path: &str) -> Vec<FilePath> {
        self.by_ending.closest(&parts(path)).map(|(_, files)| files).unwrap_or_default()
    }
}

fn areas_of(family: Family, path: &str) -> Vec<Area> {
    let folder = folder(path);
    let packages = if family == Family::Python { parts(folder) } else { vec![file_name(folder)] };
    let mut areas = vec![Area::All, Area::Stem(stem(path).into()), Area::Folder(folder.into())];
    areas.extend(packages.into_iter().map(|name| Area::Package(name.into())));
    if may_hold_tests(path) {
        areas.push(Area::Tests);
        areas.extend((Language::of(path) == Some(Language::Kotlin)).then_some(Area::KotlinTests));
    }
    areas
}

fn may_hold_tests(path: &str) -> bool {
    let path = path.to_lowercase();
    !path.contains("node_modules/")
        && ["test", "spec", "e2e", ".cy."].iter().any(|sign| path.contains(sign))
}
