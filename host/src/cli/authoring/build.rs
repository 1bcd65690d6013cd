//! Builds a policy's crate into a component.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use serde_json::Value;

use super::toolchain::{TARGET, Toolchain};

/// Optimises for size, because the sandbox compiles small code quickly. The profile is set here, so
/// that a crate does not need its own.
const PROFILE: [&str; 6] = [
    "inherits='release'",
    "opt-level='z'",
    "lto=true",
    "codegen-units=1",
    "panic='abort'",
    "strip=true",
];

#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error("`{0}` has no Cargo.toml")]
    NoCrate(PathBuf),
    #[error(
        "no installed Rust toolchain can build for {TARGET}; add it with: rustup target add {TARGET}"
    )]
    NoToolchain,
    #[error("cannot run cargo")]
    Cargo(#[from] io::Error),
    #[error("cargo could not build `{0}`")]
    Failed(PathBuf),
    #[error("`{0}` did not give a component: {1}")]
    NoComponent(PathBuf, String),
}

pub struct Built {
    pub component: Vec<u8>,
    /// The path of the Wasm module that cargo built.
    pub module: PathBuf,
}

pub fn build(folder: &Path) -> Result<Built, BuildError> {
    if !folder.join("Cargo.toml").is_file() {
        return Err(BuildError::NoCrate(folder.to_owned()));
    }
    let toolchain = Toolchain::find(folder).ok_or(BuildError::NoToolchain)?;
    let mut cargo = toolchain.command("cargo");
    cargo.args([
        "rustc",
        "--lib",
        "--crate-type",
        "cdylib",
        "--target",
        TARGET,
        "--profile",
        "policy",
    ]);
    for setting in PROFILE {
        cargo.args(["--config", &format!("profile.policy.{setting}")]);
    }
    cargo.env("CARGO_ENCODED_RUSTFLAGS", remap_flags(&toolchain, folder)?.join("\x1f"));
    cargo.args(["--message-format", "json-render-diagnostics"]);

    let messages = output(&mut cargo, folder)?;
    let no_component = |cause: String| BuildError::NoComponent(folder.to_owned(), cause);
    let module = messages.lines().rev().find_map(wasm_artifact);
    let module = module.ok_or_else(|| no_component("cargo made no .wasm file".to_owned()))?;
    let component = wit_component::ComponentEncoder::default()
        .validate(true)
        .module(&fs::read(&module)?)
        .and_then(|mut encoder| encoder.encode())
        .map_err(|error| no_component(format!("{error:#}")))?;
    Ok(Built { component, module })
}

/// Flags that keep the build machine's folders and registry name out of the source paths in panic
/// messages. If several prefixes match, the last prefix wins.
fn remap_flags(toolchain: &Toolchain, folder: &Path) -> Result<Vec<String>, BuildError> {
    let mut metadata = toolchain.command("cargo");
    metadata.args(["metadata", "--format-version", "1", "--filter-platform", TARGET]);
    let metadata: Value =
        serde_json::from_str(&output(&mut metadata, folder)?).map_err(io::Error::from)?;

    let path = |value: &Value| value.as_str().map(PathBuf::from);
    let workspace = path(&metadata["workspace_root"]).unwrap_or_default();
    let mut prefixes = Vec::new();
    prefixes.extend(toolchain.print("sysroot").map(|sysroot| (sysroot, "/rust")));
    prefixes.extend(path(&metadata["target_directory"]).map(|target| (target, "/target")));
    for package in metadata["packages"].as_array().into_iter().flatten() {
        // Cargo already uses relative paths for the workspace's own sources.
        let is_own =
            |manifest: &PathBuf| package["source"].is_null() && manifest.starts_with(&workspace);
        let manifest = path(&package["manifest_path"]).filter(|manifest| !is_own(manifest));
        prefixes.extend(
            manifest
                .and_then(|manifest| Some((manifest.ancestors().nth(2)?.to_owned(), "/crates"))),
        );
    }
    prefixes.sort();
    prefixes.dedup();
    Ok(prefixes
        .iter()
        .map(|(from, to)| format!("--remap-path-prefix={}={to}", from.display()))
        .collect())
}

/// Cargo's own progress and errors go straight to the user.
fn output(cargo: &mut Command, folder: &Path) -> Result<String, BuildError> {
    let output = cargo.stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(BuildError::Failed(folder.to_owned()));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn wasm_artifact(message: &str) -> Option<PathBuf> {
    let message: Value = serde_json::from_str(message).ok()?;
    let mut files =
        message["filenames"].as_array()?.iter().filter_map(Value::as_str).map(PathBuf::from);
    files.find(|file| file.extension().is_some_and(|extension| extension == "wasm"))
}
