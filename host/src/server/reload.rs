//! Notices changes to the configuration and its components.
//!
//! The files' content is polled. File events would miss a swapped symlink and changes on a network
//! drive, and would fire for a half-written file.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Weak;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::organisation::Organisation;
use crate::config::{Config, Source};
use crate::engine::deployment::{DeployError, Files};
use crate::model::{Digest, with_causes};
use crate::runtime::sandbox::read_component;

/// A change counts once two consecutive reads agree, so it is noticed within two intervals.
const INTERVAL: Duration = Duration::from_millis(200);
/// Rejected files are tried again, since the cause may have been a download or a full disk.
const RETRY: Duration = Duration::from_secs(30);
const BETWEEN_TOKEN_READS: Duration = Duration::from_secs(2);

/// The thread ends when the organisation is dropped.
pub fn spawn(organisation: Weak<Organisation>) -> io::Result<()> {
    let work = move || {
        let mut reloader = Reloader::default();
        while organisation.upgrade().map(|organisation| reloader.poll(&organisation)).is_some() {
            thread::sleep(INTERVAL);
        }
    };
    thread::Builder::new().name("reload".to_owned()).spawn(work).map(drop)
}

/// The digest of each watched file, or `None` for one that cannot be read.
type Snapshot = Vec<Option<Digest>>;

#[derive(Default)]
struct Reloader {
    /// The component files that the configuration named when it was last read.
    components: BTreeSet<PathBuf>,
    last_read: Snapshot,
    last_tried: Snapshot,
    tried_at: Option<Instant>,
    tokens_read_at: Option<Instant>,
}

impl Reloader {
    fn poll(&mut self, organisation: &Organisation) {
        let snapshot = self.snapshot(organisation);
        let is_retry =
            self.tried_at.is_some_and(|at| at.elapsed() > RETRY) && organisation.has_rejections();
        if snapshot == self.last_read && (snapshot != self.last_tried || is_retry) {
            self.reload(organisation, &snapshot);
        }
        self.last_read = snapshot;

        if self.tokens_read_at.is_none_or(|at| at.elapsed() > BETWEEN_TOKEN_READS) {
            self.tokens_read_at = Some(Instant::now());
            for (name, served) in organisation.members() {
                if let Ok(Err(error)) =
                    served.map(|served| served.read_tokens(organisation.root.access()))
                {
                    tracing::warn!(repository = %name, reason = with_causes(&error), "its tokens stay as they were");
                }
            }
        }
    }

    /// Does nothing if a file has changed since `snapshot`, or a new component is not in it.
    fn reload(&mut self, organisation: &Organisation, snapshot: &Snapshot) {
        if let Some(served) = &organisation.only {
            let config = organisation.config.load();
            self.watch(&config);
            let files = config.map_err(DeployError::from).and_then(Files::of);
            if self.is_settled(organisation, snapshot) {
                served.offer_files(files);
            }
            return;
        }
        let members = organisation.config.members();
        self.watch(members.iter().flatten().flat_map(|members| members.values().flatten()));
        if self.is_settled(organisation, snapshot) {
            let reason = match members {
                Ok(Some(members)) => return organisation.follow(members),
                Ok(None) => {
                    "the configuration is gone, or has no [repository.NAME] table left".to_owned()
                }
                Err(error) => with_causes(&error),
            };
            for served in organisation.served() {
                served.offer_files(Err(DeployError::Unreadable(reason.clone())));
            }
        }
    }

    fn watch<'a>(&mut self, configs: impl IntoIterator<Item = &'a Config>) {
        let sources =
            configs.into_iter().flat_map(|config| &config.policies).map(|policy| &policy.source);
        self.components = sources
            .filter_map(
                |source| if let Source::File(path) = source { Some(path.clone()) } else { None },
            )
            .collect();
    }

    fn is_settled(&mut self, organisation: &Organisation, snapshot: &Snapshot) -> bool {
        let is_settled = self.snapshot(organisation) == *snapshot;
        if is_settled {
            (self.last_tried, self.tried_at) = (snapshot.clone(), Some(Instant::now()));
        }
        is_settled
    }

    fn snapshot(&self, organisation: &Organisation) -> Snapshot {
        let config = organisation.config.path();
        let digest = |path: &PathBuf| read_component(path).ok().map(|bytes| Digest::of(&bytes));
        self.components.iter().chain([&config]).map(digest).collect()
    }
}
