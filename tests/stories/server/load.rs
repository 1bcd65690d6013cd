//! Swaps and misbehaving policies while other requests are being served.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use serde_json::Value;

use super::{ONLY_OWN, numbers};
use crate::harness::components::{self, numbered};
use crate::harness::{Project, Server, eventually};

/// Runs `work` while four clients send checks without pause, and returns their decisions. `work`
/// gets a function that waits until more decisions have been made.
fn under_load(project: &Project, server: &Server, work: impl FnOnce(&dyn Fn())) -> Vec<Value> {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }

    let (stop, made) = (AtomicBool::new(false), AtomicUsize::new(0));
    let client = |pull_request| {
        let request = project.check_request(pull_request, &[]);
        let check = || {
            let decision = server.check(&request);
            made.fetch_add(1, Ordering::Relaxed);
            decision
        };
        std::iter::from_fn(|| (!stop.load(Ordering::Relaxed)).then(check)).collect::<Vec<_>>()
    };
    thread::scope(|scope| {
        let clients = [1, 1, 2, 3].map(|pull_request| scope.spawn(move || client(pull_request)));
        let stopper = StopOnDrop(&stop);
        work(&|| {
            let before = made.load(Ordering::Relaxed);
            eventually("other requests are served", || made.load(Ordering::Relaxed) > before);
        });
        drop(stopper);
        clients.into_iter().flat_map(|client| client.join().expect("no request fails")).collect()
    })
}

#[test]
fn two_hundred_swaps_fail_no_request_mix_no_generations_and_leak_no_memory() {
    const BALLAST: usize = 512 * 1024;
    let project = Project::java();
    project.save("first.wasm", numbered(0, 0));
    project.save(
        "flakegate.toml",
        format!("{ONLY_OWN}policy.a.source = 'first.wasm'\npolicy.b.source = 'first.wasm'"),
    );
    let mut serve = project.serve_command();
    let server = project
        .start(serve.args(["--repo", "repo"]).env("FLAKEGATE_CACHE_DIR", project.path("cache")));

    let mut live = vec![0, 0];
    let mut generations =
        HashMap::from([(server.policies()["generation"].to_string(), live.clone())]);
    let mut resident_kib = Vec::new();
    let decisions = under_load(&project, &server, |progress| {
        for swap in 1..=200 {
            let (status, answer) = server.upload(["a", "b"][swap % 2], &numbered(swap, BALLAST));
            assert_eq!(status, 200, "{answer}");
            live[swap % 2] = swap;
            generations.insert(
                serde_json::from_str::<Value>(&answer).unwrap()["generation"].to_string(),
                live.clone(),
            );
            resident_kib.push(server.resident_kib());
            progress();
        }
    });

    for decision in &decisions {
        assert_eq!(numbers(decision), generations[&decision["generation"].to_string()]);
    }
    let seen: HashSet<_> = decisions.iter().map(numbers).collect();
    assert!(seen.len() > 100, "only {} generations decided anything", seen.len());
    // Keeping each generation's component and compiled code would add some 150 MiB.
    let (warm, last) = (resident_kib[49], resident_kib[199]);
    assert!(last < warm + 40 * 1024, "it grew from {warm} to {last} KiB");
}

#[test]
fn each_misbehaving_policy_gets_a_clear_error_while_other_requests_are_served() {
    let source = components::source_and_grant("tests/policies/misbehaving");
    let wild =
        format!("[policy.wild]\n{source}settings = {{ behaviour = 'count', label = 'wild' }}");
    let project = Project::java().configure(&format!("limits.deadline_seconds = 10\n{wild}"));
    let server = project.serve();
    let assemble = |text: &str| wat::parse_str(text).unwrap();
    let needs_git =
        std::fs::read(components::build("examples/policies/no-sleeps")["path"].as_str().unwrap());

    let decisions = under_load(&project, &server, |progress| {
        for (behaviour, cause) in [
            ("loop", "ran past its deadline of 10s"),
            ("hog-memory", "limit of 256 MiB of memory"),
            ("recurse", "overflowed its stack"),
            ("huge-output", "over the limit of 64 MiB"),
            ("flood-log", "its log is over the limit"),
        ] {
            server.run(&format!("policy push wild --set behaviour={behaviour}")).exits(0);
            thread::scope(|scope| {
                let refused =
                    scope.spawn(|| server.run("check --pr 9 --label wild --problem other"));
                progress();
                assert!(behaviour != "loop" || !refused.is_finished());
                refused.join().unwrap().refuses(&["policy `wild` could not decide", cause]);
            });
        }
        for (component, cause) in [
            (needs_git.unwrap(), "which is not granted"),
            (
                assemble(r#"(component (import "wasi:cli/exit@0.2.0" (instance)))"#),
                "imports `wasi:cli/exit@0.2.0`",
            ),
            (assemble("(component)"), "not a policy of one kind"),
            (assemble("(module)"), "a core module"),
            (b"<html>".to_vec(), "not WebAssembly"),
        ] {
            let (status, answer) = server.upload("new", &component);
            assert!(status == 422 && answer.contains(cause), "{status} {answer}");
            assert!(server.log().contains(cause));
            progress();
        }
    });
    assert!(decisions.iter().all(|decision| decision["verdict"] == "pass"));
}
