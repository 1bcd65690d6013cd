//! A git repository on another machine. `code::git` reads the repositories on this one.

mod mirror;
mod remote;
mod transport;

pub use self::mirror::Mirror;
pub use self::remote::Remote;
pub use self::transport::lending;
