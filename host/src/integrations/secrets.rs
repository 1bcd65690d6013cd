//! Tokens and keys, and where they come from.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fmt, fs, io};

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("cannot read the file in {0}_FILE: {1}")]
    Unreadable(String, io::Error),
    #[error("the file in {0}_FILE is empty")]
    Empty(String),
    #[error("{0} must be one word of printable ASCII")]
    NotToken(String),
}

/// The variables that hold one repository's tokens and keys. No client reads the process's
/// environment by itself. The default has no variables.
#[derive(Clone, Default)]
pub struct Secrets {
    variables: Arc<HashMap<OsString, OsString>>,
    /// A file in this folder takes the place of the variable of the same name.
    folder: Option<PathBuf>,
}

impl Secrets {
    pub fn from_environment() -> Self {
        Self { variables: Arc::new(env::vars_os().collect()), folder: None }
    }

    pub fn with_folder(&self, folder: Option<PathBuf>) -> Self {
        Self { variables: self.variables.clone(), folder }
    }

    /// Like [`text`](Self::text), for a secret that goes into a header and so must be one word.
    pub fn token(&self, name: &str) -> Result<Option<Secret>, SecretError> {
        match self.text(name)? {
            Some(token) if !token.0.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Err(SecretError::NotToken(name.to_owned()))
            }
            token => Ok(token),
        }
    }

    /// The secret in the variable `name`, or else in the file that `name` with `_FILE` names.
    /// The file is read on each call, so that it can be rotated.
    pub fn text(&self, name: &str) -> Result<Option<Secret>, SecretError> {
        let own = self.folder.as_ref().map(|folder| folder.join(name));
        let own = own.filter(|path| !matches!(path.try_exists(), Ok(false)));
        let named = self.variable(&format!("{name}_FILE")).map(PathBuf::from);
        let text = match (self.variable(name).filter(|_| own.is_none()), own.or(named)) {
            (Some(text), _) => text.to_string_lossy().into_owned(),
            (None, Some(path)) => fs::read_to_string(path)
                .map_err(|error| SecretError::Unreadable(name.to_owned(), error))?,
            (None, None) => return Ok(None),
        };
        match text.trim_start_matches('\u{feff}').trim() {
            "" if self.variable(name).is_some() => Err(SecretError::NotToken(name.to_owned())),
            "" => Err(SecretError::Empty(name.to_owned())),
            text => Ok(Some(Secret(text.to_owned()))),
        }
    }

    /// Reads a variable that is not secret, such as the login that belongs to a token.
    pub fn plain(&self, name: &str) -> Option<&str> {
        self.variable(name)?.to_str()
    }

    /// The names of the variables that hold flakegate's own tokens and keys, or name their files.
    pub fn own_variables(&self) -> Vec<OsString> {
        const STARTS: [&str; 15] = [
            "FLAKEGATE_DATABASE_URL",
            "FLAKEGATE_TOKEN",
            "FLAKEGATE_ADMIN_TOKEN",
            "FLAKEGATE_VIEW_TOKEN",
            "FLAKEGATE_GIT_TOKEN",
            "FLAKEGATE_GITHUB_",
            "FLAKEGATE_GITLAB_",
            "GITHUB_TOKEN",
            "GITLAB_TOKEN",
            "GOOGLE_OAUTH_ACCESS_TOKEN",
            "JIRA_TOKEN",
            "SLACK_TOKEN",
            "SMTP_PASSWORD",
            "TEAMCITY_PASSWORD",
            "TEAMCITY_TOKEN",
        ];
        let is_own = |name: &&OsString| {
            STARTS.iter().any(|start| name.as_encoded_bytes().starts_with(start.as_bytes()))
        };
        self.variables.keys().filter(is_own).cloned().collect()
    }

    /// An empty variable counts as unset.
    fn variable(&self, name: &str) -> Option<&OsStr> {
        self.variables
            .get(OsStr::new(name))
            .map(OsString::as_os_str)
            .filter(|value| !value.is_empty())
    }
}

/// Has no `Display` and no `Serialize`, so that a secret cannot end up in a log or a record.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: String) -> Self {
        Self(text)
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Removes this secret from a service's response, which may repeat what the service was sent.
    pub fn removed_from(&self, text: &str) -> String {
        text.replace(&self.0, "[secret]")
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(…)")
    }
}
