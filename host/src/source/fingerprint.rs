//! Digests of code that a formatter cannot change.
//!
//! A digest covers the shape of the syntax tree as well as its tokens. Indentation that changes
//! what Python does therefore counts, and brackets that change nothing can be left out.
//!
//! Policies keep fingerprints in their state, and a different one reads as a fix. Any change to
//! what is hashed, a grammar update included, must leave the values pinned in the tests alone.

use std::fmt;

use tree_sitter::Node;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::language::{Language, extension};
use super::lexer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint(u64);

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl Fingerprint {
    pub(super) fn of_file(path: &str, text: &str) -> Self {
        match Language::of(path).and_then(|language| Some((language, language.parse(text)?))) {
            Some((language, tree)) => Self::of_nodes(language, text, &[tree.root_node()], None),
            None => Self::of_sequence(
                lexer::tokens(extension(path), text).into_iter().map(Self::of_token),
            ),
        }
    }

    /// Of `nodes` in order, leaving out the descendant `name`.
    pub(super) fn of_nodes(
        language: Language,
        text: &str,
        nodes: &[Node],
        name: Option<Node>,
    ) -> Self {
        let hasher = Hasher { language, text, name };
        Self::of_sequence(nodes.iter().filter_map(|node| hasher.hash(*node)))
    }

    /// Of overloads, in any order.
    pub(super) fn of_set(mut members: Vec<Self>) -> Self {
        members.sort_unstable();
        Self::of_sequence(members)
    }

    fn of_token(token: &str) -> Self {
        Self(xxh3_64(token.as_bytes()))
    }

    /// A sequence of one is that one, so that a wrapper which adds no token adds nothing.
    fn of_sequence(parts: impl IntoIterator<Item = Self>) -> Self {
        let chain = |sum: Self, part: Self| Self(xxh3_64_with_seed(&part.0.to_le_bytes(), sum.0));
        let mut parts = parts.into_iter().peekable();
        match parts.next() {
            Some(only) if parts.peek().is_none() => only,
            first => first.into_iter().chain(parts).fold(Self(0), chain),
        }
    }
}

struct Hasher<'a> {
    language: Language,
    text: &'a str,
    name: Option<Node<'a>>,
}

/// A node whose children are being hashed.
struct Frame<'a> {
    node: Node<'a>,
    children: std::vec::IntoIter<Node<'a>>,
    hashed_up_to: usize,
    parts: Vec<Fingerprint>,
    /// Whether its own brackets are a matter of style.
    is_bare: bool,
}

impl<'a> Hasher<'a> {
    /// With a stack of its own, because generated code nests deeper than a thread's can.
    fn hash(&self, root: Node<'a>) -> Option<Fingerprint> {
        let mut stack = vec![Self::open(root, None)];
        loop {
            let frame = stack.last_mut()?;
            let child = frame.children.next();
            self.add_gap(frame, child);
            match child {
                Some(child) if self.is_noise(child, frame) => {}
                Some(child) if child.child_count() == 0 || is_string(child) => {
                    frame.parts.push(self.token(child, frame.node));
                }
                Some(child) => {
                    let opened = Self::open(child, Some(frame.node));
                    stack.push(opened);
                }
                None => {
                    let frame = stack.pop()?;
                    if let Some(parent) =
                        stack.last_mut().filter(|_| is_closure_body_in_macro(frame.node))
                    {
                        parent.parts.extend(frame.parts);
                        continue;
                    }
                    let hash = Self::close(frame);
                    match stack.last_mut() {
                        Some(parent) => parent.parts.extend(hash),
                        None => return hash,
                    }
                }
            }
        }
    }

    fn open(node: Node<'a>, parent: Option<Node>) -> Frame<'a> {
        let children: Vec<Node> = node.children(&mut node.walk()).collect();
        let is_bare = matches!(
            (parent.map_or("", |parent| parent.kind()), node.kind()),
            (
                _,
                "parenthesized_expression"
                    | "parenthesized_type"
                    | "tuple"
                    | "import_from_statement"
                    | "with_clause"
            ) | ("arrow_function", "formal_parameters")
                | ("class_definition", "argument_list")
                | ("new_expression", "arguments")
                | ("closure_expression" | "match_arm", "block")
                | ("assignment" | "for_statement" | "for_in_clause", "tuple_pattern")
        );
        Frame {
            node,
            children: children.into_iter(),
            hashed_up_to: node.start_byte(),
            parts: Vec::new(),
            is_bare: is_bare || is_closure_body_in_macro(node),
        }
    }

    fn close(Frame { node, mut parts, .. }: Frame) -> Option<Fingerprint> {
        let is_closer = |part| [")", "]", "}", ">"].map(Fingerprint::of_token).contains(part);
        let end = parts.len() - usize::from(parts.last().is_some_and(is_closer));
        let commas = parts.iter().filter(|part| **part == Fingerprint::of_token(",")).count();
        let makes_a_tuple = commas == 1
            && matches!(node.kind(), "tuple" | "tuple_pattern" | "expression_list" | "subscript");
        if parts[..end].last() == Some(&Fingerprint::of_token(",")) && !makes_a_tuple {
            parts.remove(end - 1);
        }
        (!parts.is_empty()).then(|| Fingerprint::of_sequence(parts))
    }

    /// Grammars hide some tokens. They are still in the text between a node's children.
    fn add_gap(&self, frame: &mut Frame, next: Option<Node>) {
        let end = next.map_or(frame.node.end_byte(), |next| next.start_byte());
        let gap = self.text.get(frame.hashed_up_to..end).unwrap_or_default();
        let words = gap.split(|c: char| c.is_whitespace() || c == ';' || c == '\\');
        frame.parts.extend(words.filter(|word| !word.is_empty()).map(Fingerprint::of_token));
        frame.hashed_up_to = next.map_or(end, |next| next.end_byte());
    }

    fn is_noise(&self, node: Node, parent: &Frame) -> bool {
        let is_docstring = || {
            self.language == Language::Python
                && node.named_child_count() == 1
                && node.named_child(0).is_some_and(is_string)
        };
        match node.kind() {
            "comment" | "line_comment" | "block_comment" | "line_continuation" | ";" => true,
            "(" | ")" | "{" | "}" => parent.is_bare,
            "expression_statement" => is_docstring(),
            // Between the members of a TypeScript type, formatters pick the separator.
            "," => matches!(parent.node.kind(), "object_type" | "interface_body"),
            _ => Some(node) == self.name || self.slice(node).trim().is_empty(),
        }
    }

    fn token(&self, node: Node, parent: Node) -> Fingerprint {
        let text = self.slice(node);
        let is_key = || parent.kind() == "pair" && parent.child_by_field_name("key") == Some(node);
        match node.kind() {
            "string" if Language::SCRIPTS.contains(&self.language) && is_key() => {
                Fingerprint::of_token(text.trim_matches(['"', '\'']))
            }
            _ if is_string(node) => Fingerprint::of_token(&self.plain_string(text)),
            "jsx_text" => {
                Fingerprint::of_sequence(text.split_whitespace().map(Fingerprint::of_token))
            }
            "integer" | "float" | "number" => Fingerprint::of_token(&plain_number(text)),
            _ => Fingerprint::of_token(text),
        }
    }

    /// A literal without its quote style, and without the indentation of its further lines.
    fn plain_string(&self, literal: &str) -> String {
        let (prefix, quoted) = literal.split_at(literal.find(['"', '\'', '`']).unwrap_or(0));
        let prefix = prefix.to_ascii_lowercase().replace('u', "");
        let unquoted = ["\"\"\"", "'''", "\"", "'", "`"]
            .into_iter()
            .find_map(|quote| quoted.strip_prefix(quote)?.strip_suffix(quote));
        let mut content = plain_escapes(unquoted.unwrap_or(quoted));
        let holds_code = match self.language {
            Language::Python => prefix.contains('f'),
            _ => quoted.starts_with('`') && content.contains("${"),
        };
        if holds_code {
            content = content.replace('\'', "\"");
        }
        let mut lines = content.split('\n');
        let first = lines.next().unwrap_or_default();
        let rest: Vec<&str> = lines.map(str::trim_start).collect();
        format!("{prefix}\"{holds_code}\"{first}\n{}", rest.join("\n"))
    }

    fn slice(&self, node: Node) -> &'a str {
        self.text.get(node.byte_range()).unwrap_or_default()
    }
}

/// Quotes lose their backslash, and hexadecimal escapes their capitals.
fn plain_escapes(content: &str) -> String {
    let mut parts = content.split('\\');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for escaped in parts {
        let digits = match escaped.as_bytes().first() {
            Some(b'x') => 2,
            Some(b'u') => 4,
            Some(b'U') => 8,
            _ => 0,
        };
        if !escaped.starts_with(['\'', '"']) {
            plain.push('\\');
        }
        let start = plain.len() + 1;
        plain.push_str(escaped);
        if let Some(number) = plain.get_mut(start..start + digits) {
            number.make_ascii_lowercase();
        }
    }
    plain
}

/// A macro's arguments are a flat list of tokens, in which rustfmt adds these braces all the same.
fn is_closure_body_in_macro(node: Node) -> bool {
    node.kind() == "token_tree"
        && node.child(0).is_some_and(|opening| opening.kind() == "{")
        && node.prev_sibling().is_some_and(|before| matches!(before.kind(), "|" | "||"))
}

/// `0XFF` is `0xff`, and `.50` is `0.5`.
fn plain_number(literal: &str) -> String {
    let literal = literal.to_ascii_lowercase();
    match literal.split_once('.') {
        Some((whole, fraction)) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
            format!("{}.{}", whole.trim_start_matches('0'), fraction.trim_end_matches('0'))
        }
        _ => literal,
    }
}

fn is_string(node: Node) -> bool {
    node.is_named()
        && matches!(
            node.kind(),
            "string"
                | "template_string"
                | "string_literal"
                | "raw_string_literal"
                | "interpreted_string_literal"
                | "multiline_string_literal"
        )
}
