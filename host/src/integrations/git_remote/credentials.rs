//! The token that is sent to a git remote.

use crate::integrations::{Secret, SecretError, Secrets};

pub const TOKEN_VARIABLE: &str = "FLAKEGATE_GIT_TOKEN";

#[derive(Clone, Default)]
pub struct GitCredentials {
    pub secrets: Secrets,
    /// Used only if the secrets have no token for git.
    pub forge_token: Option<Secret>,
}

impl GitCredentials {
    pub(super) fn token(&self) -> Result<Option<Secret>, SecretError> {
        Ok(self.secrets.token(TOKEN_VARIABLE)?.or_else(|| self.forge_token.clone()))
    }
}
