//! The parts of TeamCity's XML that are read.

use jiff::Timestamp;
use quick_xml::Reader;
use quick_xml::events::Event;
use serde::de::{self, DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};

use crate::integrations::http::{Answer, HttpError};
use crate::model::{CommitId, Digest};

pub trait Reply: DeserializeOwned {
    /// The expected root element. Without this check, a sign-in page would parse as an empty list.
    const ROOT: &str;
}

macro_rules! replies {
    ($($reply:ty => $root:literal),* $(,)?) => {
        $(impl Reply for $reply {
            const ROOT: &str = $root;
        })*
    };
}

replies! {
    Build => "build",
    Suite => "buildType",
    User => "user",
    Page<Agent> => "agents",
    Page<Build> => "builds",
    Page<Change> => "changes",
    Page<Mute> => "mutes",
    Page<IgnoredAny> => "permissionAssignments",
    Page<ProblemOccurrence> => "problemOccurrences",
    Page<Property> => "properties",
    Page<TestOccurrence> => "testOccurrences",
}

pub fn parse<T: Reply>(answer: &Answer) -> Result<T, HttpError> {
    from_xml(&String::from_utf8_lossy(&answer.body))
        .map_err(|cause| HttpError::Malformed(answer.quotable(&cause)))
}

pub fn from_xml<T: Reply>(text: &str) -> Result<T, String> {
    let text = text.trim_start_matches('\u{feff}');
    let mut reader = Reader::from_str(text);
    let is_expected = loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => break root.name().as_ref() == T::ROOT,
            Ok(Event::Eof) | Err(_) => break false,
            Ok(_) => {}
        }
    };
    if !is_expected {
        return Err(format!("it is no XML with <{}> at its root", T::ROOT));
    }
    quick_xml::de::from_str(text).map_err(|error| error.to_string())
}

#[derive(Debug, Deserialize)]
pub struct Page<T> {
    #[serde(rename = "@nextHref")]
    pub next: Option<String>,
    #[serde(rename = "$value", default = "Vec::new")]
    pub items: Vec<T>,
}

impl<T> Default for Page<T> {
    fn default() -> Self {
        Self { next: None, items: Vec::new() }
    }
}

#[derive(Debug, Deserialize, Serialize)]
pub struct Property {
    #[serde(rename = "@name")]
    pub name: String,
    #[serde(rename = "@value", default)]
    pub value: String,
}

impl Page<Property> {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.items.iter().find(|property| property.name == name).map(|property| &*property.value)
    }
}

#[derive(Debug, Default, Deserialize)]
pub struct Named {
    #[serde(rename = "@name", default)]
    pub name: String,
}

#[derive(Debug, Deserialize)]
pub struct Identified<Id> {
    #[serde(rename = "@id")]
    pub id: Id,
}

#[derive(Debug, Deserialize)]
pub struct User {
    #[serde(rename = "@username")]
    pub name: Option<String>,
}

/// A build in a list has only the fields that were requested.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "they are TeamCity's attributes")]
pub struct Build {
    #[serde(rename = "@id")]
    pub id: u64,
    #[serde(rename = "@buildTypeId", default)]
    pub suite: String,
    #[serde(rename = "@state", default)]
    state: String,
    #[serde(rename = "@status")]
    status: Option<String>,
    #[serde(rename = "@branchName")]
    pub(super) branch: Option<String>,
    #[serde(rename = "@defaultBranch", default)]
    pub(super) is_on_default_branch: bool,
    #[serde(rename = "@composite", default)]
    pub(super) is_composite: bool,
    #[serde(rename = "@personal", default)]
    pub(super) is_personal: bool,
    #[serde(rename = "@failedToStart", default)]
    pub(super) failed_to_start: bool,
    #[serde(rename = "@webUrl")]
    web_url: Option<String>,
    #[serde(rename = "buildType", default)]
    pub(super) configuration: Named,
    #[serde(rename = "startDate", default, deserialize_with = "date")]
    pub started_at: Option<Timestamp>,
    canceled_info: Option<IgnoredAny>,
    triggered: Option<Triggered>,
    #[serde(default)]
    revisions: Page<Revision>,
    #[serde(default)]
    pub(super) properties: Page<Property>,
    #[serde(rename = "snapshot-dependencies", default)]
    pub(super) dependencies: Page<Identified<u64>>,
}

#[derive(Debug, Deserialize)]
struct Triggered {
    user: Option<User>,
}

#[derive(Debug, Deserialize)]
struct Revision {
    #[serde(rename = "@version")]
    version: String,
    /// The ref that was really checked out.
    #[serde(rename = "@vcsBranchName")]
    reference: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

impl Build {
    pub fn state(&self) -> State {
        match (self.state.as_str(), self.status.as_deref()) {
            ("queued", _) => State::Queued,
            ("running", _) => State::Running,
            _ if self.canceled_info.is_some() => State::Cancelled,
            ("finished", Some("SUCCESS")) => State::Succeeded,
            ("finished", Some("FAILURE" | "ERROR")) => State::Failed,
            _ => State::Cancelled,
        }
    }

    /// Whether the build ran to completion, so that its results say something about the code.
    pub(super) fn has_verdict(&self) -> bool {
        matches!(self.state(), State::Succeeded | State::Failed) && !self.failed_to_start
    }

    /// The build's web page, if its URL is safe to link to.
    pub fn url(&self) -> Option<String> {
        Some(crate::integrations::http::url(self.web_url.as_ref()?).ok()?.into())
    }

    pub(super) fn triggered_by(&self) -> Option<String> {
        self.triggered.as_ref()?.user.as_ref()?.name.clone()
    }

    pub fn has_revision(&self, commit: &CommitId) -> bool {
        self.revisions.items.iter().any(|root| root.version == commit.as_str())
    }

    /// The refs that the build checked out, if none of them is its own branch. TeamCity builds the
    /// default branch in place of a branch that it does not know, and still labels it as asked.
    pub fn substituted_refs(&self) -> Option<Vec<&str>> {
        let branch = self.branch.as_deref().filter(|_| !self.is_on_default_branch)?;
        let refs: Vec<&str> = self.refs().collect();
        let is_own = |reference: &&str| is_named_by(reference, branch);
        (!refs.is_empty() && !refs.iter().any(is_own)).then_some(refs)
    }

    pub fn refs(&self) -> impl Iterator<Item = &str> {
        self.revisions.items.iter().filter_map(|root| root.reference.as_deref())
    }

    /// An id shared by builds of the same sources. With one git root, it is the real commit.
    pub fn commit(&self) -> CommitId {
        let versions: Vec<&str> = self.revisions.items.iter().map(|root| &*root.version).collect();
        let made_up =
            |text: String| CommitId::new(hex::encode(&Digest::of(text.as_bytes()).0[..20]));
        match versions[..] {
            [] => made_up(format!("build {}", self.id)),
            [only] => only.parse().unwrap_or_else(|_| made_up(only.to_owned())),
            _ => made_up(versions.join(" ")),
        }
    }
}

/// TeamCity's name for a branch is a part of its ref, such as `pull/7` of `refs/pull/7/head`.
fn is_named_by(reference: &str, branch: &str) -> bool {
    let short = |name: &str| name.strip_prefix("refs/heads/").unwrap_or(name).to_lowercase();
    let (reference, branch) = (short(reference), short(branch));
    let is_whole = |(at, _)| {
        let (before, after) = (&reference[..at], &reference[at + branch.len()..]);
        // A specification may leave out a prefix, such as `release-` or the `v` of a tag.
        (!before.ends_with(char::is_alphanumeric) || before.ends_with("/v"))
            && (after.is_empty() || after.starts_with('/'))
    };
    reference.match_indices(&branch).any(is_whole)
}

/// A build configuration.
#[derive(Debug, Deserialize)]
pub struct Suite {
    #[serde(rename = "@projectId", default)]
    pub project: String,
    #[serde(default)]
    features: Page<Feature>,
    #[serde(default)]
    settings: Page<Property>,
    #[serde(rename = "snapshot-dependencies", default)]
    dependencies: Page<Dependency>,
}

#[derive(Debug, Deserialize)]
struct Dependency {
    #[serde(rename = "source-buildType")]
    source: Identified<String>,
}

#[derive(Debug, Deserialize)]
struct Feature {
    #[serde(rename = "@type", default)]
    kind: String,
    #[serde(rename = "@disabled", default)]
    is_disabled: bool,
}

impl Suite {
    pub fn has_feature(&self, kind: &str) -> bool {
        self.features.items.iter().any(|feature| feature.kind == kind && !feature.is_disabled)
    }

    pub fn is_composite(&self) -> bool {
        self.settings.get("buildConfigurationType") == Some("COMPOSITE")
    }

    pub fn dependencies(&self) -> impl Iterator<Item = &String> {
        self.dependencies.items.iter().map(|dependency| &dependency.source.id)
    }
}

#[derive(Debug, Deserialize)]
pub struct TestOccurrence {
    #[serde(rename = "@name")]
    pub name: String,
    #[serde(rename = "@status")]
    pub status: Option<String>,
    #[serde(rename = "@ignored", default)]
    pub is_ignored: bool,
    #[serde(rename = "@muted", default)]
    pub is_muted: bool,
    #[serde(rename = "@duration", default)]
    pub duration_ms: i64,
    #[serde(default)]
    pub details: String,
}

#[derive(Debug, Deserialize)]
pub struct ProblemOccurrence {
    #[serde(rename = "@type", default)]
    pub kind: String,
}

#[derive(Debug, Deserialize)]
pub struct Change {
    #[serde(rename = "@version", default)]
    pub version: String,
    #[serde(rename = "@username", default)]
    pub author: String,
    #[serde(default)]
    pub comment: String,
}

#[derive(Debug, Deserialize)]
pub struct Agent {
    #[serde(rename = "@name", default)]
    pub name: String,
    #[serde(rename = "@enabled")]
    pub is_enabled: bool,
    #[serde(default)]
    pub pool: Named,
    /// The build that the agent is running.
    pub build: Option<IgnoredAny>,
    #[serde(default)]
    pub properties: Page<Property>,
}

#[derive(Debug, Deserialize)]
pub struct Mute {
    #[serde(default)]
    pub target: MuteTarget,
}

#[derive(Debug, Default, Deserialize)]
pub struct MuteTarget {
    #[serde(default)]
    pub tests: Page<Named>,
}

fn date<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let text = String::deserialize(deserializer)?;
    Timestamp::strptime("%Y%m%dT%H%M%S%z", text.trim()).map(Some).map_err(de::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_of_a_word_names_no_branch() {
        let refs = [
            ("refs/pull/7/head", "pull/7"),
            ("refs/tags/v1.0", "1.0"),
            ("refs/heads/release-2.0", "release"),
            ("refs/heads/main", "ain"),
        ];
        assert_eq!(
            refs.map(|(reference, branch)| is_named_by(reference, branch)),
            [true, true, false, false]
        );
    }
}
