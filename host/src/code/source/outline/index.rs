//! Looks things up in an outline, without going through all of it each time.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{Class, Declaration, Outline};
use crate::code::source::{Fingerprint, titles};

/// Positions in one of the outline's lists.
type Positions = HashMap<String, Vec<usize>>;

#[derive(Debug, Default)]
pub struct Index {
    classes: Positions,
    /// Declarations by their names, and by their display names.
    names: Positions,
    anchors: Positions,
    /// The first of each set of overloads, by the fingerprint of the set.
    fingerprints: Positions,
}

impl Index {
    fn of(outline: &Outline) -> Self {
        let mut index = Self::default();
        for (position, class) in outline.classes.iter().enumerate() {
            let name = class.path.last().cloned().unwrap_or_default();
            index.classes.entry(name).or_default().push(position);
        }
        let mut overloads: BTreeMap<_, (usize, Vec<_>)> = BTreeMap::new();
        for (position, declaration) in outline.declarations.iter().enumerate() {
            let Declaration { scope, name, display_name, .. } = declaration;
            for name in display_name.iter().filter(|shown| *shown != name).chain([name]) {
                index.names.entry(name.clone()).or_default().push(position);
            }
            index.anchors.entry(titles::anchor(name)).or_default().push(position);
            overloads.entry((scope, name)).or_insert((position, Vec::new())).1.push(declaration);
        }
        for (first, set) in overloads.into_values() {
            let fingerprint = Declaration::fingerprint(&set).to_string();
            index.fingerprints.entry(fingerprint).or_default().push(first);
        }
        index
    }
}

impl Outline {
    /// Each declaration's own fingerprint, with the fixed part of its name, and of its display name.
    pub fn fingerprinted_names(&self) -> impl Iterator<Item = (Fingerprint, &str)> {
        self.declarations.iter().flat_map(|declaration| {
            let own = declaration.display_name.as_ref().map(|_| declaration.name.as_str());
            own.into_iter()
                .chain([declaration.fixed_name()])
                .map(|name| (declaration.fingerprint, name))
        })
    }

    /// The classes with this name of their own, in any scope.
    pub fn classes_named(&self, name: &str) -> impl Iterator<Item = &Class> {
        positions(&self.index().classes, name).map(|position| &self.classes[position])
    }

    /// The declarations with this name or display name, in any scope.
    pub fn named(&self, name: &str) -> impl Iterator<Item = &Declaration> {
        positions(&self.index().names, name).map(|position| &self.declarations[position])
    }

    /// The declarations of this name, overloads included, directly in a scope.
    pub fn overloads(&self, scope: &[impl AsRef<str>], name: &str) -> Vec<&Declaration> {
        let is_in_scope = |d: &&Declaration| d.scope.iter().eq(scope.iter().map(AsRef::as_ref));
        let displayed =
            self.named(name).filter(is_in_scope).find(|d| d.display_name.as_deref() == Some(name));
        let name = displayed.map_or(name, |declaration| &declaration.name);
        self.named(name).filter(is_in_scope).filter(|d| d.name == name).collect()
    }

    /// The tests whose titles have any of these [anchors](titles::anchor), in the file's order.
    pub fn with_anchors(&self, anchors: &[String]) -> impl Iterator<Item = &Declaration> {
        let found = anchors.iter().flat_map(|anchor| positions(&self.index().anchors, anchor));
        found.collect::<BTreeSet<_>>().into_iter().map(|position| &self.declarations[position])
    }

    /// The methods that, with their overloads, have this fingerprint.
    pub fn with_fingerprint(&self, fingerprint: &str) -> impl Iterator<Item = &Declaration> {
        let found = positions(&self.index().fingerprints, fingerprint);
        found.map(|position| &self.declarations[position])
    }

    /// Most files are parsed only for their fingerprint, and never need an index.
    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::of(self))
    }
}

fn positions<'a>(table: &'a Positions, key: &str) -> impl Iterator<Item = usize> + use<'a> {
    table.get(key).into_iter().flatten().copied()
}
