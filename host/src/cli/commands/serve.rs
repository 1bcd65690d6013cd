//! The `serve` command.

use anyhow::{Result, anyhow};

use crate::cli::args::{Common, ServeArgs};
use crate::cli::console;
use crate::cli::workspace::{self, Workspace};
use crate::code::git::GitError;
use crate::config::ConfigPath;
use crate::engine::{EngineError, Repository, Unloaded};
use crate::server::{ServeError, Server};
use crate::store::Database;

pub fn run(common: &Common, args: &ServeArgs) -> Result<()> {
    let server = Server::new(&args.listen, &common.secrets)?;
    let workspace = Workspace::open(common)?;
    until_stopped(
        server,
        workspace.repository(),
        workspace.config,
        workspace::database(&common.secrets)?,
    )
}

pub fn until_stopped(
    server: Server,
    repository: Repository<Unloaded>,
    config: ConfigPath,
    database: Option<Database>,
) -> Result<()> {
    let result = server.run(repository, config, database, |address| {
        // Keep serving even if standard output is closed.
        let _ = console::print(&format!("Listening on http://{address}\n"));
    });
    result.map_err(|error| match error {
        ServeError::Start(error)
            if matches!(*error, EngineError::Git(GitError::NoRepository(_))) =>
        {
            anyhow!("{error}, or set `remote` under [server]")
        }
        error => error.into(),
    })
}
