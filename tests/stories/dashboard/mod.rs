//! The server's pages.

mod browser;
mod content;
mod safety;

/// One page of each kind that needs no id.
const SECTIONS: [&str; 6] = ["/", "/issues", "/trends", "/queue", "/policies", "/search?q=shop"];

#[track_caller]
fn has(page: &str, texts: &[&str]) {
    for text in texts {
        assert!(page.contains(text), "no `{text}` in:\n{page}");
    }
}
