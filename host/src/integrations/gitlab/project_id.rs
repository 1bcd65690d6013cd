//! Identifies a project, and the GitLab server that hosts it.

use serde::{Deserialize, Serialize};

use crate::integrations::http::{self, Url};

pub const DEFAULT_API_URL: &str = "https://gitlab.com/api/v4";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProjectId {
    api_url: Url,
    /// The project's number, or its path with all its groups.
    name: String,
}

impl ProjectId {
    pub fn new(api_url: Url, name: &str) -> Option<Self> {
        let is_plain = |part: &str| {
            !matches!(part, "" | "." | "..")
                && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_.+".contains(c))
        };
        name.split('/').all(is_plain).then(|| Self { api_url, name: name.to_owned() })
    }

    /// The project's web page, if it is known by its path.
    pub fn url(&self) -> String {
        let api = http::without_query(&self.api_url);
        format!("{}/{}", api.trim_end_matches('/').trim_end_matches("/api/v4"), self.name)
    }

    /// Whether a URL is on the same site as the project.
    pub(super) fn has_host_of(&self, url: &str) -> bool {
        http::url(url).is_ok_and(|url| url.origin() == self.api_url.origin())
    }

    pub(super) fn api_url(&self) -> &Url {
        &self.api_url
    }

    pub fn as_str(&self) -> &str {
        &self.name
    }
}
