//! An approximate tokenizer for languages for which flakegate has no grammar.

struct Comments {
    line: &'static [&'static str],
    block: Option<(&'static str, &'static str)>,
}

fn comments(extension: &str) -> Comments {
    let c_block = Some(("/*", "*/"));
    let (line, block): (&[&str], _) = match extension {
        "c" | "cc" | "cpp" | "cs" | "cxx" | "dart" | "gradle" | "groovy" | "h" | "hpp" | "m"
        | "mm" | "scala" | "svelte" | "swift" | "vue" | "zig" => (&["//"], c_block),
        "php" => (&["//", "# "], c_block),
        "ex" | "exs" | "pl" | "rb" | "sh" | "toml" | "yaml" | "yml" => (&["#"], None),
        "sql" => (&["--"], c_block),
        "hs" => (&["--"], Some(("{-", "-}"))),
        "lua" => (&["--"], None),
        "fs" => (&["//"], Some(("(*", "*)"))),
        "clj" => (&[";"], None),
        "erl" => (&["%"], None),
        "vb" => (&["'"], None),
        "html" | "xml" => (&[], Some(("<!--", "-->"))),
        _ => (&[], None),
    };
    Comments { line, block }
}

/// Words, punctuation and the content of strings; no comments, quotes or trailing commas.
pub fn tokens<'a>(extension: &str, text: &'a str) -> Vec<&'a str> {
    let comments = comments(extension);
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let after = |end: &str| rest.split_once(end).map_or("", |(_, after)| after);
        rest = if comments.line.iter().any(|start| rest.starts_with(start)) {
            after("\n")
        } else if let Some((_, end)) = comments.block.filter(|(start, _)| rest.starts_with(start)) {
            after(end)
        } else if let Some((content, after)) = string(rest) {
            tokens.extend(["\"", content]);
            after
        } else {
            let word = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
            let (token, after) = rest.split_at(word.max(first.len_utf8()));
            if matches!(token, ")" | "]" | "}") {
                tokens.pop_if(|last| *last == ",");
            }
            tokens.push(token);
            after
        }
        .trim_start();
    }
    tokens
}

/// Splits off the string literal that `text` starts with: returns its content and the rest. A quote
/// that is not closed on its line is treated as an apostrophe.
fn string(text: &str) -> Option<(&str, &str)> {
    let quote = text.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let mut characters = text.char_indices().skip(1).take_while(|(_, c)| *c != '\n');
    while let Some((position, c)) = characters.next() {
        if c == '\\' {
            characters.next();
        } else if c == quote {
            return Some((&text[1..position], &text[position + 1..]));
        }
    }
    None
}
