//! Tests in Java, Kotlin and Python, where the id names a class and methods are inherited.

use std::collections::{BTreeSet, VecDeque};

use super::{Found, Match, Query, best, shared_ending};
use crate::code::git::GitError;
use crate::code::source::endings::Endings;
use crate::code::source::language::{Family, folder, parts, without_extension};
use crate::code::source::listing::{Area, FilePath};
use crate::code::source::words::is_identifier;
use crate::code::source::{Codebase, get_or_build};

/// Python's files, by their paths without the extension.
pub type Modules = Endings<FilePath>;

/// A class, or a Python module if `scope` is empty.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    path: FilePath,
    scope: Vec<String>,
}

/// The search for classes in one family of languages.
struct Classes<'a> {
    codebase: &'a Codebase,
    family: Family,
}

pub fn jvm(codebase: &Codebase, query: &Query) -> Found {
    let classes = Classes { codebase, family: Family::Jvm };
    let wanted: Vec<&str> = query.class.split(['.', '$']).collect();
    let declared_in = |paths| -> Result<Vec<Place>, GitError> {
        let mut places = Vec::new();
        for place in classes.named(paths, wanted[wanted.len() - 1])? {
            // A report may omit the package, but it never names a different package.
            if classes.qualified_name(&place)? == wanted || place.scope == wanted {
                places.push(place);
            }
        }
        Ok(places)
    };

    let mut places = declared_in(classes.files_named(&wanted)?)?;
    // The file may have any name in Kotlin, and in Java if the class is not public.
    if let Some(outer) = wanted.iter().find(|part| part.starts_with(char::is_uppercase))
        && places.is_empty()
        && wanted.iter().all(|part| is_identifier(part))
    {
        // A Java class is in the folder of its package, if the id names one.
        let elsewhere = if *outer == wanted[0] { Area::Tests } else { Area::KotlinTests };
        places = declared_in(classes.files_declaring(outer, &wanted, elsewhere)?)?;
    }
    // Kotlin appends its module's name to a function that is `internal`.
    let names = [&query.test.name, query.name, query.name.split('$').next().unwrap_or_default()];
    places.iter().map(|place| classes.test(query, place, &names)).collect()
}

pub fn python(codebase: &Codebase, query: &Query) -> Found {
    let classes = Classes { codebase, family: Family::Python };
    let modules = get_or_build(&codebase.layouts.python, || modules(codebase))?;
    let wanted: Vec<&str> = query.class.split('.').collect();
    // The id does not say where the module ends and the classes begin.
    let readings =
        (1..=wanted.len()).filter_map(|end| Some((end, modules.closest(&wanted[..end])?)));
    let mut places = BTreeSet::new();
    for (end, (_, paths)) in best(readings, |(_, (agreement, _))| Some(*agreement)) {
        let scope: Vec<String> = wanted[end..].iter().map(|part| (*part).to_owned()).collect();
        places.extend(paths.into_iter().map(|path| Place { path, scope: scope.clone() }));
    }
    // pytest-xdist appends the group that a test was scheduled in.
    let names = [query.name.split('@').next().unwrap_or_default()];
    places.iter().map(|place| classes.test(query, place, &names)).collect()
}

fn modules(codebase: &Codebase) -> Result<Modules, GitError> {
    let mut modules = Modules::default();
    for path in codebase.listing()?.files(Family::Python, Area::All) {
        modules.insert(&parts(without_extension(path)), path.clone());
    }
    Ok(modules)
}

impl Classes<'_> {
    /// The method with any of these names, or else the class's file.
    fn test(&self, query: &Query, class: &Place, names: &[&str]) -> Result<Match, GitError> {
        if query.is_set_up() {
            return Ok(Match::file(&class.path));
        }
        let mut found = self.method(class, names)?;
        // In `m(String) apple`, the rest describes a case. But `total() adds tax()` ends with a
        // signature, so there `total` is probably another method.
        if let Some((word, _)) = query.name.split_once(['(', '[', '{']).filter(|_| found.is_none())
        {
            let has_signature = query.test.name != query.name;
            found = self.method(class, &[word])?.map(|found| found.doubtful_if(has_signature));
        }
        Ok(found.unwrap_or_else(|| Match::file(&class.path)))
    }

    /// Looks in a class and then in its ancestors, nearest first.
    fn method(&self, class: &Place, names: &[&str]) -> Result<Option<Match>, GitError> {
        let mut seen = BTreeSet::new();
        let mut pending = VecDeque::from([(class.clone(), false)]);
        while let Some((place, is_guess)) = pending.pop_front() {
            let outline = &self.codebase.parse(&place.path)?.outline;
            let mut by_name = names.iter().map(|name| outline.overloads(&place.scope, name));
            if let Some(overloads) = by_name.find(|overloads| !overloads.is_empty()) {
                return Ok(Some(Match::of(&place.path, &overloads).doubtful_if(is_guess)));
            }
            let namesakes =
                place.scope.last().into_iter().flat_map(|own| outline.classes_named(own));
            let declared = namesakes.filter(|class| class.path == place.scope);
            for written in declared.flat_map(|class| &class.supertypes) {
                let mut candidates = self.supertypes(&place, written)?;
                let ancestor = candidates.pop().filter(|ancestor| seen.insert(ancestor.clone()));
                pending.extend(ancestor.map(|place| (place, is_guess || !candidates.is_empty())));
            }
        }
        Ok(None)
    }

    /// The classes that the supertype name `written` in the class `heir` may stand for, with the
    /// nearest last. There are none if it is a library's class.
    fn supertypes(&self, heir: &Place, written: &str) -> Result<Vec<Place>, GitError> {
        let outline = &self.codebase.parse(&heir.path)?.outline;
        let mut wanted: Vec<&str> = written.split('.').collect();
        let import = outline.imports.iter().find(|(local, _)| local == wanted[0]);
        match import {
            Some((_, dotted)) => drop(wanted.splice(..1, dotted.split('.'))),
            None => drop(wanted.splice(..0, outline.package.split_terminator('.'))),
        }
        let name = wanted[wanted.len() - 1];
        let declared_in = |paths| -> Result<Vec<Place>, GitError> {
            Ok(self.named(paths, name)?.into_iter().filter(|place| place != heir).collect())
        };

        let mut places =
            declared_in(import.is_none().then(|| heir.path.clone()).into_iter().collect())?;
        if places.is_empty() {
            places = declared_in(self.files_named(&wanted)?)?;
        }
        if places.is_empty() {
            let beside = Area::Folder(folder(&heir.path).into());
            places = declared_in(self.files_declaring(name, &wanted, beside)?)?;
        }

        let mut scored = Vec::new();
        for place in places {
            let qualified = self.qualified_name(&place)?;
            let agreement =
                shared_ending(qualified.iter().map(String::as_str), wanted.iter().copied());
            let nearness =
                place.path.bytes().zip(heir.path.bytes()).take_while(|(a, b)| a == b).count();
            scored.push((agreement, nearness, place));
        }
        scored.sort_unstable();
        let tied = best(scored, |(agreement, ..)| Some(*agreement));
        Ok(tied.into_iter().map(|(.., place)| place).collect())
    }

    /// The files that are named after any part of a qualified name.
    fn files_named(&self, qualified: &[&str]) -> Result<BTreeSet<FilePath>, GitError> {
        let listing = self.codebase.listing()?;
        let stems = qualified.iter().map(|part| Area::Stem((*part).into()));
        Ok(stems.flat_map(|stem| listing.files(self.family, stem)).cloned().collect())
    }

    /// The files that seem to declare a class, in the packages of a qualified name or in `area`.
    fn files_declaring(
        &self,
        class: &str,
        qualified: &[&str],
        area: Area,
    ) -> Result<BTreeSet<FilePath>, GitError> {
        let mut files = BTreeSet::new();
        for area in qualified.iter().map(|part| Area::Package((*part).into())).chain([area]) {
            files.extend(self.codebase.declaring(self.family, area, &[class])?);
        }
        Ok(files)
    }

    fn named(&self, paths: BTreeSet<FilePath>, name: &str) -> Result<Vec<Place>, GitError> {
        let mut places = Vec::new();
        for path in paths {
            let outline = &self.codebase.parse(&path)?.outline;
            let scopes = outline.classes_named(name).map(|class| class.path.clone());
            places.extend(scopes.map(|scope| Place { path: path.clone(), scope }));
        }
        Ok(places)
    }

    fn qualified_name(&self, place: &Place) -> Result<Vec<String>, GitError> {
        let outline = &self.codebase.parse(&place.path)?.outline;
        let module = match self.family {
            Family::Python => parts(without_extension(&place.path)),
            _ => outline.package.split_terminator('.').collect(),
        };
        Ok(module.into_iter().map(str::to_owned).chain(place.scope.iter().cloned()).collect())
    }
}
