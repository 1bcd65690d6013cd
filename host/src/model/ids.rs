//! A type for each kind of name and id, so that they cannot be mixed up.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

const MAX_NAME_BYTES: usize = 1024;

#[derive(Debug, thiserror::Error)]
pub enum InvalidName {
    #[error("{0} cannot be empty")]
    Empty(&'static str),
    #[error("{0} cannot be longer than {MAX_NAME_BYTES} bytes")]
    TooLong(&'static str),
    #[error("{0} {1}")]
    Malformed(&'static str, &'static str),
}

macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $what:literal $(, $is_valid:expr, $rule:literal)?) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl $name {
            pub fn new(name: impl Into<String>) -> Self {
                Self(name.into())
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = InvalidName;

            fn from_str(name: &str) -> Result<Self, InvalidName> {
                if name.trim().is_empty() {
                    return Err(InvalidName::Empty($what));
                }
                if name.len() > MAX_NAME_BYTES {
                    return Err(InvalidName::TooLong($what));
                }
                $(if !$is_valid(name) {
                    return Err(InvalidName::Malformed($what, $rule));
                })?
                Ok(Self::new(name))
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidName;

            fn try_from(name: String) -> Result<Self, InvalidName> {
                name.parse()
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

name!(
    /// One of the repositories of an organisation's server. It is part of a URL and of a path.
    RepositoryName,
    "a repository's name",
    is_path_safe, "may have only ASCII letters, digits, `-`, `_` and `.`, with no `.` first"
);
name!(
    /// A branch, without `refs/heads/`.
    BranchName, "a branch name"
);
name!(
    /// A full commit hash.
    CommitId, "a commit", is_hash, "must be 40 lower-case hexadecimal digits"
);
name!(JobName, "a job name");
name!(
    /// A policy's name in the configuration. The policy's state is stored under this name.
    PolicyName, "a policy's name", is_plain, "may have only letters, digits, `-` and `_`"
);
name!(RunId, "a run id");

fn is_hash(name: &str) -> bool {
    name.len() == 40 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

fn is_path_safe(name: &str) -> bool {
    !name.starts_with('.')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

fn is_plain(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || matches!(c, '-' | '_'))
}

impl BranchName {
    /// Removes a leading `refs/heads/`.
    pub fn without_prefix(self) -> Self {
        self.0
            .strip_prefix("refs/heads/")
            .filter(|name| !name.is_empty())
            .map(Self::new)
            .unwrap_or(self)
    }
}

impl RunId {
    /// The id of one attempt of a run, in the format that GitHub's runs have in BigQuery.
    pub fn attempt(run: impl fmt::Display, attempt: u32) -> Self {
        Self(format!("{run}/{attempt}"))
    }

    /// The part of the id that all attempts of a run share. All attempts test the same commit.
    pub fn without_attempt(&self) -> &str {
        let is_number = |text: &str| text.parse::<u64>().is_ok();
        let parts = self.0.split_once('/');
        parts
            .filter(|(run, attempt)| is_number(run) && is_number(attempt))
            .map_or(&self.0, |cut| cut.0)
    }
}

impl CommitId {
    pub fn short(&self) -> &str {
        self.0.get(..7).unwrap_or(&self.0)
    }
}

impl Default for JobName {
    fn default() -> Self {
        Self::new("default")
    }
}

/// A SHA-256 digest, written `sha256:…`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The digest of a sequence of parts. `["ab", "c"]` and `["a", "bc"]` get different digests.
    pub fn of_parts(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut hasher = Sha256::new();
        for part in parts {
            hasher.update((part.as_ref().len() as u64).to_le_bytes());
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }

    /// Enough of the digest to serve as an id.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..8])
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{}", hex::encode(self.0))
    }
}

impl Serialize for Digest {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl TryFrom<String> for Digest {
    type Error = InvalidName;

    fn try_from(text: String) -> Result<Self, InvalidName> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text.strip_prefix("sha256:").unwrap_or(&text), &mut bytes).map_err(
            |_| InvalidName::Malformed("a SHA-256 digest", "must be 64 hexadecimal digits"),
        )?;
        Ok(Self(bytes))
    }
}

impl JsonSchema for Digest {
    fn schema_name() -> Cow<'static, str> {
        "Digest".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "pattern": "^sha256:[0-9a-f]{64}$" })
    }
}
