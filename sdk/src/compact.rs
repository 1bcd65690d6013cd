//! Ways to do without sorting. Each use of a sort adds several kilobytes to a component, and in CI
//! every check has to compile them.

/// Methods for any iterator.
pub trait Compact: Iterator + Sized {
    /// Like `collect`, which sorts the items of a `BTreeMap` or a `BTreeSet` first.
    fn inserted<C: Default + Extend<Self::Item>>(self) -> C {
        let mut collection = C::default();
        collection.extend(self);
        collection
    }

    /// The items with the preferred ones first, and otherwise in their order.
    fn preferring(self, is_preferred: impl FnMut(&Self::Item) -> bool) -> Vec<Self::Item> {
        let (mut first, mut rest): (Vec<_>, Vec<_>) = self.partition(is_preferred);
        first.append(&mut rest);
        first
    }
}

impl<I: Iterator> Compact for I {}
