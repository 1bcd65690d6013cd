//! Clients of external services. No client connects or reads a secret until it is used.

pub mod bigquery;
pub mod ci;
mod comment;
pub mod forge;
pub mod git_remote;
pub mod github;
pub mod gitlab;
pub mod http;
pub mod jira;
pub mod mail;
pub mod permit;
mod secrets;
mod services;
mod settings;
pub mod slack;
pub mod teamcity;

pub use self::secrets::{Secret, SecretError, Secrets};
pub use self::services::Services;
pub use self::settings::{FORGE_TABLE, HistoryBackend, Settings, WEBHOOKS};
