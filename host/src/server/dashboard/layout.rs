//! The layout that all pages share.

use std::sync::LazyLock;

use maud::{DOCTYPE, Markup, html};

use super::action;
use crate::model::{Digest, Link};

pub const STYLE: &str = include_str!("style.css");
const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E\
    %3Cpath fill='%232563c9' d='M1 9h4v6H1zM6 1h4v14H6zM11 9h4v6h-4z'/%3E%3C/svg%3E";

/// The path of the list of repositories, which is the one link that leaves a repository.
const ROOT: &str = "/..";

const SECTIONS: [(&str, Link); 6] = [
    ("Overview", Link::Overview),
    ("Issues", Link::Issues),
    ("Flaky", Link::Flaky),
    ("Trends", Link::Trends),
    ("Queue", Link::Queue),
    ("Policies", Link::Policies),
];

/// The path contains the style sheet's digest, so browsers can safely cache the file.
pub fn style_path() -> &'static str {
    static PATH: LazyLock<String> =
        LazyLock::new(|| format!("/style-{}.css", Digest::of(STYLE.as_bytes()).short()));
    &PATH
}

/// The person who views a page.
pub struct Visitor {
    pub may_act: bool,
    pub is_signed_in: bool,
    /// The CSRF token. Another site cannot know it, and so cannot submit a form as this visitor.
    pub form_token: String,
}

impl Visitor {
    pub(super) fn form(&self, action: &str, fields: &Markup) -> Markup {
        html! {
            form.controls method="post" action=(action) {
                input type="hidden" name="form_token" value=(self.form_token);
                (fields)
            }
        }
    }
}

pub struct Page {
    title: String,
    body: Markup,
}

impl Page {
    pub(super) fn new(title: impl Into<String>, body: Markup) -> Self {
        Self { title: title.into(), body }
    }

    /// Without a visitor, the page has no navigation. `prefix` is where the repository is served.
    pub fn html(&self, prefix: &str, visitor: Option<&Visitor>) -> String {
        let document = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " · flakegate" }
                    link rel="icon" href=(ICON);
                    link rel="stylesheet" href=(style_path());
                }
                body {
                    header.top {
                        @if let Some(name) = prefix.strip_prefix("/r/") {
                            a.brand href=(ROOT) { "flakegate" }
                            strong { (name) }
                        } @else { a.brand href=(Link::Overview) { "flakegate" } }
                        @if let Some(visitor) = visitor { (self.navigation(visitor)) }
                    }
                    main { (self.body) }
                }
            }
        };
        mounted_at(prefix, document.into_string())
    }

    fn navigation(&self, visitor: &Visitor) -> Markup {
        html! {
            nav aria-label="Sections" {
                @for (name, link) in SECTIONS {
                    a href=(link) aria-current=[(name == self.title).then_some("page")] { (name) }
                }
            }
            form role="search" action="/search" {
                input
                    type="search"
                    name="q"
                    aria-label="Search"
                    required
                    placeholder="Test, pull request, branch or build";
            }
            @if visitor.is_signed_in {
                (visitor.form(action::SIGN_OUT, &html! { button.quiet { "Sign out" } }))
            }
        }
    }
}

/// Pages are written for a server with one repository. Only markup can hold these patterns, because
/// maud escapes each `"` in a text or a value.
fn mounted_at(prefix: &str, html: String) -> String {
    if prefix.is_empty() {
        return html;
    }
    html.replace(" href=\"/", &format!(" href=\"{prefix}/"))
        .replace(" action=\"/", &format!(" action=\"{prefix}/"))
        .replace(&format!(" href=\"{prefix}/\""), &format!(" href=\"{prefix}\""))
        .replace(&format!(" href=\"{prefix}{ROOT}\""), " href=\"/\"")
}
