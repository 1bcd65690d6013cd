//! `flakegate serve`: serves repositories over HTTP. Their policies can change while it runs.

mod access;
mod dashboard;
mod endpoint;
mod metrics;
mod mount;
mod organisation;
mod pace;
mod refusal;
mod reload;
mod routes;
mod scheduler;
mod served;
mod target;
mod tasks;

use std::io;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use self::access::Access;
use self::mount::MAX_REQUESTS;
use self::organisation::Organisation;
use self::served::Served;
use crate::config::ConfigPath;
use crate::engine::{EngineError, Repository, Unloaded};
use crate::integrations::{SecretError, Secrets};
use crate::model::api::CI_TOKEN_VARIABLE;
use crate::store::Database;

/// It takes many stalled repositories to use all of these.
const MAX_THREADS: usize = 4 * MAX_REQUESTS;
/// How long a shutdown waits for requests in progress.
const GRACE: Duration = Duration::from_mins(1);

#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error("cannot listen on {address}")]
    Listen { address: String, source: io::Error },
    #[error(
        "without a token the server listens only on loopback; to use {0}, set {CI_TOKEN_VARIABLE}"
    )]
    Exposed(SocketAddr),
    #[error("two of the tokens are the same, which would give the lesser one the rights of both")]
    SameTokens,
    #[error(transparent)]
    Token(#[from] SecretError),
    #[error(transparent)]
    Start(Box<EngineError>),
    #[error("the server failed")]
    Io(#[from] io::Error),
}

impl From<EngineError> for ServeError {
    fn from(error: EngineError) -> Self {
        Self::Start(Box::new(error))
    }
}

/// A listen address that has been checked against the configured tokens.
pub struct Server {
    address: SocketAddr,
    access: Access,
}

impl Server {
    pub fn new(listen: &str, secrets: &Secrets) -> Result<Self, ServeError> {
        let unusable = |source| ServeError::Listen { address: listen.to_owned(), source };
        let address = listen.to_socket_addrs().map_err(unusable)?.next();
        let address = address.ok_or_else(|| unusable(io::ErrorKind::NotFound.into()))?;
        let access = Access::new(secrets)?;
        if access.is_open() && !address.ip().is_loopback() {
            return Err(ServeError::Exposed(address));
        }
        Ok(Self { address, access })
    }

    /// Serves until the process is told to stop. Calls `on_ready` with the address
    /// when the server accepts requests.
    pub fn run(
        self,
        repository: Repository<Unloaded>,
        config: ConfigPath,
        database: Option<Database>,
        on_ready: impl FnOnce(SocketAddr),
    ) -> Result<(), ServeError> {
        let Self { address, access } = self;
        let organisation = Arc::new(Organisation::start(repository, config, database, access)?);
        let listener = TcpListener::bind(address)
            .map_err(|source| ServeError::Listen { address: address.to_string(), source })?;
        listener.set_nonblocking(true)?;

        reload::spawn(Arc::downgrade(&organisation))?;
        scheduler::spawn(Arc::downgrade(&organisation))?;

        let runtime = tokio::runtime::Builder::new_multi_thread()
            .max_blocking_threads(MAX_THREADS)
            .enable_all()
            .build()?;
        let served = runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(listener)?;
            let signal = stop_signal()?;
            on_ready(listener.local_addr()?);

            let (stopping, stop) = oneshot::channel();
            let serve = axum::serve(listener, routes::router(&organisation))
                .with_graceful_shutdown(async {
                    let _ = stop.await;
                });
            let give_up = async {
                signal.await;
                tracing::info!("stopping, after the requests that are under way");
                let _ = stopping.send(());
                tokio::time::sleep(GRACE).await;
                tracing::warn!("stopping with requests unanswered");
            };
            tokio::select! {
                served = serve => served,
                () = give_up => Ok(()),
            }
        });
        // Safe to abandon: remaining work has no client, and decisions are stored atomically.
        runtime.shutdown_background();
        if let Some(database) = &organisation.database {
            database.resign();
        }
        Ok(served?)
    }
}

/// Installs the signal handlers before returning, so that an early signal is not missed.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
