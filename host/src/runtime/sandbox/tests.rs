use std::cell::Cell;
use std::fs;
use std::time::SystemTime;

use tempfile::TempDir;

use super::cache::Cache;
use super::*;
use crate::config::stock;
use crate::model::Limits;

fn refusal(bytes: &[u8]) -> String {
    Sandbox::new(None).load(bytes.to_vec().into()).err().unwrap().to_string()
}

fn assemble(text: &str) -> Vec<u8> {
    wat::parse_str(text).unwrap()
}

/// A gate that finds nothing, with an additional core module that contains `extra`.
fn gate_with(extra: &str) -> Vec<u8> {
    assemble(&include_str!("../../../../tests/gate.wat").replace("(;EXTRA;)", extra))
}

#[test]
fn what_is_not_a_policy_is_refused_with_the_reason() {
    let importing = |name| {
        assemble(&format!(r#"(component (import "{name}" (instance (export "f" (func)))))"#))
    };
    for (bytes, reason) in [
        (Vec::new(), "the file is empty"),
        (b"#!/bin/sh".to_vec(), "it is not WebAssembly"),
        (vec![0; MAX_COMPONENT_BYTES + 1], "over the limit of 16 MiB"),
        (assemble("(module)"), "core module"),
        (stock::ALL[0].component[..5000].to_vec(), "not a valid component"),
        (assemble("(component)"), "not a policy of one kind"),
        (importing("wasi:clocks/wall-clock@0.2.0"), "imports `wasi:clocks/wall-clock@0.2.0`"),
        (importing("flakegate:policy/git@1.9.0"), "another version of the policy interface"),
    ] {
        let refusal = refusal(&bytes);
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn limits_hold_from_instantiation_on_and_apply_to_the_sum() {
    let sandbox = Sandbox::new(None);
    let limits = Limits { deadline_seconds: 0.5, memory_mib: 6 };
    sandbox.load(gate_with("(memory 47) (memory 48)").into()).unwrap().describe(limits).unwrap();
    for (extra, cause) in [
        ("(func $trap unreachable) (start $trap)", "it crashed: wasm trap: wasm `unreachable`"),
        ("(memory 48) (memory 48)", "limit of 6 MiB of memory"),
        ("(table 60000 funcref) (table 60000 funcref)", "tables are over the limit"),
        (&"(memory 0)".repeat(40), "it cannot be started"),
        ("(func $spin (loop (br 0))) (start $spin)", "ran past its deadline"),
    ] {
        let error = sandbox
            .load(gate_with(extra).into())
            .unwrap()
            .describe(limits)
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{extra}: {error}");
    }
}

#[test]
fn stock_policies_import_just_what_they_are_granted_and_describe_their_settings() {
    let sandbox = Sandbox::new(None);
    let manual = include_str!("../../../../docs/policies.md");
    for stock in &stock::ALL {
        let policy = sandbox.load(stock.component.into()).unwrap();
        assert_eq!(Vec::from_iter(policy.needs()), stock.grant);

        let description = policy.describe(Limits::default()).unwrap();
        assert_eq!(description.name, stock.name);
        let schema: serde_json::Value = serde_json::from_str(&description.settings_schema).unwrap();
        for (key, setting) in schema["properties"].as_object().unwrap() {
            assert!(setting.get("default").is_some(), "{key} has no default");
            assert!(manual.contains(&format!("| `{key}` |")), "docs/policies.md lacks {key}");
        }
    }
}

#[test]
fn the_cache_is_keyed_by_content_and_engine_and_survives_damage() {
    let folder = TempDir::new().unwrap();
    let compiles = |engine: &Engine, text: &str| {
        let (bytes, compiled) = (assemble(text), Cell::new(false));
        let cache = Cache::new(folder.path().join("cache"), engine);
        let compile = || Component::from_binary(engine, &bytes).inspect(|_| compiled.set(true));
        cache.get_or_compile(engine, Digest::of(&bytes), compile).unwrap();
        compiled.get()
    };
    let engine = Engine::default();
    let other_engine = Engine::new(Config::new().epoch_interruption(true)).unwrap();
    assert!(compiles(&engine, "(component)"));
    assert!(!compiles(&engine, "(component)"));
    assert!(compiles(&engine, "(component (core module))"));
    assert!(compiles(&other_engine, "(component)"));
    assert!(!compiles(&engine, "(component)"));

    for entry in fs::read_dir(folder.path().join("cache")).unwrap() {
        let path = entry.unwrap().path();
        let mut bytes = fs::read(&path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        fs::write(path, bytes).unwrap();
    }
    assert!(compiles(&engine, "(component)"));
    assert!(!compiles(&engine, "(component)"));

    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        fs::set_permissions(folder.path().join("cache"), fs::Permissions::from_mode(0o777))
            .unwrap();
        assert!(
            compiles(&engine, "(component)"),
            "a folder that others can write to is not trusted"
        );
    }
}

#[test]
fn a_full_cache_drops_its_oldest_entry() {
    let folder = TempDir::new().unwrap();
    for age in 0..256 {
        let entry = File::create(folder.path().join(format!("{age}.bin"))).unwrap();
        entry.set_modified(SystemTime::UNIX_EPOCH + Duration::from_hours(1000 - age)).unwrap();
    }
    Sandbox::new(Some(folder.path().to_owned())).load(gate_with("").into()).unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 256);
    assert!(!folder.path().join("255.bin").exists());
}
