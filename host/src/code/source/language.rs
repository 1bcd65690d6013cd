//! The languages in which test methods can be found.

use tree_sitter::{Parser, Tree};

use crate::model::MIB;

/// Larger files are generated, and too slow to parse.
const MAX_PARSED_BYTES: usize = 4 * MIB;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Go,
    Java,
    JavaScript,
    Kotlin,
    Python,
    Rust,
    Tsx,
    TypeScript,
}

impl Language {
    pub const SCRIPTS: [Self; 3] = [Self::JavaScript, Self::Tsx, Self::TypeScript];

    pub fn of(path: &str) -> Option<Self> {
        Some(match extension(path) {
            "go" => Self::Go,
            "java" => Self::Java,
            "js" | "jsx" | "mjs" | "cjs" => Self::JavaScript,
            "kt" | "kts" => Self::Kotlin,
            "py" => Self::Python,
            "rs" => Self::Rust,
            "tsx" => Self::Tsx,
            "ts" | "mts" | "cts" => Self::TypeScript,
            _ => return None,
        })
    }

    pub fn parse(self, text: &str) -> Option<Tree> {
        if text.len() > MAX_PARSED_BYTES {
            return None;
        }
        let grammar = match self {
            Self::Go => tree_sitter_go::LANGUAGE,
            Self::Java => tree_sitter_java::LANGUAGE,
            Self::JavaScript => tree_sitter_javascript::LANGUAGE,
            Self::Kotlin => tree_sitter_kotlin_ng::LANGUAGE,
            Self::Python => tree_sitter_python::LANGUAGE,
            Self::Rust => tree_sitter_rust::LANGUAGE,
            Self::Tsx => tree_sitter_typescript::LANGUAGE_TSX,
            Self::TypeScript => tree_sitter_typescript::LANGUAGE_TYPESCRIPT,
        };
        let mut parser = Parser::new();
        parser.set_language(&grammar.into()).ok()?;
        parser.parse(text, None)
    }
}

/// Languages whose tests are located in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// Only `_test.go` files, since no other file can declare a test.
    Go,
    Jvm,
    Python,
    Rust,
    Script,
    /// Languages without a grammar in flakegate, whose test classes are named after their files.
    Other,
}

impl Family {
    pub fn of(path: &str) -> Option<Self> {
        const OTHERS: [&str; 13] = [
            "cc", "cpp", "cs", "dart", "exs", "fs", "groovy", "m", "php", "rb", "scala", "swift",
            "vb",
        ];
        match Language::of(path) {
            Some(Language::Go) => path.ends_with("_test.go").then_some(Self::Go),
            Some(Language::Java | Language::Kotlin) => Some(Self::Jvm),
            Some(Language::Python) => Some(Self::Python),
            Some(Language::Rust) => Some(Self::Rust),
            Some(Language::JavaScript | Language::Tsx | Language::TypeScript) => Some(Self::Script),
            None => OTHERS.contains(&extension(path)).then_some(Self::Other),
        }
    }
}

pub fn extension(path: &str) -> &str {
    file_name(path).rsplit_once('.').map_or("", |(_, extension)| extension)
}

/// The file's name without its extension.
pub fn stem(path: &str) -> &str {
    file_name(without_extension(path))
}

pub fn without_extension(path: &str) -> &str {
    path.strip_suffix(extension(path)).and_then(|rest| rest.strip_suffix('.')).unwrap_or(path)
}

pub fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// The folders and the name in a path from any system.
pub fn parts(path: &str) -> Vec<&str> {
    path.split(['/', '\\']).filter(|part| !matches!(*part, "" | "." | "..")).collect()
}

/// Empty for a path at the root.
pub fn folder(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(folder, _)| folder)
}
