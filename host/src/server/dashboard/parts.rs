//! Small pieces that several pages share.

use std::borrow::Borrow;
use std::fmt::Display;

use jiff::Timestamp;
use maud::{Markup, Render, html};

use super::Visit;
use crate::model::{AlertState, Link, Status};
use crate::render::cut;
use crate::store::RunRef;

const MAX_TEXT_CHARS: usize = 2000;

/// A status style. Tones differ in symbol as well as in colour.
#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Tone {
    Good,
    Bad,
    Warning,
    Busy,
    Plain,
}

impl Tone {
    pub fn sign(self) -> &'static str {
        match self {
            Self::Good => "✓",
            Self::Bad => "✕",
            Self::Warning => "!",
            Self::Busy => "…",
            Self::Plain => "–",
        }
    }

    pub fn badge(self, word: impl Display) -> Markup {
        html! {
            span class={ "badge " (self) } {
                b aria-hidden="true" { (self.sign()) }
                (word.to_string())
            }
        }
    }

    /// The main message at the top of a page.
    pub fn banner(self, headline: &str, details: &Markup) -> Markup {
        html! {
            div class={ "banner " (self) } role="status" {
                b.sign aria-hidden="true" { (self.sign()) }
                div {
                    strong { (headline) }
                    (details)
                }
            }
        }
    }
}

pub fn verdict(is_blocked: bool) -> Markup {
    if is_blocked { Tone::Bad.badge("blocked") } else { Tone::Good.badge("passes") }
}

pub fn status(status: Status) -> Markup {
    let tone = match status {
        Status::Passed => Tone::Good,
        Status::Flaky => Tone::Warning,
        Status::Failed | Status::Errored => Tone::Bad,
        Status::Skipped => Tone::Plain,
    };
    tone.badge(status)
}

pub fn alert_state(state: AlertState) -> Markup {
    match state {
        AlertState::Unfixed => Tone::Bad.badge("needs a fix"),
        AlertState::Proving => Tone::Busy.badge("needs clean runs"),
        AlertState::Fixed => Tone::Good.badge("fixed"),
        AlertState::Bypassed => Tone::Warning.badge("bypassed"),
        AlertState::Dropped => Tone::Plain.badge("force-pushed away"),
    }
}

/// `id` is also the name of the section's pager.
pub fn section(id: &str, title: impl Render, body: &Markup) -> Markup {
    html! {
        section.card id=(id) {
            h2 { (title) }
            (body)
        }
    }
}

pub fn counted_title(title: &str, count: impl Render) -> Markup {
    html! {
        (title)
        " "
        span.count { (count) }
    }
}

/// A figure with its name.
pub fn figure(name: &str, value: impl Render) -> Markup {
    html! {
        div {
            dt { (name) }
            dd { (value) }
        }
    }
}

/// Lists the first `shown` items in a sentence, and says how many more there are.
pub fn first_of<T>(items: &[T], shown: usize, name: impl Fn(&T) -> Markup) -> Markup {
    html! {
        @for (place, item) in items.iter().enumerate().take(shown) {
            @if place > 0 { ", " }
            (name(item))
        }
        @if items.len() > shown { " and " (items.len() - shown) " more" }
    }
}

/// Shortens external text, which may have any length.
pub fn text(text: &str) -> String {
    cut(text, MAX_TEXT_CHARS)
}

/// An external link. The URL is untrusted, so only `http` and `https` URLs become links.
pub fn outside(url: Option<&str>, label: impl Render) -> Markup {
    match url.filter(|url| url.starts_with("https://") || url.starts_with("http://")) {
        Some(url) => html! {
            a href=(url) rel="noreferrer" { (label) }
        },
        None => label.render(),
    }
}

/// A drop-down list. An empty option is shown as "all".
pub fn choice(label: &str, name: &str, chosen: &str, options: &[impl Borrow<str>]) -> Markup {
    html! {
        label {
            (label)
            select name=(name) {
                @for option in options.iter().map(Borrow::<str>::borrow) {
                    option value=(option) selected[option == chosen] {
                        @if option.is_empty() { "all" } @else { (option) }
                    }
                }
            }
        }
    }
}

/// Tells the user how to get data onto an empty page.
pub fn hint(title: &str, advice: &str, example: &str) -> Markup {
    section("start", title, &html! { p { (advice) } pre { (example) } })
}

#[expect(clippy::cast_precision_loss, reason = "counts are far below 2^52")]
pub fn percent(part: usize, whole: usize) -> String {
    if whole == 0 {
        "–".to_owned()
    } else {
        format!("{:.1}%", 100.0 * part as f64 / whole as f64)
    }
}

pub fn duration(ms: u64) -> String {
    match ms {
        0..1000 => format!("{ms} ms"),
        1000..60_000 => format!("{}.{} s", ms / 1000, ms % 1000 / 100),
        60_000..3_600_000 => format!("{} min {} s", ms / 60_000, ms % 60_000 / 1000),
        _ => format!("{} h {} min", ms / 3_600_000, ms % 3_600_000 / 60_000),
    }
}

/// The minimum, the median and the maximum.
pub fn spread(mut values: Vec<u64>) -> Option<[u64; 3]> {
    values.sort_unstable();
    let (least, greatest) = (*values.first()?, *values.last()?);
    let median = values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]);
    Some([least, median, greatest])
}

impl Visit<'_> {
    pub(super) fn ago(&self, at: Timestamp) -> Markup {
        let words = match self.now.duration_since(at).as_mins() {
            -1..=0 => "just now".to_owned(),
            minutes @ 1..60 => format!("{minutes} min ago"),
            minutes @ 60..2880 => format!("{} h ago", minutes / 60),
            minutes @ 2880..43_200 => format!("{} days ago", minutes / 1440),
            _ => at.strftime("%F").to_string(),
        };
        html! {
            time datetime=(format!("{at:.0}")) title=(at.strftime("%F %R UTC")) { (words) }
        }
    }

    pub(super) fn run(&self, run: &RunRef) -> Markup {
        html! {
            a href=(Link::Run(run.number)) { "run " (run.id) }
            " of "
            code { (run.commit.short()) }
            ", "
            (self.ago(run.at))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_median_is_between_the_two_middle_values() {
        assert_eq!(spread(vec![9, 1, 5, 3]), Some([1, 4, 9]));
        assert_eq!(spread(vec![9, 1, 2]), Some([1, 2, 9]));
        assert_eq!(spread(Vec::new()), None);
    }

    #[test]
    fn only_a_web_address_becomes_a_link() {
        assert_eq!(outside(Some("javascript:alert(1)"), "7").into_string(), "7");
        assert!(
            outside(Some("https://ci.example/?a=\""), "7").into_string().contains("?a=&quot;\"")
        );
    }
}
