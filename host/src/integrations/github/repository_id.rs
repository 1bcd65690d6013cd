//! Identifies a repository, and the GitHub server that hosts it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::integrations::http;
use crate::integrations::http::Url;

pub const DEFAULT_API_URL: &str = "https://api.github.com";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RepositoryId {
    api_url: Url,
    owner: String,
    name: String,
}

impl RepositoryId {
    /// Returns `None` unless `full_name` has the form `OWNER/NAME`.
    pub fn new(api_url: Url, full_name: &str) -> Option<Self> {
        let is_plain = |part: &str| {
            !matches!(part, "" | "." | "..")
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
        };
        let (owner, name) = full_name.split_once('/')?;
        (is_plain(owner) && is_plain(name)).then(|| Self {
            api_url,
            owner: owner.to_owned(),
            name: name.to_owned(),
        })
    }

    pub fn is_named(&self, full_name: &str) -> bool {
        self.to_string().eq_ignore_ascii_case(full_name)
    }

    /// The repository's web page. The API is at `api.HOST`, or `HOST/api/v3` on Enterprise Server.
    pub fn url(&self) -> String {
        let origin = self.api_url.origin().ascii_serialization();
        let has_own_host = self.api_url.path() == "/";
        let site = if has_own_host { origin.replacen("://api.", "://", 1) } else { origin };
        format!("{site}/{self}")
    }

    /// Whether a URL is on the same site as the repository.
    pub fn has_host_of(&self, url: &str) -> bool {
        let origin = |text: &str| http::url(text).ok().map(|url| url.origin());
        origin(url).is_some_and(|other| Some(other) == origin(&self.url()))
    }

    pub(super) fn graphql_path(&self) -> &str {
        if self.api_url.path() == "/" { "/graphql" } else { "/api/graphql" }
    }

    pub(super) fn api_url(&self) -> &Url {
        &self.api_url
    }

    pub(super) fn parts(&self) -> (&str, &str) {
        (&self.owner, &self.name)
    }
}

impl fmt::Display for RepositoryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.owner, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_web_page_follows_from_the_api() {
        for (api, site) in [
            (DEFAULT_API_URL, "https://github.com"),
            ("https://api.example.ghe.com/", "https://example.ghe.com"),
            ("https://api.example.com/api/v3", "https://api.example.com"),
        ] {
            let repository = RepositoryId::new(api.parse().unwrap(), "a/b.rs").unwrap();
            assert_eq!(repository.url(), format!("{site}/a/b.rs"));
        }
    }

    #[test]
    fn a_name_cannot_leave_its_path() {
        for name in ["shop", "a/b/c", "../b", "a/", "a/b?x"] {
            assert_eq!(RepositoryId::new(DEFAULT_API_URL.parse().unwrap(), name), None, "{name}");
        }
    }
}
