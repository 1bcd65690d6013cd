//! The `store` commands and their flags.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::model::RepositoryName;

#[derive(Subcommand)]
pub enum StoreCommand {
    /// Copy the SQLite stores in the data folder to PostgreSQL, and verify them
    Copy(CopyArgs),
    /// Take a consistent copy of the SQLite stores in the data folder, even while they are in use
    Backup(BackupArgs),
}

#[derive(Args)]
pub struct CopyArgs {
    /// Make the store that of this repository of an organisation
    #[arg(long = "as", value_name = "NAME")]
    pub name: Option<RepositoryName>,
}

#[derive(Args)]
pub struct BackupArgs {
    /// A new data folder. For a single store, a name with an extension is a file
    #[arg(value_name = "DIR|FILE")]
    pub target: PathBuf,
}
