//! The server's pages.

mod browser;
mod content;
mod links;
mod safety;

use std::collections::BTreeMap;

use crate::harness::Server;

/// One page of each kind that needs no id.
const SECTIONS: [&str; 7] =
    ["/", "/flaky", "/issues", "/trends", "/queue", "/policies", "/search?q=shop"];

/// Follows every internal link, starting from `paths`. Returns each path with its whole response.
fn crawl<'a>(
    server: &Server,
    paths: impl IntoIterator<Item = &'a str>,
) -> BTreeMap<String, String> {
    let mut waiting: Vec<_> = paths.into_iter().map(|path| (path.to_owned(), None)).collect();
    let mut pages = BTreeMap::new();
    while let Some((path, origin)) = waiting.pop() {
        if pages.contains_key(&path) {
            continue;
        }
        let answer = server.exchange(&format!("GET {path}"), &[], "");
        assert!(answer.starts_with("HTTP/1.1 200"), "{path}, linked from {origin:?}:\n{answer}");
        for rest in answer.split(" href=\"").skip(1) {
            let link = rest.split('"').next().unwrap().replace("&amp;", "&");
            if link.starts_with('/') && !link.starts_with("/style") {
                waiting.push((link, Some(path.clone())));
            } else if let Some(query) = link.strip_prefix('?') {
                // A pager's link. Its other parameters would multiply the pages of several lists.
                let (query, list) = query.split_once('#').unwrap();
                let (page, _) = path.split_once('?').unwrap_or((&path, ""));
                let is_kept = |pair: &&str| {
                    pair.split_once('=')
                        .is_some_and(|(name, _)| [list, "name", "class", "q"].contains(&name))
                };
                let query: Vec<_> = query.split('&').filter(is_kept).collect();
                waiting.push((format!("{page}?{}", query.join("&")), Some(path.clone())));
            }
        }
        pages.insert(path, answer);
    }
    pages
}

#[track_caller]
fn has(page: &str, texts: &[&str]) {
    for text in texts {
        assert!(page.contains(text), "no `{text}` in:\n{page}");
    }
}
