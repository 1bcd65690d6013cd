//! Git's smart HTTP protocol over flakegate's HTTP client. libgit2's client would need OpenSSL.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::sync::Once;
use std::time::Duration;

use git2::transport::{Service, SmartSubtransport, SmartSubtransportStream, Transport};
use reqwest::blocking::{RequestBuilder, Response};
use reqwest::header::{CONTENT_TYPE, USER_AGENT};

use super::credentials::{GitCredentials, TOKEN_VARIABLE};
use crate::integrations::http::{self, HttpError};

/// A large repository can take this long to count its objects.
const TIMEOUT: Duration = Duration::from_mins(2);

/// Some hosts speak git only to a client whose name starts with `git/`.
const AGENT: &str = concat!("git/2.0 (flakegate ", env!("CARGO_PKG_VERSION"), ")");

thread_local! {
    /// Thread-local, because libgit2 passes a transport only a URL, and calls the transport on the
    /// caller's thread.
    static CREDENTIALS: RefCell<GitCredentials> = RefCell::default();
}

/// Runs `work`. Its requests on this thread use `credentials`.
pub fn with_credentials<T>(credentials: &GitCredentials, work: impl FnOnce() -> T) -> T {
    CREDENTIALS.set(credentials.clone());
    let result = work();
    CREDENTIALS.take();
    result
}

#[expect(unsafe_code)]
pub fn register() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        for scheme in ["http", "https"] {
            // SAFETY: libgit2 forbids this call while another thread registers or creates a
            // transport. Only `Mirror` creates transports, and it runs this `Once` first. The call
            // fails only for a scheme that is already registered.
            let _ = unsafe {
                git2::transport::register(scheme, |remote| Transport::smart(remote, true, Http))
            };
        }
    });
}

struct Http;

impl SmartSubtransport for Http {
    fn action(
        &self,
        url: &str,
        service: Service,
    ) -> Result<Box<dyn SmartSubtransportStream>, git2::Error> {
        let request =
            request(url, service).map_err(|error| git2::Error::from_str(&error.to_string()))?;
        Ok(Box::new(Exchange { request: Some(request), body: Vec::new(), response: None }))
    }

    fn close(&self) -> Result<(), git2::Error> {
        Ok(())
    }
}

fn request(remote: &str, service: Service) -> Result<RequestBuilder, HttpError> {
    let client = http::streaming_client(&http::url(remote)?, TIMEOUT)?;
    let remote = remote.trim_end_matches('/');
    let request = match service {
        Service::UploadPackLs => client.get(format!("{remote}/info/refs?service=git-upload-pack")),
        Service::UploadPack => client
            .post(format!("{remote}/git-upload-pack"))
            .header(CONTENT_TYPE, "application/x-git-upload-pack-request"),
        Service::ReceivePackLs | Service::ReceivePack => {
            return Err(HttpError::Transport("a mirror does not push".to_owned()));
        }
    };
    let request = request.header(USER_AGENT, AGENT);
    Ok(match CREDENTIALS.with_borrow(GitCredentials::token)? {
        Some(token) => request.basic_auth("x-access-token", Some(token.expose())),
        None => request,
    })
}

/// libgit2 writes a whole request before it reads, so the first read sends the request.
struct Exchange {
    request: Option<RequestBuilder>,
    body: Vec<u8>,
    response: Option<Response>,
}

impl Read for Exchange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(request) = self.request.take() {
            let response = request.body(std::mem::take(&mut self.body)).send();
            let response = response.map_err(|error| io::Error::other(HttpError::from(error)))?;
            let status = response.status();
            if !status.is_success() {
                let advice = format!("check `server.remote` and {TOKEN_VARIABLE}");
                return Err(io::Error::other(format!("the answer was {status}; {advice}")));
            }
            self.response = Some(response);
        }
        self.response.as_mut().map_or(Ok(0), |response| response.read(buffer))
    }
}

impl Write for Exchange {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.body.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
