//! Fingerprints: digests of code that stay the same when the code is reformatted.
//!
//! A digest covers the shape of the syntax tree as well as its tokens. So indentation that changes
//! what Python does counts, and brackets that change nothing can be left out.
//!
//! Policies keep fingerprints in their state, and treat a changed fingerprint as a fix. So no
//! change to the hashing, including a grammar update, may alter the values pinned in the tests.

use std::fmt;

use tree_sitter::{Node, Tree};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::language::Language;
use super::spelling::is_string;
use super::{lexer, spelling};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint(u64);

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl Fingerprint {
    /// The fingerprint of a parsed file. `None` if it has no tokens.
    pub(super) fn of_tree(language: Language, text: &str, tree: &Tree) -> Option<Self> {
        Self::of_nodes(language, text, &[tree.root_node()], None).unless_empty()
    }

    /// The fingerprint of a file that cannot be parsed. `None` if it has no tokens.
    pub(super) fn of_text(extension: &str, text: &str) -> Option<Self> {
        let tokens = lexer::tokens(extension, text);
        Self::of_sequence(tokens.into_iter().map(Self::of_token)).unless_empty()
    }

    /// The fingerprint of `nodes` in order, without the descendant node `name`.
    pub(super) fn of_nodes(
        language: Language,
        text: &str,
        nodes: &[Node],
        name: Option<Node>,
    ) -> Self {
        let hasher = Hasher { language, text, name };
        Self::of_sequence(nodes.iter().filter_map(|node| hasher.hash(*node)))
    }

    /// Combines the fingerprints of overloads. Their order does not matter.
    pub(super) fn of_set(mut members: Vec<Self>) -> Self {
        members.sort_unstable();
        Self::of_sequence(members)
    }

    fn unless_empty(self) -> Option<Self> {
        (self != Self::of_sequence([])).then_some(self)
    }

    fn of_token(token: &str) -> Self {
        Self(xxh3_64(token.as_bytes()))
    }

    /// A single part is returned unchanged, so that a wrapper node without tokens has no effect.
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
    /// Whether the node's own brackets are only style, and so are not hashed.
    is_bare: bool,
}

impl<'a> Hasher<'a> {
    /// Uses an explicit stack, because deeply nested generated code would overflow the call stack.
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
                | ("macro_invocation", "token_tree")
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
            && matches!(
                node.kind(),
                "tuple" | "tuple_pattern" | "pattern_list" | "expression_list" | "subscript"
            );
        if parts[..end].last() == Some(&Fingerprint::of_token(",")) && !makes_a_tuple {
            parts.remove(end - 1);
        }
        if node.kind() == "use_list" {
            parts.sort_unstable();
        }
        (!parts.is_empty()).then(|| Fingerprint::of_sequence(parts))
    }

    /// Hashes the text between a node's children, because grammars hide some tokens from the tree.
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
            "(" | ")" | "[" | "]" | "{" | "}" => parent.is_bare,
            // An optional `|` before the first alternative.
            "|" => {
                parent.parts.is_empty() && matches!(parent.node.kind(), "union_type" | "or_pattern")
            }
            "jsx_expression" => is_jsx_layout(node, self.text),
            "expression_statement" => is_docstring(),
            // Between the members of a TypeScript type, formatters pick the separator.
            "," if matches!(parent.node.kind(), "object_type" | "interface_body") => true,
            "," => parent.children.as_slice().first().is_some_and(|next| next.kind() == "->"),
            _ => Some(node) == self.name || self.slice(node).trim().is_empty(),
        }
    }

    fn token(&self, node: Node, parent: Node) -> Fingerprint {
        Fingerprint::of_token(&spelling::plain(self.language, self.text, node, parent))
    }

    fn slice(&self, node: Node) -> &'a str {
        self.text.get(node.byte_range()).unwrap_or_default()
    }
}

/// A macro's arguments are a flat token list, but rustfmt still adds braces to closures in them.
fn is_closure_body_in_macro(node: Node) -> bool {
    node.kind() == "token_tree"
        && node.child(0).is_some_and(|opening| opening.kind() == "{")
        && node.prev_sibling().is_some_and(|before| matches!(before.kind(), "|" | "||"))
}

/// Matches `{/* a comment */}`, and the `{" "}` that a formatter adds where it breaks a line.
fn is_jsx_layout(expression: Node, text: &str) -> bool {
    let is_space = |child: Node| matches!(text.get(child.byte_range()), Some("\" \"" | "' '"));
    expression
        .named_children(&mut expression.walk())
        .all(|child| child.kind() == "comment" || is_space(child))
}
