//! Escapes untrusted text, such as test names, so that it cannot act as markup in a Markdown
//! section.

use std::fmt::Write as _;

/// The most items that [`list`] shows, so that an outage does not flood the comment.
pub const MAX_LIST_ITEMS: usize = 50;

/// Shows a name as code: no formatting, HTML, link, mention or emoji in it takes effect.
pub fn code(name: &str) -> String {
    let fits_backticks = |c: char| !is_invisible(c) && !"`<>@|".contains(c);
    if !name.is_empty() && name.chars().all(fits_backticks) {
        return format!("`{name}`");
    }
    // With HTML entities, even the comment's raw source contains nothing that looks like a mention
    // or like one of flakegate's markers.
    let mut html = String::from("<code>");
    for c in name.chars() {
        if is_invisible(c) {
            html.push(' ');
        } else if c.is_ascii_punctuation() {
            let _ = write!(html, "&#{};", u32::from(c));
        } else {
            html.push(c);
        }
    }
    html + "</code>"
}

/// Shows a sentence as plain text. Words that could act as markup are shown as [`code`].
pub fn text(sentence: &str) -> String {
    let words = sentence.split(|c: char| c.is_whitespace() || is_invisible(c));
    let shown = words.filter(|word| !word.is_empty()).enumerate().map(|(position, word)| {
        let starts_a_list = position == 0
            && word.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with(['-', '.', ')']);
        if is_prose(word) && !starts_a_list { word.to_owned() } else { code(word) }
    });
    shown.collect::<Vec<_>>().join(" ")
}

/// A bulleted list of Markdown items, cut after [`MAX_LIST_ITEMS`] with a count of the rest.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let mut list = String::new();
    for item in items.by_ref().take(MAX_LIST_ITEMS) {
        let _ = writeln!(list, "- {item}");
    }
    let rest = items.count();
    if rest > 0 {
        let _ = writeln!(list, "- … and {rest} more");
    }
    list
}

/// A collapsed block that shows only `summary` until it is opened. `summary` is HTML, and `body` is
/// Markdown.
pub fn details(summary: &str, body: &str) -> String {
    format!("<details>\n<summary>{summary}</summary>\n\n{body}\n</details>\n")
}

fn is_prose(word: &str) -> bool {
    let stem = word.trim_end_matches([':', '!']);
    !stem.to_ascii_lowercase().contains("www.")
        && stem.chars().all(|c| !c.is_ascii_punctuation() || ".,;'\"()%/?-".contains(c))
}

/// Whether `c` is a control character, or a Unicode mark that reorders the text around it.
fn is_invisible(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ordinary_name_stays_readable() {
        assert_eq!(code("p.C.sizes(int)[2]"), "`p.C.sizes(int)[2]`");
    }

    #[test]
    fn a_name_cannot_leave_its_code_element() {
        assert_eq!(code("`@a\n-->"), "<code>&#96;&#64;a &#45;&#45;&#62;</code>");
    }

    #[test]
    fn prose_is_untouched_and_markup_is_shown_as_code() {
        assert_eq!(text("Failed: 1 of 25 (4.0%)."), "Failed: 1 of 25 (4.0%).");
        assert_eq!(
            text("see #12, **x** or\nhttps://a.example"),
            "see `#12,` `**x**` or `https://a.example`"
        );
        assert_eq!(text("1. first"), "`1.` first");
    }

    #[test]
    fn a_long_list_says_how_much_is_left_out() {
        let list = list((0..MAX_LIST_ITEMS + 7).map(|n| n.to_string()));
        assert_eq!(list.lines().count(), MAX_LIST_ITEMS + 1);
        assert!(list.ends_with("- … and 7 more\n"));
    }
}
