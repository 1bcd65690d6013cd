//! Finds an installed Rust toolchain that can build for Wasm.

use std::path::{Path, PathBuf};
use std::process::Command;

pub const TARGET: &str = "wasm32-unknown-unknown";

pub struct Toolchain {
    /// The toolchain's name in rustup, or `None` for the toolchain on the `PATH`.
    name: Option<String>,
    /// The crate's folder, where a `rust-toolchain.toml` would apply.
    folder: PathBuf,
}

impl Toolchain {
    /// The active toolchain if it has the Wasm target, or else the first match in rustup.
    pub fn find(folder: &Path) -> Option<Self> {
        let listed = stdout(Command::new("rustup").args(["toolchain", "list"])).unwrap_or_default();
        let names = listed.lines().filter_map(|line| line.split_whitespace().next());
        std::iter::once(None)
            .chain(names.map(|name| Some(name.to_owned())))
            .map(|name| Self { name, folder: folder.to_owned() })
            .find(|toolchain| {
                toolchain.print("target-libdir").is_some_and(|libraries| libraries.is_dir())
            })
    }

    pub fn command(&self, tool: &str) -> Command {
        let mut command = Command::new(if self.name.is_some() { "rustup" } else { tool });
        if let Some(name) = &self.name {
            command.args(["run", name, tool]);
        }
        command.current_dir(&self.folder);
        command
    }

    /// The path that `rustc --print WHAT` gives for the Wasm target.
    pub fn print(&self, what: &str) -> Option<PathBuf> {
        let path = stdout(self.command("rustc").args(["--print", what, "--target", TARGET]))?;
        Some(path.trim_end().into())
    }
}

fn stdout(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    String::from_utf8(output.stdout).ok()
}
