use std::collections::BTreeSet;
use std::fs;

use serde_json::json;
use tempfile::TempDir;

use super::*;
use crate::model::{Capability, Mode};

fn load(content: impl AsRef<[u8]>) -> Result<Config, String> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(FILE_NAME), content).unwrap();
    ConfigPath::In(folder.path().to_owned())
        .load()
        .map_err(|error| format!("{:#}", anyhow::Error::new(error)))
}

#[test]
fn a_file_changes_only_what_it_names() {
    let config = load("policy.blockers.mode = 'advise'\nlimits.deadline_seconds = 2").unwrap();
    let modes: Vec<_> =
        config.policies.iter().map(|policy| (policy.name.as_str(), policy.mode)).collect();
    assert_eq!(modes[..2], [("sticky-clearance", Mode::Enforce), ("blockers", Mode::Advise)]);
    assert_eq!(config.policies[1].grant, BTreeSet::from([Capability::Ci, Capability::History]));
    assert_eq!(config.limits, Limits { deadline_seconds: 2.0, ..Limits::default() });
}

#[test]
fn a_policy_from_a_file_starts_at_the_configurations_folder_and_without_grants() {
    let config =
        load("[policy.blockers]\nsource = 'own/rule.wasm'\nsettings.until = 2027-01-31").unwrap();
    let policy = &config.policies[1];
    let folder = policy.place.as_ref().unwrap().path.parent().unwrap();
    assert!(matches!(&policy.source, Source::File(path) if *path == folder.join("own/rule.wasm")));
    assert_eq!(policy.grant, BTreeSet::new());
    assert_eq!(policy.settings["until"], json!("2027-01-31"));
}

#[test]
fn a_mistake_is_pointed_at_by_its_line() {
    for (text, message) in [
        ("\n[polcy.blockers]", "unknown field `polcy`"),
        ("[policy.blockers]\nmood = 'off'", "unknown field `mood`"),
        ("[policy.blockers]\nmode = 'on'", "unknown variant `on`"),
        ("[policy.blockers]\ngrant = ['network']", "unknown variant `network`"),
        ("\n[policy.blocker]", "`blocker` is not a stock policy (sticky-clearance, blockers, "),
        ("[policy.mine]\nsource = 'stock:none'", "`none` is not a stock policy"),
        ("[policy.mine]\nsource = 'http://example.invalid/a.wasm'", "a source is the path"),
        (
            "[policy.mine]\nsource = 'https://example.invalid/a.wasm'",
            "an https source needs the `sha256`",
        ),
        ("[policy.mine]\nsha256 = 'abc'", "a SHA-256 digest must be 64"),
        ("[policy.blockers]\nshadows = 'nobody'", "there is no policy `nobody`"),
        ("[server]\nremote = 'git@example.invalid:a/b'", "SSH is not supported"),
        ("[policy.blockers]\nshadows = 'blockers'", "a policy cannot shadow itself"),
        ("[server]\nmax_body_mib = 0", "`max_body_mib` must be from"),
        ("\n[policy.'a`b']", "a policy's name may have only"),
        ("[policy.blockers.settings]\nmax_fail_rate = nan", "`max_fail_rate` must be a finite"),
        ("[limits]\ndeadline_seconds = 0", "`deadline_seconds` must be from"),
        ("[limits]\nmemory_mib = 1", "`memory_mib` must be from"),
        ("[history]\nbackend = 'cloud'", "unknown variant `cloud`"),
        ("\n[policy", "unclosed table"),
    ] {
        let error = load(text).unwrap_err();
        assert!(error.contains(&format!("flakegate.toml:2: {message}")), "{error}");
    }
}

#[test]
fn a_pasted_secret_is_not_echoed() {
    let error = load("token = 'hunter2'").unwrap_err();
    assert!(error.contains("unknown field `token`") && !error.contains("hunter2"), "{error}");
    let error = load("server.remote = 'https://me:hunter2@example.invalid/a'").unwrap_err();
    assert!(error.contains("password") && !error.contains("hunter2"), "{error}");
}

#[test]
fn the_file_is_read_however_it_was_saved() {
    let text = "# größe\r\n[policy.blockers.settings]\r\ntrusted_suites = ['größe']\r\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        text.replace("\r\n", "\r").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(load(bytes).unwrap().policies[1].settings["trusted_suites"], json!(["größe"]));
    }
    let error = load(encoding_rs::WINDOWS_1252.encode(text).0).unwrap_err();
    assert!(error.contains(":3: this line is not UTF-8"), "{error}");
    assert!(load(" ".repeat(2 << 20)).unwrap_err().contains("limit of 1 MiB"));
}
