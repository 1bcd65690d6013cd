//! Renders a message as wiki markup for API version 2, and as a document for version 3. Both forms
//! end with the message's id.

use std::fmt::Write as _;

use serde_json::{Value, json};

use crate::model::{Item, Message, Section, Tone, one_line};

pub fn wiki(message: &Message) -> String {
    let mut text = format!("*{}*\n", escaped(&message.title));
    for Section { heading, tone, items } in &message.sections {
        let colour = match tone {
            Tone::Good => "#E3FCEF",
            Tone::Bad => "#FFEBE6",
            Tone::Neutral => "#F4F5F7",
        };
        // The heading goes in the body, because a panel's own title cannot be escaped.
        let _ = writeln!(text, "{{panel:bgColor={colour}}}\n*{}*", escaped(heading));
        for Item { text: line, link, is_detail } in items {
            let (bullet, line) = (if *is_detail { "**" } else { "*" }, escaped(line));
            let _ = match link {
                Some(url) => writeln!(text, "{bullet} {line} [open|{}]", link_target(url)),
                None => writeln!(text, "{bullet} {line}"),
            };
        }
        text.push_str("{panel}\n");
    }
    text + &footer(message)
}

pub fn document(message: &Message) -> Value {
    let strong = |text: &str| paragraph(text, &json!([{ "type": "strong" }]));
    let panel = |Section { heading, tone, items }: &Section| {
        let kind = match tone {
            Tone::Good => "success",
            Tone::Bad => "error",
            Tone::Neutral => "info",
        };
        let entry = |group: &[Item]| {
            let details = group[1..].iter().map(|item| list_item(vec![line(item)])).collect();
            list_item([line(&group[0])].into_iter().chain(list(details)).collect())
        };
        let entries = items.chunk_by(|_, next| next.is_detail).map(entry).collect();
        let content: Vec<Value> = [strong(heading)].into_iter().chain(list(entries)).collect();
        json!({ "type": "panel", "attrs": { "panelType": kind }, "content": content })
    };
    let mut content = vec![strong(&message.title)];
    content.extend(message.sections.iter().map(panel));
    content.push(paragraph(&footer(message), &json!([])));
    json!({ "type": "doc", "version": 1, "content": content })
}

fn footer(message: &Message) -> String {
    format!("flakegate decision {}", message.id)
}

fn line(Item { text, link, .. }: &Item) -> Value {
    let mark = |url| json!({ "type": "link", "attrs": { "href": url } });
    paragraph(text, &link.iter().map(mark).collect())
}

/// A text node must not be empty.
fn paragraph(text: &str, marks: &Value) -> Value {
    let text = if text.is_empty() { " ".to_owned() } else { one_line(text) };
    json!({ "type": "paragraph", "content": [{ "type": "text", "text": text, "marks": marks }] })
}

/// Returns `None` for no entries, because a list must not be empty.
fn list(entries: Vec<Value>) -> Option<Value> {
    (!entries.is_empty()).then(|| json!({ "type": "bulletList", "content": Value::Array(entries) }))
}

fn list_item(content: Vec<Value>) -> Value {
    json!({ "type": "listItem", "content": Value::Array(content) })
}

fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for c in one_line(text).trim().chars() {
        let _ = match c {
            // A backslash cannot escape itself or an entity.
            '\\' | '&' => write!(escaped, "&#{};", u32::from(c)),
            _ if "-#*_+?^~|%{}[]()!@".contains(c) => write!(escaped, "\\{c}"),
            _ => escaped.write_char(c),
        };
    }
    escaped.replace("://", "&#58;//")
}

fn link_target(url: &str) -> String {
    let encode = |c: char| {
        if "[]|{}\\^".contains(c) { format!("%{:02X}", u32::from(c)) } else { c.to_string() }
    };
    url.chars().map(encode).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_in_a_name_is_markup() {
        assert_eq!(
            escaped("a[~admin] {panel}\nh1. !x.png! \\\\*b* &lt; http://x"),
            r"a\[\~admin\] \{panel\} h1. \!x.png\! &#92;&#92;\*b\* &#38;lt; http&#58;//x"
        );
        assert_eq!(link_target("http://ci/a?b=[1|2]"), "http://ci/a?b=%5B1%7C2%5D");
    }
}
