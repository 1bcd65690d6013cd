//! Mail, by SMTP.

use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::ContentType;

use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::extension::ClientId;
use lettre::{SmtpTransport, Transport};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Host;

use crate::integrations::{SecretError, Secrets};
use crate::model::{Message, one_line};

const PASSWORD_VARIABLE: &str = "SMTP_PASSWORD";
const TIMEOUT: Duration = Duration::from_secs(30);
/// Authentication errors. The mail itself is fine, and can be sent once the login is fixed.
const SIGN_IN_CODES: [u16; 4] = [530, 534, 535, 538];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub host: String,
    pub port: u16,
    pub security: Security,
    pub user: Option<String>,
    pub from: String,
    /// The name in the greeting. By default, the domain of `from`.
    #[serde(default)]
    pub hello_name: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Security {
    #[default]
    Starttls,
    Tls,
    None,
}

impl Security {
    pub fn usual_port(self) -> u16 {
        match self {
            Self::Starttls => 587,
            Self::Tls => 465,
            Self::None => 25,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    #[error("`smtp.user` is set, so {PASSWORD_VARIABLE} must be too")]
    NoPassword,
    #[error(transparent)]
    Secret(#[from] SecretError),
    #[error("cannot write a mail to {to}: {reason}")]
    Unwritable { to: String, reason: String },
    #[error("the mail server refused a mail to {to}: {reason}")]
    Refused { to: String, reason: String, is_final: bool },
    #[error("cannot use the mail server at {place} (check `security` and `port` too): {reason}")]
    Unusable { place: String, reason: String },
}

pub fn is_address(text: &str) -> bool {
    !text.contains(char::is_control) && text.parse::<Mailbox>().is_ok()
}

pub fn ascii_domain(text: &str) -> Option<String> {
    if let Ok(Host::Domain(domain)) = Host::parse(text) { Some(domain) } else { None }
}

pub struct Mailer {
    settings: Settings,
    secrets: Secrets,
}

impl Mailer {
    pub fn new(settings: Settings, secrets: Secrets) -> Self {
        Self { settings, secrets }
    }

    pub fn send(&self, to: &str, message: &Message) -> Result<(), MailError> {
        let mail = self.compose(to, message).map_err(|error| MailError::Unwritable {
            to: to.to_owned(),
            reason: error.to_string(),
        })?;
        super::permit::require().map_err(|error| self.unusable(&error))?;
        self.transport()?.send(&mail).map(drop).map_err(|error| match error.status() {
            Some(code) if !SIGN_IN_CODES.contains(&code.into()) => MailError::Refused {
                to: to.to_owned(),
                reason: error.to_string(),
                is_final: error.is_permanent(),
            },
            _ => self.unusable(&error),
        })
    }

    /// Connects and signs in.
    pub fn check(&self) -> Result<(), MailError> {
        self.transport()?.test_connection().map(drop).map_err(|error| self.unusable(&error))
    }

    fn compose(
        &self,
        to: &str,
        message: &Message,
    ) -> Result<lettre::Message, Box<dyn std::error::Error>> {
        let from: Mailbox = self.settings.from.parse()?;
        // Break up `=?`, or a mail program would decode the text as a MIME encoded word.
        let subject = one_line(&message.title).replace("=?", "= ?");
        let mail = lettre::Message::builder()
            .message_id(Some(format!("<{}@{}>", message.id, from.email.domain())))
            .from(from)
            .to(to.parse()?)
            .subject(subject)
            .header(ContentType::TEXT_PLAIN);
        Ok(mail.body(message.plain_text())?)
    }

    fn transport(&self) -> Result<SmtpTransport, MailError> {
        let builder = match self.settings.security {
            Security::Starttls => SmtpTransport::starttls_relay(&self.settings.host),
            Security::Tls => SmtpTransport::relay(&self.settings.host),
            Security::None => Ok(SmtpTransport::builder_dangerous(&self.settings.host)),
        };
        let mut builder = builder
            .map_err(|error| self.unusable(&error))?
            .port(self.settings.port)
            .hello_name(self.hello_name())
            .timeout(Some(TIMEOUT));
        if let Some(user) = &self.settings.user {
            let password = self.secrets.text(PASSWORD_VARIABLE)?.ok_or(MailError::NoPassword)?;
            builder =
                builder.credentials(Credentials::new(user.clone(), password.expose().to_owned()));
        }
        Ok(builder.build())
    }

    /// Some relays, such as Google's, refuse a client that greets them with a bare address.
    fn hello_name(&self) -> ClientId {
        let of_sender =
            || Some(self.settings.from.parse::<Mailbox>().ok()?.email.domain().to_owned());
        let name = self.settings.hello_name.clone().or_else(of_sender);
        name.as_deref().and_then(ascii_domain).map(ClientId::Domain).unwrap_or_default()
    }

    /// The SMTP error's message already includes its causes.
    fn unusable(&self, error: &dyn std::error::Error) -> MailError {
        MailError::Unusable {
            place: format!("{}:{}", self.settings.host, self.settings.port),
            reason: error.to_string(),
        }
    }
}
