//! A real PostgreSQL on loopback, for the store's tests, the stories and the benchmarks.

#![allow(dead_code, clippy::unwrap_used, reason = "each of those uses a part of it")]

use std::ffi::OsStr;
use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;
const PASSWORD: &str = "a-password-of-the-database";

pub struct Postgres {
    pub folder: PathBuf,
    pub port: u16,
    databases: AtomicU32,
    /// Stops the server and removes its folder when its input closes, even if this process is killed.
    janitor: Child,
}

impl Postgres {
    /// Whether this is the pass in which tests use PostgreSQL in place of SQLite.
    pub fn is_wanted() -> bool {
        std::env::var_os("FLAKEGATE_TEST_POSTGRES").is_some()
    }

    /// A server for all tests that do not disturb it.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Postgres> = LazyLock::new(|| Postgres::start("fsync = off"));
        &SHARED
    }

    /// `settings` are lines of `postgresql.conf`.
    pub fn start(settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap().keep();
        fs::write(folder.join("password"), PASSWORD).unwrap();
        if fs::metadata(&folder).unwrap().uid() == 0 {
            chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let janitor = command(&folder, Path::new("/bin/sh"))
            .args(["-c", r#"read -r _; "$0" stop -s -D data -m immediate; rm -rf "$PWD""#])
            .arg(program("pg_ctl"))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server = Self { folder, port, databases: AtomicU32::new(0), janitor };
        server.run(
            "initdb",
            "-D data -U gate -A scram-sha-256 --pwfile password -E UTF8 --locale C.UTF-8 -N",
        );
        let own = format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n{settings}\n"
        );
        fs::write(server.folder.join("data/postgresql.auto.conf"), own).unwrap();
        server.resume();
        server
    }

    /// The URL of a new, empty database.
    pub fn database(&self) -> String {
        let name = format!("test{}", self.databases.fetch_add(1, Ordering::Relaxed));
        self.run("createdb", &format!("--maintenance-db {} {name}", self.url("postgres")));
        self.url(&name)
    }

    /// The rows of a query, one on each line.
    pub fn query(url: &str, sql: &str) -> String {
        psql(url, "-c", sql)
    }

    /// Loads a dump in plain SQL.
    pub fn restore(url: &str, dump: &Path) {
        psql(url, "-f", dump);
    }

    /// Stops the server as a crash would.
    pub fn crash(&self) {
        self.run("pg_ctl", "stop -D data -m immediate");
    }

    pub fn resume(&self) {
        self.run("pg_ctl", "start -D data -l log");
    }

    fn url(&self, database: &str) -> String {
        format!("postgres://gate:{PASSWORD}@127.0.0.1:{}/{database}", self.port)
    }

    fn run(&self, name: &str, words: &str) {
        let output = command(&self.folder, &program(name)).args(words.split(' ')).output().unwrap();
        assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Waiting closes its input.
        let _ = self.janitor.wait();
    }
}

fn psql(url: &str, flag: &str, input: impl AsRef<OsStr>) -> String {
    let mut psql = Command::new(program("psql"));
    let output =
        psql.env_clear().args(["-XAtv", "ON_ERROR_STOP=1", url, flag]).arg(input).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

fn command(folder: &Path, program: &Path) -> Command {
    let owner = fs::metadata(folder).unwrap();
    let mut command = Command::new(program);
    command
        .env_clear()
        .env("PATH", "/usr/bin:/bin")
        .current_dir(folder)
        .uid(owner.uid())
        .gid(owner.gid());
    command
}

fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let folders = versions.map(|version| version.path().join("bin"));
    let newest = folders.filter(|folder| folder.join("initdb").exists()).max();
    newest.expect("the tests need PostgreSQL; run scripts/install-test-services").join(name)
}
