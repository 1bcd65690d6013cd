//! How the user's tests are started.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use super::checkout::Place;
use crate::code::git::GitRepository;
use crate::config::RerunConfig;
use crate::reports::Runner;
use crate::runners::{Checkout, CommandLine};

pub struct Setup<'a> {
    pub git: &'a GitRepository,
    pub command: CommandLine,
    /// Where the command starts.
    pub folder: &'a Path,
    pub reports: Vec<PathBuf>,
    pub runner: Option<Runner>,
    pub config: RerunConfig,
    /// The variables that no command may see.
    pub hidden: Vec<OsString>,
    /// Shows a line of progress.
    pub tell: fn(&str),
}

impl Setup<'_> {
    /// The user's checkout.
    pub(super) fn own_place(&self) -> io::Result<Place> {
        let checkout = Checkout {
            root: self.git.root().canonicalize()?,
            folder: self.folder.canonicalize()?,
            original: None,
        };
        Ok(Place::new(
            checkout,
            &self.command,
            self.config.command.clone(),
            self.reports.clone(),
            self.runner,
        ))
    }
}
