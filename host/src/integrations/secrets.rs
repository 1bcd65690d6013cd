//! Tokens and keys, and where they come from.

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

/// It has no `Display` and no `Serialize`, so that it cannot end up in a log or a record.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: String) -> Self {
        Self(text)
    }

    /// A token from the variable `name`, or from the file that `name` with `_FILE` names.
    /// An empty variable is unset.
    pub fn from_env(name: &str) -> Result<Option<Self>, SecretError> {
        match Self::text_from_env(name)? {
            Some(token) if !token.0.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Err(SecretError::NotToken(name.to_owned()))
            }
            token => Ok(token),
        }
    }

    /// Like [`from_env`](Self::from_env), for a key or a passphrase, which may be any text.
    pub fn text_from_env(name: &str) -> Result<Option<Self>, SecretError> {
        let variable = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
        let text = match (variable(name), variable(&format!("{name}_FILE"))) {
            (Some(text), _) => text.to_string_lossy().into_owned(),
            (None, Some(path)) => fs::read_to_string(path)
                .map_err(|error| SecretError::Unreadable(name.to_owned(), error))?,
            (None, None) => return Ok(None),
        };
        match text.trim_start_matches('\u{feff}').trim() {
            "" if variable(name).is_some() => Err(SecretError::NotToken(name.to_owned())),
            "" => Err(SecretError::Empty(name.to_owned())),
            text => Ok(Some(Self(text.to_owned()))),
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// A service's words, in case they repeat what it was sent.
    pub fn removed_from(&self, text: &str) -> String {
        text.replace(&self.0, "[secret]")
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(…)")
    }
}
