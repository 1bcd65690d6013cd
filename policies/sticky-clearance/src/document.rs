//! The stored state. Fields with a serde default are additions to schema version 1, and a document
//! without them is accepted. Fields that this version does not know are kept.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hasher;

use flakegate_sdk::{Compact, Result, TestId, ci, state};
use fnv::FnvHasher;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::context::Context;
use crate::revision::Files;
use crate::settings::{Scope, Settings};
use crate::tracking::Tracking;

const SCHEMA_VERSION: u32 = 1;

/// An RFC 3339 time, kept as text. Nothing is computed from it, and a time parser would make the
/// policy slower to compile.
type Time = String;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Document {
    schema_version: u32,
    pr_number: Option<u64>,
    last_known_head_sha: String,
    last_updated_at: Time,
    pub tests: Vec<Entry>,
    #[serde(default)]
    pub snapshots: Snapshots,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

/// The alert for one test key.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Entry {
    pub key: String,
    pub package: String,
    pub class_name: String,
    pub method_name: String,
    pub file_path: Option<String>,
    pub first_flagged_sha: String,
    pub flagged_jobs: BTreeSet<String>,
    pub method_last_modified_sha: Option<String>,
    pub clean_runs_since_modified: u32,
    pub last_observed_sha: String,
    pub last_observed_at: Time,
    pub status: EntryStatus,
    pub cleared_at: Option<Time>,
    #[serde(default)]
    pub cleared_sha: Option<String>,
    #[serde(default)]
    pub cleared_in_run: Option<String>,
    /// The user who added the bypass label that cleared this entry, if known.
    #[serde(default)]
    pub bypassed_by: Option<String>,
    /// The ids of the runs that flagged this entry, counted as clean, or reset its counter. These
    /// runs cannot count as clean again.
    #[serde(default)]
    pub spent_runs: BTreeSet<String>,
    #[serde(default)]
    pub tracking: Option<Tracking>,
    /// The attempts that proved the flake, or that proved its fix if the entry was cleared that way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<String>,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EntryStatus {
    #[default]
    Active,
    ClearedViaFix,
    ClearedViaBypass,
    DroppedForcePush,
}

/// Sets of file fingerprints or of twins, each stored once however many entries refer to it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Snapshots(BTreeMap<String, Files>);

impl Document {
    /// The stored document, or an empty one.
    pub fn load() -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            schema_version: u32,
        }

        match state::load::<Versioned>()? {
            None => return Ok(Self { schema_version: SCHEMA_VERSION, ..Self::default() }),
            Some(Versioned { schema_version: SCHEMA_VERSION }) => {}
            Some(Versioned { schema_version }) => {
                let cause = format!(
                    "its stored state has schema version {schema_version}, \
                     and it reads only version {SCHEMA_VERSION}"
                );
                return Err(cause.into());
            }
        }
        let document: Self = state::load()?.unwrap_or_default();
        if let Some(id) = document.snapshot_ids().find(|id| !document.snapshots.0.contains_key(*id))
        {
            return Err(format!("its stored state lacks the snapshot {id}").into());
        }
        Ok(document)
    }

    /// Prepares the document for saving: records the current run and removes unused snapshots.
    pub fn finish(&mut self, cx: &Context) {
        self.pr_number = cx.pull_request.number;
        self.last_known_head_sha.clone_from(&cx.run.commit);
        self.last_updated_at = cx.run.time.to_string();
        let in_use: BTreeSet<String> = self.snapshot_ids().cloned().inserted();
        self.snapshots.0.retain(|id, _| in_use.contains(id));
    }

    fn snapshot_ids(&self) -> impl Iterator<Item = &String> {
        let tracked = self.tests.iter().filter_map(|entry| entry.tracking.as_ref());
        tracked.flat_map(|tracking| {
            let twins = tracking.twins_of.as_ref().map(|twins| &twins.snapshot);
            [&tracking.offending_sources, &tracking.flaky_sources].into_iter().chain(twins)
        })
    }
}

impl Entry {
    /// An active entry that this run has flagged.
    pub fn new(cx: &Context, key: &TestId, jobs: BTreeSet<String>) -> Self {
        let mut entry = Self {
            first_flagged_sha: cx.run.commit.clone(),
            flagged_jobs: jobs,
            spent_runs: [cx.run.id.clone()].into_iter().inserted(),
            ..Self::default()
        };
        entry.set_key(key);
        entry.observe(cx);
        entry
    }

    pub fn is_active(&self) -> bool {
        self.status == EntryStatus::Active
    }

    pub fn key(&self) -> TestId {
        let class = self.key.strip_suffix(&self.method_name).unwrap_or(&self.key);
        TestId::new(class.strip_suffix('.').unwrap_or(class), &self.method_name)
    }

    pub fn set_key(&mut self, key: &TestId) {
        let class = key.class_name.as_str();
        let (package, class_name) = class
            .rsplit_once('/')
            .or_else(|| class.rsplit_once("::"))
            .or_else(|| class.rsplit_once('.'))
            .unwrap_or(("", class));
        self.key = key.to_string();
        package.clone_into(&mut self.package);
        class_name.clone_into(&mut self.class_name);
        self.method_name.clone_from(&key.name);
    }

    /// The scope in which a change fixes this test.
    pub fn scope(&self, settings: &Settings) -> Scope {
        self.tracking.as_ref().map_or(settings.fix_scope, |tracking| tracking.scope(settings))
    }

    pub fn observe(&mut self, cx: &Context) {
        self.last_observed_sha.clone_from(&cx.run.commit);
        self.last_observed_at = cx.run.time.to_string();
    }

    pub fn close(&mut self, cx: &Context, status: EntryStatus) {
        self.status = status;
        self.cleared_at = Some(cx.run.time.to_string());
        self.cleared_sha = Some(cx.run.commit.clone());
        self.cleared_in_run = Some(cx.run.id.clone());
        if status == EntryStatus::ClearedViaBypass {
            self.bypassed_by = ci::labelled_by(&cx.settings.bypass_label);
        }
    }

    pub fn reopen(&mut self) {
        self.status = EntryStatus::Active;
        (self.cleared_at, self.cleared_sha, self.cleared_in_run) = (None, None, None);
    }

    pub fn was_closed_by(&self, cx: &Context) -> bool {
        self.cleared_in_run.as_ref() == Some(&cx.run.id)
    }
}

impl Snapshots {
    /// Stores `files` and returns their id.
    pub fn add(&mut self, files: &Files) -> String {
        let parts = files
            .iter()
            .flat_map(|(path, fingerprint)| [path, fingerprint.as_deref().unwrap_or("")]);
        let id = digest(parts);
        self.0.entry(id.clone()).or_insert_with(|| files.clone());
        id
    }

    /// `Document::load` has checked that every id in use is here.
    pub fn get(&self, id: &str) -> &Files {
        &self.0[id]
    }
}

/// A short hash that is the same in every build, which the standard library's hasher does not
/// guarantee.
pub fn digest<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hasher = FnvHasher::default();
    for part in parts {
        hasher.write(part.as_bytes());
        hasher.write(&[0]);
    }
    format!("{:016x}", hasher.finish())
}
