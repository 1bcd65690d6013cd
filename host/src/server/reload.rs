//! Notices changes to the configuration and its components.
//!
//! The files' content is polled. File events would miss a swapped symlink and changes on a network
//! drive, and would fire for a half-written file.

use std::sync::Weak;
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Served;
use crate::engine::deployment::Files;
use crate::model::with_causes;

/// A change counts once two consecutive reads agree, so it is noticed within two intervals.
const INTERVAL: Duration = Duration::from_millis(200);
/// Rejected files are tried again, since the cause may have been a download or a full disk.
const RETRY: Duration = Duration::from_secs(30);

/// The thread ends when `Served` is dropped.
pub fn spawn(served: Weak<Served>) -> io::Result<()> {
    let work = move || {
        let mut reloader = Reloader::default();
        while served.upgrade().map(|served| reloader.poll(&served)).is_some() {
            thread::sleep(INTERVAL);
        }
    };
    thread::Builder::new().name("reload".to_owned()).spawn(work).map(drop)
}

#[derive(Default)]
struct Reloader {
    last_read: String,
    last_tried: String,
    rejected_at: Option<Instant>,
    refresh_error: Option<String>,
}

impl Reloader {
    fn poll(&mut self, served: &Served) {
        let files = Files::read(&served.config);
        let signature = files.as_ref().map_or_else(|error| with_causes(error), Files::signature);
        let is_due =
            signature != self.last_tried || self.rejected_at.is_some_and(|at| at.elapsed() > RETRY);
        if signature == self.last_read && is_due {
            self.rejected_at = (!served.apply_files(files)).then(Instant::now);
            self.last_tried.clone_from(&signature);
        }
        self.last_read = signature;

        let error = served.refresh().err().map(|error| with_causes(&error));
        if let Some(reason) = error.as_ref().filter(|_| error != self.refresh_error) {
            tracing::error!(reason, "cannot follow the stored deployment");
        }
        self.refresh_error = error;
    }
}
