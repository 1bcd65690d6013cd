//! The server.

use anyhow::{Result, anyhow};

use crate::cli::args::{Common, ServeArgs};
use crate::cli::console;
use crate::cli::workspace::{self, Workspace};
use crate::code::git::GitError;
use crate::engine::EngineError;
use crate::server::{App, Server, Setup};

pub fn run(common: &Common, args: &ServeArgs) -> Result<()> {
    let server = Server::new(&args.listen)?;
    let Workspace { root, data, config, .. } = Workspace::open(common)?;
    let setup = Setup { sandbox: workspace::sandbox()?, config, data, repository: root };
    let app = App::start(setup).map_err(|error| match error {
        EngineError::Git(GitError::NoRepository(_)) => {
            anyhow!("{error}, or set `remote` under [server]")
        }
        error => error.into(),
    })?;
    until_stopped(server, app)
}

pub fn until_stopped(server: Server, app: App) -> Result<()> {
    Ok(server.run(app, |address| {
        // The server is of use whether or not anyone reads this.
        let _ = console::print(&format!("Listening on http://{address}\n"));
    })?)
}
