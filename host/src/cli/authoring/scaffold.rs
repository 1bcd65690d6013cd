//! Makes a new policy's crate. The SDK is not published, so the crate gets a copy of it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use include_dir::{Dir, DirEntry, include_dir};
use toml::{Table, Value};

use crate::config::stock::Stock;
use crate::model::Kind;

static WIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/embedded/wit");
static CRATES: Dir = include_dir!("$CARGO_MANIFEST_DIR/embedded/crates");
/// The name of `Cargo.toml` in the embedded crates.
const MANIFEST: &str = "manifest.toml";
const WORKSPACE: &str = include_str!("../../../embedded/workspace.toml");
/// Starts a new crate on dependency versions that are known to work. Cargo drops unused entries.
const LOCK_FILE: &str = include_str!("../../../embedded/workspace.lock");

const SDK_FOLDER: &str = "vendor/flakegate/sdk";
const WIT_FOLDER: &str = "vendor/flakegate/wit";

#[derive(Debug, thiserror::Error)]
pub enum ScaffoldError {
    #[error("`{0}` is there already, and is not an empty folder")]
    Exists(PathBuf),
    #[error(
        "`{0}` cannot name a crate; start with a letter, and use only letters, digits, `-` and `_`"
    )]
    BadName(String),
    #[error("`{0}` is the name of a crate that policies depend on; choose another")]
    TakenName(String),
    #[error("cannot write `{path}`")]
    Write { path: PathBuf, source: io::Error },
    #[error("this build of flakegate has a damaged template")]
    Damaged,
}

/// Returns the crate's name, which is the folder's name.
pub fn scaffold(folder: &Path, kind: Kind, from: Option<&Stock>) -> Result<String, ScaffoldError> {
    let name = crate_name(folder)?;
    if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(ScaffoldError::Exists(folder.to_owned()));
    }
    let example = match kind {
        Kind::Gate => "flake-limit",
        Kind::Planner => "retry-failures",
        Kind::Waiver => "hotfix",
        Kind::Bisector => "halving",
        Kind::Detector => "red-streak",
        Kind::Trigger => "stop-when-red",
        Kind::Notifier => "owners",
        Kind::Queue => "one-by-one",
    };
    let embedded = |name| CRATES.get_dir(name).ok_or(ScaffoldError::Damaged);
    let (source, sdk) = (embedded(from.map_or(example, |stock| stock.name))?, embedded("sdk")?);
    let own_manifest = manifest(source, Some(&name)).ok_or(ScaffoldError::Damaged)?;
    let sdk_manifest = manifest(sdk, None).ok_or(ScaffoldError::Damaged)?;

    copy(source, folder)?;
    copy(sdk, &folder.join(SDK_FOLDER))?;
    copy(&WIT, &folder.join(WIT_FOLDER))?;
    write(&folder.join("Cargo.toml"), own_manifest.as_bytes())?;
    write(&folder.join(SDK_FOLDER).join("Cargo.toml"), sdk_manifest.as_bytes())?;
    write(&folder.join("Cargo.lock"), LOCK_FILE.as_bytes())?;
    write(&folder.join("rustfmt.toml"), include_bytes!("../../../embedded/rustfmt.toml"))?;
    write(&folder.join(".gitignore"), b"/target\n")?;
    Ok(name)
}

fn crate_name(folder: &Path) -> Result<String, ScaffoldError> {
    let absolute = std::path::absolute(folder).unwrap_or_default();
    let name = absolute.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let is_valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'));
    match name.replace('-', "_").as_str() {
        _ if !is_valid => Err(ScaffoldError::BadName(name)),
        "flakegate_sdk" | "fnv" | "schemars" | "serde" | "serde_json" | "core" | "std" | "test" => {
            Err(ScaffoldError::TakenName(name))
        }
        _ => Ok(name),
    }
}

/// A crate's manifest, with the values that it inherits from flakegate's workspace written out.
/// `name` is the new crate's name, or `None` for the SDK.
fn manifest(source: &Dir, name: Option<&str>) -> Option<String> {
    let original: Table =
        source.get_file(source.path().join(MANIFEST))?.contents_utf8()?.parse().ok()?;
    let workspace: Table = WORKSPACE.parse().ok()?;
    let section = |title: &str| -> Option<String> {
        let line = |(key, value): (&String, &Value)| {
            let value = match (key.as_str(), name) {
                ("name", Some(name)) => name.into(),
                ("flakegate-sdk", _) => {
                    Table::from_iter([("path".to_owned(), SDK_FOLDER.into())]).into()
                }
                _ if value.get("workspace").is_some() => {
                    workspace.get("workspace")?.get(title)?.get(key)?.clone()
                }
                _ => value.clone(),
            };
            Some(format!("{key} = {value}\n"))
        };
        let mut entries = Vec::from_iter(original.get(title)?.as_table()?);
        entries.sort_by_key(|(key, _)| *key != "name");
        Some(format!("[{title}]\n{}", entries.into_iter().map(line).collect::<Option<String>>()?))
    };
    let ending = if name.is_some() {
        "\n# It builds on its own, also inside another workspace.\n[workspace]\n"
    } else {
        ""
    };
    Some(format!("{}\n{}{ending}", section("package")?, section("dependencies")?))
}

fn copy(source: &Dir, target: &Path) -> Result<(), ScaffoldError> {
    source.entries().iter().try_for_each(|entry| {
        let target = target.join(entry.path().file_name().unwrap_or_default());
        match entry {
            DirEntry::Dir(folder) => copy(folder, &target),
            DirEntry::File(_) if target.ends_with(MANIFEST) => Ok(()),
            DirEntry::File(file) => write(&target, file.contents()),
        }
    })
}

fn write(path: &Path, content: &[u8]) -> Result<(), ScaffoldError> {
    let written =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, content));
    written.map_err(|source| ScaffoldError::Write { path: path.to_owned(), source })
}
