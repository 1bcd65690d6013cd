//! The variables of a CI system, read as typed values.

use std::path::PathBuf;
use std::str::FromStr;

use crate::model::{BranchName, PullRequest, Subject};

#[derive(Debug, thiserror::Error)]
pub enum CiError {
    #[error("this looks like CI, but {0} is not set; to do without CI's variables, pass --no-ci")]
    Missing(&'static str),
    #[error("{name}: {fault}")]
    Invalid { name: &'static str, fault: String },
    #[error("cannot read `{path}`, which {name} names: {fault}")]
    File { name: &'static str, path: PathBuf, fault: String },
}

/// An empty variable counts as unset.
pub struct Variables<'a>(pub &'a dyn Fn(&str) -> Option<String>);

impl Variables<'_> {
    pub fn text(&self, name: &str) -> Option<String> {
        self.0(name).filter(|value| !value.is_empty())
    }

    pub fn optional<T: FromStr<Err: ToString>>(
        &self,
        name: &'static str,
    ) -> Result<Option<T>, CiError> {
        let invalid = |fault: T::Err| CiError::Invalid { name, fault: fault.to_string() };
        self.text(name).map(|value| value.parse().map_err(invalid)).transpose()
    }

    pub fn required<T: FromStr<Err: ToString>>(&self, name: &'static str) -> Result<T, CiError> {
        self.optional(name)?.ok_or(CiError::Missing(name))
    }

    pub fn branch(&self, name: &'static str) -> Result<Option<BranchName>, CiError> {
        Ok(self.optional(name)?.map(BranchName::without_prefix))
    }

    /// Returns `None` if the variable named by `number` is unset.
    pub fn pull_request(
        &self,
        number: &'static str,
        base: &'static str,
        head_ref: &'static str,
    ) -> Result<Option<PullRequest>, CiError> {
        let Some(number) = self.optional(number)? else { return Ok(None) };
        let base = self.branch(base)?.ok_or(CiError::Missing(base))?;
        let head_ref = self.branch(head_ref)?;
        Ok(Some(PullRequest { head_ref, ..PullRequest::new(Subject::Number(number), base) }))
    }

    pub fn comma_separated(&self, name: &str) -> Vec<String> {
        let list = self.text(name).unwrap_or_default();
        list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
    }
}

/// False unless both values are known: a fork is exempt from some rules, so it needs proof.
pub fn differ(one: Option<String>, other: Option<String>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one != other)
}
