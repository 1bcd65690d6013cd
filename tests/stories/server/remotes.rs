//! What the server fetches: commits from a git remote, and components from a site.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::{ONLY_OWN, numbers};
use crate::harness::components::{self, numbered};
use crate::harness::web::{self};
use crate::harness::{FLUSH, Output, Project, Server, TEST_FILE, flakegate};

impl Project {
    /// Pushes the current commit to a ref of the bare repository `origin.git`.
    fn push_to(&self, reference: &str) {
        self.git(&format!("push -q -f ../origin.git HEAD:{reference}"));
    }

    fn check_on(&self, server: &Server, outcome: char) -> Output {
        server.run(&format!("check --pr 1 {}", self.report(&[(FLUSH, outcome)])))
    }
}

/// Serves `origin.git` with git's `upload-pack`. Requests need the token, and fail unless `is_up`.
fn git_site(project: &Project, is_up: Arc<AtomicBool>) -> String {
    let origin = project.path("origin.git");
    let credentials = format!("Basic {}", BASE64_STANDARD.encode("x-access-token:git-secret"));
    web::serve(&project.path("site.pem"), move |request| {
        if !is_up.load(Ordering::Relaxed) || request.header("authorization") != Some(&credentials) {
            return Err(401);
        }
        if !request.header("user-agent").is_some_and(|agent| agent.starts_with("git/")) {
            return Err(404);
        }
        let is_listing = request.target() == "/shop.git/info/refs?service=git-upload-pack";
        let mut git = Command::new("git");
        git.args(["upload-pack", "--stateless-rpc"])
            .args(is_listing.then_some("--advertise-refs"))
            .arg(&origin);
        let mut git = git.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().or(Err(500_u16))?;
        git.stdin.take().ok_or(500_u16)?.write_all(&request.body).or(Err(500_u16))?;
        let preamble: &[u8] = if is_listing { b"001e# service=git-upload-pack\n0000" } else { b"" };
        Ok([preamble, &git.wait_with_output().or(Err(500_u16))?.stdout].concat())
    })
}

#[test]
fn a_mirror_fetches_over_https_what_each_check_needs() {
    let project = Project::java();
    project.git("clone -q --bare . ../origin.git");
    let is_up = Arc::new(AtomicBool::new(true));
    let config = format!("server.remote = '{}/shop.git'", git_site(&project, is_up.clone()));
    let project = project.configure(&config);
    let environment = [("SSL_CERT_FILE", "site.pem"), ("FLAKEGATE_GIT_TOKEN", "git-secret")];
    let server = project.start(project.serve_command().envs(environment));
    project.check_on(&server, 'R').exits(1).prints(TEST_FILE);

    project.edit(TEST_FILE, "sleep", "await");
    project.check_on(&server, 'P').refuses(&["it has no commit", "was that pushed?"]);
    project.push_to("refs/pull/1/head");
    project.check_on(&server, 'P').prints("1 of 3 clean runs");

    project.git("commit -q --amend -m reworded");
    project.push_to("refs/heads/topic");
    is_up.store(false, Ordering::Relaxed);
    project.check_on(&server, 'P').refuses(&["401", "FLAKEGATE_GIT_TOKEN"]);
    server.run(&format!("check --pr 2 {}", project.report(&[]))).exits(0);
    is_up.store(true, Ordering::Relaxed);
    project.check_on(&server, 'P').prints("2 of 3 clean runs");

    project.git("-C ../origin.git config uploadpack.allowAnySHA1InWant true");
    project.commit(&[]);
    project.push_to("refs/changes/7");
    project.check_on(&server, 'P').exits(0).prints("cleared by a fix");
    assert!(!server.log().contains("git-secret"));
}

#[test]
fn a_mirror_of_a_folder_follows_the_base_although_it_has_the_commit() {
    let source = components::source_and_grant("examples/policies/no-sleeps");
    let project = Project::java()
        .configure(&format!("server.remote = 'origin.git'\n[policy.own]\n{source}"))
        .only_on_sqlite();
    project.git("clone -q --bare . ../origin.git");
    let server = project.start(&mut project.serve_command());
    let lower = project.edit(TEST_FILE, "first(1)", "sleep(9)");
    project.commit(&[]);
    project.push_to("refs/heads/topic");
    project.check_on(&server, 'P').exits(1).prints(TEST_FILE);

    project.git(&format!("push -q ../origin.git {lower}:refs/heads/main"));
    project.check_on(&server, 'P').exits(0);
    server
        .run("check --pr 2 --base nowhere --problem other")
        .refuses(&["it has no branch nowhere"]);
    let local = ["policy", "backtest", "own", "--data", "served", "--config", "flakegate.toml"];
    Output::of(flakegate(&project.path("")).args(local))
        .prints("0 of 2 past verdicts would change.");
}

#[test]
fn an_https_source_must_be_trusted_and_match_its_digest_and_is_then_kept() {
    let project = Project::java();
    let is_up = Arc::new(AtomicBool::new(true));
    let site = web::serve(&project.path("site.pem"), {
        let is_up = is_up.clone();
        move |_| if is_up.load(Ordering::Relaxed) { Ok(numbered(5, 0)) } else { Err(404) }
    });
    web::serve(&project.path("other.pem"), |_| Err(404));
    let serve = |number: usize, trusted: &str| {
        let digest = hex::encode(Sha256::digest(numbered(number, 0)));
        let policy =
            format!("[policy.own]\nsource = '{site}/own.wasm?key=url-secret'\nsha256 = '{digest}'");
        project.save("flakegate.toml", format!("{ONLY_OWN}{policy}"));
        let mut command = project.serve_command();
        command.args(["--repo", "repo"]).env("SSL_CERT_FILE", trusted);
        command
    };

    Output::of(&mut serve(5, "other.pem")).refuses(&["cannot download", "certificate"]);
    let mismatch = Output::of(&mut serve(6, "site.pem"));
    mismatch.refuses(&["own.wasm` has the digest sha256:", "not the configured one"]);
    assert!(!mismatch.stderr.contains("url-secret"));
    for _ in 0..2 {
        let server = project.start(&mut serve(5, "site.pem"));
        assert_eq!(numbers(&server.check(&project.check_request(1, &[]))), [5]);
        assert!(server.policies()["rejected"].is_null());
        is_up.store(false, Ordering::Relaxed);
    }
}

#[test]
fn a_mirror_merges_its_packs_and_keeps_what_a_force_push_has_removed() {
    let project = Project::java().configure("server.remote = 'origin.git'");
    project.git("clone -q --bare . ../origin.git");
    let server = project.start(&mut project.serve_command());
    let heads: Vec<String> = (0..20)
        .map(|_| {
            project.git(&format!("commit -q --amend -m again-{}", project.next()));
            project.push_to("refs/heads/topic");
            project.check_on(&server, 'R').exits(1);
            project.git("rev-parse HEAD")
        })
        .collect();
    let mirror = |command: &str| project.git(&format!("-C ../served/mirror.git {command}"));
    let packs: u32 = mirror("count-objects -v")
        .lines()
        .find_map(|line| line.strip_prefix("packs: ")?.parse().ok())
        .unwrap();
    assert!(packs < 10, "{packs}");
    mirror(&format!("fsck --no-dangling {}", heads.join(" ")));
}
