//! Tests in Java, Kotlin and Python, where the id names a class and methods are inherited.

use std::collections::{BTreeSet, VecDeque};

use super::{Found, Query, TestSource, best, is_identifier, overlap, parts, shared_ending};
use crate::code::git::GitError;
use crate::code::source::Codebase;
use crate::code::source::language::{Language, folder, stem, without_extension};

/// A class, or a Python module if `scope` is empty.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place<'a> {
    path: &'a str,
    scope: Vec<String>,
}

pub fn jvm(codebase: &Codebase, query: &Query) -> Found {
    let wanted: Vec<&str> = query.class.split(['.', '$']).collect();
    let sources = codebase.paths_in(&Language::JVM)?;
    let declaring = |paths: Vec<_>| -> Result<Vec<Place>, GitError> {
        let mut places = Vec::new();
        for place in classes_in(codebase, paths)? {
            // A report may omit the package, but it never names a different package.
            if qualified_name(codebase, &place)? == wanted || place.scope == wanted {
                places.push(place);
            }
        }
        Ok(places)
    };

    let mut places = declaring(filter(&sources, |path| wanted.contains(&stem(path))))?;
    // The file may have any name in Kotlin, and in Java if the class is not public.
    if let Some(outer) = wanted.iter().find(|part| part.starts_with(char::is_uppercase))
        && places.is_empty()
        && wanted.iter().all(|part| is_identifier(part))
    {
        let is_near = |path: &str| {
            folder(path).split('/').any(|part| wanted.contains(&part))
                || path.to_lowercase().contains("test")
        };
        places = declaring(codebase.containing(filter(&sources, is_near), outer)?)?;
    }
    // Kotlin appends its module's name to a function that is `internal`.
    let names = [&query.test.name, query.name, query.name.split('$').next().unwrap_or_default()];
    places.into_iter().map(|place| method(codebase, &sources, place, &names)).collect()
}

pub fn python(codebase: &Codebase, query: &Query) -> Found {
    let wanted: Vec<&str> = query.class.split('.').collect();
    let sources = codebase.paths_in(&[Language::Python])?;
    // The id does not say where the module ends and the classes begin.
    let readings = sources.iter().flat_map(|path| {
        let ends = (1..=wanted.len()).filter(|end| wanted[end - 1] == stem(path));
        ends.map(move |end| (*path, end))
    });
    let readings =
        best(readings, |(path, end)| overlap(&parts(without_extension(path)), &wanted[..*end]));
    // pytest-xdist appends the group that a test was scheduled in.
    let names = [query.name.split('@').next().unwrap_or_default()];
    let find = |(path, end): (&str, usize)| {
        let scope = wanted[end..].iter().map(|part| (*part).to_owned()).collect();
        method(codebase, &sources, Place { path, scope }, &names)
    };
    readings.into_iter().map(find).collect()
}

/// Looks in a class and then in its ancestors, nearest first.
fn method<'a>(
    codebase: &Codebase,
    sources: &[&'a str],
    class: Place<'a>,
    names: &[&str],
) -> Result<TestSource, GitError> {
    let own_file = class.path;
    let mut seen = BTreeSet::new();
    let mut pending = VecDeque::from([class]);
    while let Some(place) = pending.pop_front() {
        let outline = codebase.outline(place.path)?;
        let mut by_name = names.iter().map(|name| outline.overloads(&place.scope, name));
        if let Some(overloads) = by_name.find(|overloads| !overloads.is_empty()) {
            return Ok(TestSource::of(place.path, &overloads));
        }
        let declared = outline.classes.iter().filter(|class| class.path == place.scope);
        for written in declared.flat_map(|class| &class.supertypes) {
            let ancestor = supertype(codebase, sources, &place, written)?;
            pending.extend(ancestor.filter(|ancestor| seen.insert(ancestor.clone())));
        }
    }
    Ok(TestSource::file(own_file))
}

/// Resolves the supertype name `written` in the class `heir`. `None` if it is a library's class.
fn supertype<'a>(
    codebase: &Codebase,
    sources: &[&'a str],
    heir: &Place<'a>,
    written: &str,
) -> Result<Option<Place<'a>>, GitError> {
    let outline = codebase.outline(heir.path)?;
    let mut wanted: Vec<&str> = written.split('.').collect();
    let import = outline.imports.iter().find(|(local, _)| local == wanted[0]);
    match import {
        Some((_, dotted)) => drop(wanted.splice(..1, dotted.split('.'))),
        None => drop(wanted.splice(..0, outline.package.split_terminator('.'))),
    }
    let name = wanted[wanted.len() - 1];
    let named = |paths| -> Result<Vec<Place<'a>>, GitError> {
        let mut places = classes_in(codebase, paths)?;
        places.retain(|place| place != heir && place.scope.last().is_some_and(|last| last == name));
        Ok(places)
    };

    let mut places = if import.is_none() { named(vec![heir.path])? } else { Vec::new() };
    if places.is_empty() {
        places = named(filter(sources, |path| wanted.contains(&stem(path))))?;
    }
    if places.is_empty() {
        let is_near = |path: &str| {
            folder(path) == folder(heir.path)
                || folder(path).split('/').any(|p| wanted.contains(&p))
        };
        places = named(codebase.containing(filter(sources, is_near), name)?)?;
    }

    let mut scored = Vec::new();
    for place in places {
        let qualified = qualified_name(codebase, &place)?;
        let agreement = shared_ending(qualified.iter().map(String::as_str), wanted.iter().copied());
        let nearness =
            place.path.bytes().zip(heir.path.bytes()).take_while(|(a, b)| a == b).count();
        scored.push((agreement, nearness, place));
    }
    Ok(scored.into_iter().max().map(|(.., place)| place))
}

fn classes_in<'a>(codebase: &Codebase, paths: Vec<&'a str>) -> Result<Vec<Place<'a>>, GitError> {
    let mut places = Vec::new();
    for path in paths {
        let outline = codebase.outline(path)?;
        places
            .extend(outline.classes.iter().map(|class| Place { path, scope: class.path.clone() }));
    }
    Ok(places)
}

fn qualified_name(codebase: &Codebase, place: &Place) -> Result<Vec<String>, GitError> {
    let outline = codebase.outline(place.path)?;
    let module = match Language::of(place.path) {
        Some(Language::Python) => parts(without_extension(place.path)),
        _ => outline.package.split_terminator('.').collect(),
    };
    Ok(module.into_iter().map(str::to_owned).chain(place.scope.iter().cloned()).collect())
}

fn filter<'a>(paths: &[&'a str], keep: impl Fn(&str) -> bool) -> Vec<&'a str> {
    paths.iter().copied().filter(|path| keep(path)).collect()
}
