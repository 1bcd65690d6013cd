//! A small https site on loopback, with a certificate that only its clients are told to trust.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;
use std::{fs, thread};

use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

pub struct Request {
    /// The request line and the headers.
    pub head: String,
    pub body: Vec<u8>,
}

/// Returns the site's URL. `answer` gives a body, or else a status code.
pub fn serve(
    certificate: &Path,
    answer: impl Fn(Request) -> Result<Vec<u8>, u16> + Send + 'static,
) -> String {
    let key = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    fs::write(certificate, key.cert.pem()).unwrap();
    let secret = PrivatePkcs8KeyDer::from(key.signing_key.serialize_der());
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![key.cert.into()], secret.into());
    let config = Arc::new(config.unwrap());

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            // A client that distrusts the certificate hangs up, which is not the site's failure.
            let _ = exchange(
                StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), stream),
                &answer,
            );
        }
    });
    url
}

fn exchange(
    stream: impl Read + Write,
    answer: impl Fn(Request) -> Result<Vec<u8>, u16>,
) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    let mut head = String::new();
    while stream.read_line(&mut head)? > "\r\n".len() {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut body)?;

    let (status, body) = answer(Request { head, body })
        .map_or_else(|status| (status, Vec::new()), |body| (200, body));
    let stream = stream.get_mut();
    write!(
        stream,
        "HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
        body.len()
    )?;
    stream.write_all(&body)?;
    stream.flush()
}
