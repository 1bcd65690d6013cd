//! Policies built from source with `policy build`, as users build theirs.

use std::collections::BTreeMap;
use std::env;
use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use serde_json::Value;
use toml::Table;

use super::{Output, workspace_root};

pub const STOCK: [&str; 9] = [
    "auto-trigger",
    "bisect",
    "quarantine",
    "blockers",
    "evidence",
    "failure-patterns",
    "notify-routing",
    "optimistic-merge",
    "sticky-clearance",
];

/// flakegate with the environment that cargo needs. Every crate is built in the workspace's target
/// folder, where its dependencies are compiled already.
pub fn with_toolchain(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flakegate"));
    command
        .env("FLAKEGATE_CACHE_DIR", env!("CARGO_TARGET_TMPDIR"))
        .env("CARGO_TARGET_DIR", target_folder());
    command.current_dir(folder);
    command
}

pub fn target_folder() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

/// A policy that only reports `number`, as four digits. It is padded with `ballast` bytes of data.
pub fn numbered(number: usize, ballast: usize) -> Vec<u8> {
    let ballast = format!(
        r#"(memory {}) (data (i32.const 0) "{}")"#,
        ballast / 65_536 + 1,
        "x".repeat(ballast)
    );
    let text = include_str!("../../gate.wat").replace(r#""0000""#, &format!(r#""{number:04}""#));
    wat::parse_str(text.replace("(;EXTRA;)", &ballast)).unwrap()
}

/// Builds a crate of the workspace, once, and returns what `policy build` said.
pub fn build(folder: &str) -> Value {
    static BUILT: Mutex<BTreeMap<String, Value>> = Mutex::new(BTreeMap::new());
    let run = || {
        let output = Path::new(env!("CARGO_TARGET_TMPDIR")).join(folder).with_extension("wasm");
        let mut command = with_toolchain(workspace_root());
        command.args(["policy", "build", "--format", "json", folder, "-o"]).arg(output);
        Output::of(&mut command).exits(0).json()
    };
    let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
    built.entry(folder.to_owned()).or_insert_with(run).clone()
}

/// The lines of configuration that run a crate of the workspace with the grants that it needs.
pub fn source_and_grant(folder: &str) -> String {
    let built = build(folder);
    format!("source = {}\ngrant = {}\n", built["path"], built["grant"])
}

/// If `FLAKEGATE_TEST_REBUILD_STOCK` is set, replaces the embedded policies with fresh builds.
pub fn with_stock_under_test(config: &str) -> String {
    if env::var_os("FLAKEGATE_TEST_REBUILD_STOCK").is_none() {
        return config.to_owned();
    }
    let mut config: Table = config.parse().unwrap();
    // The host treats the quarantine's entries as such only for the embedded component.
    for name in STOCK.into_iter().filter(|name| *name != "quarantine") {
        let fresh: Table = source_and_grant(&format!("policies/{name}")).parse().unwrap();
        let policy = child(child(&mut config, "policy"), name);
        for (key, value) in fresh {
            policy.entry(key).or_insert(value);
        }
    }
    config.to_string()
}

fn child<'a>(table: &'a mut Table, key: &str) -> &'a mut Table {
    table.entry(key).or_insert(Table::new().into()).as_table_mut().unwrap()
}
