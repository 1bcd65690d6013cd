//! Reads the database's URL.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;
use url::form_urlencoded;

use super::tls::{self, Trust};
use crate::model::with_causes;
use crate::store::Fault;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// `Display` leaves out the user and the password.
#[derive(Clone)]
pub struct Address {
    pub config: Config,
    pub tls: MakeRustlsConnect,
}

impl Address {
    /// The driver knows neither `sslrootcert` nor the modes that verify, so those are read here.
    pub fn parse(url: &str) -> Result<Self, Fault> {
        let invalid = |cause: &str| Fault::Other(format!("its URL is not valid: {cause}"));
        if !["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme)) {
            return Err(invalid("write it as postgres://USER:PASSWORD@HOST/DATABASE"));
        }
        let (start, query) = url.split_once('?').unwrap_or((url, ""));
        let (own, others): (Vec<&str>, Vec<&str>) = query
            .split('&')
            .partition(|pair| pair.starts_with("sslmode=") || pair.starts_with("sslrootcert="));
        let own = own.join("&");
        let given = |name| form_urlencoded::parse(own.as_bytes()).find(|(key, _)| key == name);
        let (mode, roots) = (given("sslmode"), given("sslrootcert"));
        let (mode, is_verified) = match mode.as_ref().map_or("prefer", |(_, mode)| mode) {
            "disable" => (SslMode::Disable, false),
            "allow" | "prefer" => (SslMode::Prefer, false),
            "require" => (SslMode::Require, false),
            "verify-ca" | "verify-full" => (SslMode::Require, true),
            _ => return Err(invalid("`sslmode` is disable, prefer, require or verify-full")),
        };
        let trust = match roots.as_ref().map(|(_, path)| &**path) {
            Some("system") => Trust::System,
            Some(path) => Trust::File(path.as_ref()),
            None if is_verified => Trust::System,
            None => Trust::Anyone,
        };
        let mut config: Config = format!("{start}?{}", others.join("&"))
            .parse()
            .map_err(|error| invalid(&with_causes(&error)))?;
        // A certificate would prove nothing if an attacker could also switch encryption off.
        config.ssl_mode(if mode == SslMode::Prefer && roots.is_some() {
            SslMode::Require
        } else {
            mode
        });
        if config.get_application_name().is_none() {
            config.application_name("flakegate");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT);
        }
        Ok(Self { config, tls: tls::connector(trust)? })
    }
}

impl Display for Address {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.config.get_hosts().first() {
            Some(Host::Tcp(name)) => f.write_str(name)?,
            _ => f.write_str("localhost")?,
        }
        self.config.get_ports().first().map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_message_has_the_password() {
        let address = Address::parse("postgres://u:hunter2@db:6432/gate?sslmode=require").unwrap();
        assert_eq!(
            (address.to_string().as_str(), address.config.get_ssl_mode()),
            ("db:6432", SslMode::Require)
        );
        for url in [
            "mysql://u:hunter2@db",
            "postgres://u:hunter2@db:x",
            "postgres://u:hunter2@db?sslmode=x",
        ] {
            let message = Address::parse(url).err().unwrap().to_string();
            assert!(message.contains("not valid") && !message.contains("hunter2"), "{message}");
        }
    }
}
