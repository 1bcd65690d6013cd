//! Links to tests, branches and pull requests. A policy, a queue or a run can name one that the
//! store knows nothing about. That name is shown without a link, because it has no page.

use maud::{Markup, html};

use super::Visit;
use crate::model::{BranchName, Link, Subject, TestId};
use crate::render::cut;
use crate::store::{RunRef, Slice, StoreError};

const MAX_NAME_CHARS: usize = 300;

impl Visit<'_> {
    pub(super) fn test(&self, test: &TestId) -> Markup {
        let name = html! {
            @if !test.class.is_empty() {
                span.class { (cut(&test.class, MAX_NAME_CHARS)) "." }
                wbr;
            }
            (cut(&test.name, MAX_NAME_CHARS))
        };
        html! {
            span.test { (link(Link::Test(test), &self.has_test(test), &name)) }
        }
    }

    pub(super) fn branch(&self, name: &BranchName) -> Markup {
        link(Link::Branch(name.as_str()), &self.has_branch(name), &html! { (name) })
    }

    pub(super) fn pull(&self, number: u64, label: &Markup) -> Markup {
        link(Link::Pull(number), &self.has_pull(number), label)
    }

    pub(super) fn subject(&self, subject: &Subject) -> Markup {
        match subject {
            Subject::Number(number) => self.pull(*number, &html! { "#" (number) }),
            Subject::Branch(name) => self.branch(name),
        }
    }

    /// The pull request or branch that the run belongs to.
    pub(super) fn place(&self, run: &RunRef) -> Markup {
        match &run.subject {
            Some(subject) => self.subject(subject),
            None => self.branch(&run.branch),
        }
    }

    pub(super) fn has_branch(&self, name: &BranchName) -> Result<bool, StoreError> {
        Ok((self.can_build() && !name.as_str().is_empty())
            || !self.store.runs_on(name, Slice::first(1))?.is_empty()
            || self.store.standing(&Subject::Branch(name.clone()))?.is_some())
    }

    pub(super) fn has_pull(&self, number: u64) -> Result<bool, StoreError> {
        Ok(self.can_build() || self.store.standing(&Subject::Number(number))?.is_some())
    }

    /// A key has a page too, which lists its cases.
    fn has_test(&self, test: &TestId) -> Result<bool, StoreError> {
        let key = test.key();
        Ok(self.store.cases_of(&key)?.iter().any(|case| case == test || key == *test))
    }

    /// With TeamCity, every branch and pull request has a page, from which to start its builds.
    fn can_build(&self) -> bool {
        self.repository.services.primary_server().is_some()
    }
}

/// If the lookup failed, the link stays, and its page reports the failure.
fn link(target: Link, has_page: &Result<bool, StoreError>, label: &Markup) -> Markup {
    html! {
        @if matches!(has_page, Ok(false)) { (label) } @else {
            a href=(target) { (label) }
        }
    }
}
