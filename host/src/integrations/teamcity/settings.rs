//! The settings of one TeamCity server.

use serde::{Deserialize, Serialize};

use crate::integrations::http::Url;
use crate::model::BranchName;

/// The placeholder for a pull request's number in `pull_branch`.
pub const PULL_NUMBER: &str = "{number}";
const USUAL_PULL_BRANCH: &str = "pull/{number}/head";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub url: Url,
    /// If set, flakegate signs in as this user with a password, and not with a token.
    pub user: Option<String>,
    pub is_primary: bool,
    /// The history's name for TeamCity's `<default>` branch.
    pub default_branch: BranchName,
    pub default_tracked_branch: Option<BranchName>,
    pub visa_suite: Option<String>,
    pub pull_branch: String,
    pub time_zone: String,
    /// The build parameters that are stored. Other parameters are not, as they may be secrets.
    pub parameters: Vec<String>,
    /// How far back a first sync goes.
    pub history_days: u32,
}

impl Settings {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            user: None,
            is_primary: true,
            default_branch: BranchName::new("main"),
            default_tracked_branch: None,
            visa_suite: None,
            pull_branch: USUAL_PULL_BRANCH.to_owned(),
            time_zone: "UTC".to_owned(),
            parameters: Vec::new(),
            history_days: 21,
        }
    }

    /// The history's name for a TeamCity branch. The default branch has three names in TeamCity.
    pub fn branch(&self, name: &str) -> BranchName {
        let short = name.strip_prefix("refs/heads/").unwrap_or(name);
        if name == "<default>" || short == self.default_branch.as_str() {
            self.default_branch.clone()
        } else {
            BranchName::new(name)
        }
    }

    /// The names that a pull request's branch may have. Unless the user has given another pattern, the
    /// second is the name that the Pull Requests build feature gives it.
    pub fn branches_of_pull(&self, number: u64) -> (BranchName, Option<BranchName>) {
        let configured = self.pull_branch.replace(PULL_NUMBER, &number.to_string());
        let of_feature = (self.pull_branch == USUAL_PULL_BRANCH).then(|| format!("pull/{number}"));
        (BranchName::new(configured), of_feature.map(BranchName::new))
    }

    pub fn pull_of_branch(&self, branch: &BranchName) -> Option<u64> {
        let own = self.pull_branch.split_once(PULL_NUMBER);
        let usual = ["pull/", "refs/pull/", "merge-requests/"]
            .map(|start| ["/head", "/merge", ""].map(|end| (start, end)));
        own.into_iter().chain(usual.into_iter().flatten()).find_map(|(start, end)| {
            branch.as_str().strip_prefix(start)?.strip_suffix(end)?.parse().ok()
        })
    }
}
