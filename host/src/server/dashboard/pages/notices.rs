//! The sign-in page, error pages, and confirmations of actions.

use maud::{Markup, html};

use crate::model::Link;
use crate::server::dashboard::parts::Tone;
use crate::server::dashboard::{Page, Visit, action};

/// `next` is the page to open after signing in.
pub fn sign_in(next: &str, complaint: Option<&str>) -> Page {
    let body = html! {
        section.card.narrow {
            h1 { "Sign in" }
            @if let Some(complaint) = complaint { (Tone::Bad.banner(complaint, &html! {})) }
            form.controls method="post" action=(action::SIGN_IN) {
                input type="hidden" name="next" value=(next);
                label.wide {
                    "Token"
                    input
                        type="password"
                        name="token"
                        autocomplete="current-password"
                        required
                        autofocus;
                }
                button.primary { "Sign in" }
            }
            p.faint { "Any of this server's tokens lets you look. Actions take the admin token." }
        }
    };
    Page::new("Sign in", body)
}

pub fn failure(title: &str, cause: &str) -> Page {
    let body = html! {
        section.card.narrow {
            h1 { (title) }
            p { (sentence(cause)) }
            p {
                a href=(Link::Overview) { "Back to the overview" }
            }
        }
    };
    Page::new(title, body)
}

/// Turns an error message into a sentence, with a capital letter and a full stop.
pub fn sentence(cause: &str) -> String {
    let mut letters = cause.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// The finished action, as named in the redirect's URL. The URL holds no free text, so a link
/// cannot inject text into a page.
#[derive(Clone, Copy, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Done {
    Judged,
    Commented,
    Triggered,
    RolledBack,
    Quarantined,
    Released,
}

pub fn done(visit: &Visit) -> Markup {
    let done = visit.given("done").filter(|_| visit.visitor.may_act);
    let words = done.and_then(|done| done.parse().ok()).map(|done| match done {
        Done::Judged => "The build has been judged.",
        Done::Commented => "This visa is on its way to Jira.",
        Done::Triggered => {
            "The builds are started. Their visa goes to Jira when they have finished."
        }
        Done::Quarantined => "The test is in quarantine.",
        Done::Released => "The test is out of quarantine.",
        Done::RolledBack => "The previous generation is live again.",
    });
    html! {
        @if let Some(words) = words { (Tone::Good.banner(words, &html! {})) }
    }
}

/// A hint for a visitor who may view pages but may not use their actions.
pub fn needs_admin(visit: &Visit) -> Markup {
    html! {
        @if !visit.visitor.may_act {
            p.faint { "To do this, sign in with the admin token." }
        }
    }
}
