//! The checked-in components that the binary embeds.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use walkdir::WalkDir;

use crate::harness::components::{self, STOCK};
use crate::harness::workspace_root;

/// The same choice of files as in `scripts/update-stock-policies`.
fn is_listed(path: &Path) -> bool {
    let has_extension = |extension| path.extension().is_some_and(|own| own == extension);
    (["wit", "rs", "wasm"].into_iter().any(has_extension) || path.ends_with("Cargo.toml"))
        && !path.ends_with("tests.rs")
        && !path.iter().any(|part| part == "testing")
}

#[test]
fn they_were_built_from_todays_sources() {
    let root = workspace_root();
    let files = ["wit", "sdk", "policies", "host/stock"]
        .into_iter()
        .flat_map(|dir| WalkDir::new(root.join(dir)));
    let paths = files.map(|file| file.unwrap().path().strip_prefix(root).unwrap().to_owned());
    let digest = |path: &Path| hex::encode(Sha256::digest(fs::read(root.join(path)).unwrap()));
    let actual: BTreeMap<PathBuf, String> =
        paths.filter(|path| is_listed(path)).map(|path| (path.clone(), digest(&path))).collect();

    let sums = fs::read_to_string(root.join("host/stock/SHA256SUMS")).unwrap();
    let lines = sums.lines().map(|line| line.split_once("  ").unwrap());
    let listed: BTreeMap<PathBuf, String> =
        lines.map(|(digest, path)| (path.into(), digest.into())).collect();

    let differs = |path: &&PathBuf| actual.get(*path) != listed.get(*path);
    let stale: BTreeSet<_> = actual.keys().chain(listed.keys()).filter(differs).collect();
    assert!(
        stale.is_empty(),
        "run scripts/update-stock-policies, as these have changed: {stale:?}"
    );
}

#[test]
fn no_component_holds_a_local_path_or_a_registry_name() {
    let root = workspace_root();
    let checked_in = STOCK.map(|name| root.join(format!("host/stock/{name}.wasm")));
    let built = components::build("examples/policies/no-sleeps")["path"].as_str().unwrap().into();
    for component in checked_in.into_iter().chain([built]) {
        let text = String::from_utf8_lossy(&fs::read(&component).unwrap()).into_owned();
        assert!(text.contains("/crates/serde_json"), "paths are there, but remapped");
        for leak in
            [root.to_str().unwrap(), "/home/", "/Users/", ".cargo/", ".rustup/", "registry/"]
        {
            assert!(!text.contains(leak), "{} holds {leak}", component.display());
        }
    }
}
