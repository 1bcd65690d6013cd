//! Small sites on loopback.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::{fs, io};

use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::handler::{Handler, HandlerWithoutStateExt};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::AppendHeaders;
use axum::serve::Listener;
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::server::TlsStream;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub struct Request {
    pub head: Parts,
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

impl Request {
    pub fn method(&self) -> &str {
        self.head.method.as_str()
    }

    /// The path with its query.
    pub fn target(&self) -> &str {
        self.head.uri.path_and_query().unwrap().as_str()
    }

    pub fn path(&self) -> &str {
        self.head.uri.path()
    }

    pub fn query(&self) -> BTreeMap<String, String> {
        let query = self.head.uri.query().unwrap_or_default();
        url::form_urlencoded::parse(query.as_bytes()).into_owned().collect()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    /// Null if there is no body.
    pub fn json(&self) -> Value {
        if self.body.is_empty() { Value::Null } else { serde_json::from_slice(&self.body).unwrap() }
    }
}

impl Response {
    pub fn json(status: u16, body: &Value) -> Self {
        let body = if body.is_null() { Vec::new() } else { body.to_string().into() };
        Self { status, headers: vec![("content-type", "application/json".to_owned())], body }
    }

    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.to_owned()));
        self
    }
}

/// Serves plain HTTP, with a thread for each request. Returns the site's URL.
pub fn serve_plain(answer: impl Fn(Request) -> Response + Send + Sync + 'static) -> String {
    format!("http://{}", serve_on(bind(), answer))
}

/// Serves https, with a certificate that only its clients are told to trust.
/// Returns the site's URL. `answer` gives a body, or else a status code.
pub fn serve(
    certificate: &Path,
    answer: impl Fn(Request) -> Result<Vec<u8>, u16> + Send + Sync + 'static,
) -> String {
    let key = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    fs::write(certificate, key.cert.pem()).unwrap();
    let secret = PrivatePkcs8KeyDer::from(key.signing_key.serialize_der());
    let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![key.cert.into()], secret.into());
    let answer = move |request| match answer(request) {
        Ok(body) => Response { status: 200, headers: Vec::new(), body },
        Err(status) => Response::json(status, &Value::Null),
    };
    format!("https://{}", serve_on(Tls(bind(), Arc::new(config.unwrap()).into()), answer))
}

fn bind() -> TcpListener {
    RUNTIME.block_on(TcpListener::bind("127.0.0.1:0")).unwrap()
}

fn serve_on(
    listener: impl Listener<Addr = SocketAddr>,
    answer: impl Fn(Request) -> Response + Send + Sync + 'static,
) -> SocketAddr {
    let (address, answer) = (listener.local_addr().unwrap(), Arc::new(answer));
    let handler = async move |head: Parts, body: Bytes| {
        let answered =
            tokio::task::spawn_blocking(move || answer(Request { head, body: body.into() }));
        let Response { status, headers, body } = answered.await.unwrap();
        (
            StatusCode::from_u16(status).unwrap(),
            AppendHeaders(headers),
            axum::body::Body::from(body),
        )
    };
    let site = handler.layer(DefaultBodyLimit::disable()).into_make_service();
    RUNTIME.spawn(axum::serve(listener, site).into_future());
    address
}

struct Tls(TcpListener, TlsAcceptor);

impl Listener for Tls {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, address) = Listener::accept(&mut self.0).await;
            // A client that distrusts the certificate hangs up, which is not the site's failure.
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}
