//! Remote git repositories. `code::git` reads local repositories.

mod credentials;
mod mirror;
mod remote;
mod repack;
mod transport;

pub use self::credentials::GitCredentials;
pub use self::mirror::Mirror;
pub use self::remote::Remote;
