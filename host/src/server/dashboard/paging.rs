//! Splits long lists into pages. Each list has its own query parameter.

use maud::{Markup, html};
use url::form_urlencoded::Serializer;

use super::Visit;
use crate::store::Slice;

pub struct Pager<'a> {
    visit: &'a Visit<'a>,
    /// The name of the list's query parameter, and the id of its section.
    name: &'a str,
    size: u32,
    /// The page number, starting at 1.
    number: u32,
}

/// One page of a list.
pub struct Paged<T> {
    pub items: Vec<T>,
    pub links: Markup,
    is_first: bool,
}

impl<'a> Visit<'a> {
    pub(super) fn pager(&'a self, name: &'a str, size: u32) -> Pager<'a> {
        let number = self.given(name).and_then(|number| number.parse().ok());
        Pager { visit: self, name, size, number: number.unwrap_or(1).max(1) }
    }
}

impl Pager<'_> {
    /// The rows to ask the store for. One extra row shows whether there is a next page.
    pub fn slice(&self) -> Slice {
        Slice { offset: (self.number - 1).saturating_mul(self.size), limit: self.size + 1 }
    }

    /// Makes a page from the items that the store returned for [`Self::slice`].
    pub fn page<T>(&self, mut items: Vec<T>) -> Paged<T> {
        let has_more = items.len() > self.size as usize;
        items.truncate(self.size as usize);
        let links = html! {
            @if self.number > 1 || has_more {
                nav.pager aria-label="Pages" {
                    @if self.number > 1 {
                        a rel="prev" href=(self.href(self.number - 1)) { "← Previous" }
                    }
                    span { "Page " (self.number) }
                    @if has_more {
                        a rel="next" href=(self.href(self.number + 1)) { "Next →" }
                    }
                }
            }
        };
        Paged { items, links, is_first: self.number == 1 }
    }

    /// Makes a page from a complete list in memory.
    pub fn of<T>(&self, all: impl IntoIterator<Item = T>) -> Paged<T> {
        let Slice { offset, limit } = self.slice();
        self.page(all.into_iter().skip(offset as usize).take(limit as usize).collect())
    }

    fn href(&self, number: u32) -> String {
        let others = self
            .visit
            .query
            .iter()
            .filter(|(name, _)| ![self.name, "done"].contains(&name.as_str()));
        let mut query = Serializer::new(String::new());
        query.extend_pairs(others).append_pair(self.name, &number.to_string());
        format!("?{}#{}", query.finish(), self.name)
    }
}

impl<T> Paged<T> {
    /// Pairs each item with the result of a lookup that can fail.
    pub fn try_with<U, E>(self, more: impl Fn(&T) -> Result<U, E>) -> Result<Paged<(T, U)>, E> {
        let found = self.items.iter().map(more).collect::<Result<_, _>>()?;
        Ok(self.with(found))
    }

    pub fn with<U>(self, more: Vec<U>) -> Paged<(T, U)> {
        let Self { items, links, is_first } = self;
        Paged { items: items.into_iter().zip(more).collect(), links, is_first }
    }

    /// Like [`Self::rows`], for a list that is shown only if it has items.
    pub fn list(&self, row: impl Fn(&T) -> Markup) -> Markup {
        self.rows("", row)
    }

    /// A row for each item, or the text `none` if the list is empty.
    pub fn rows(&self, none: &str, row: impl Fn(&T) -> Markup) -> Markup {
        html! {
            @if self.items.is_empty() {
                p.empty { @if self.is_first { (none) } @else { "The list ends before this page." } }
            } @else {
                ul.rows {
                    @for item in &self.items {
                        li { (row(item)) }
                    }
                }
            }
            (self.links)
        }
    }
}
