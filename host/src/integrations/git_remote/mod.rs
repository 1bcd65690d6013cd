//! A git repository on another machine. `code::git` reads the repositories on this one.

mod credentials;
mod mirror;
mod remote;
mod transport;

pub use self::credentials::GitCredentials;
pub use self::mirror::Mirror;
pub use self::remote::Remote;
