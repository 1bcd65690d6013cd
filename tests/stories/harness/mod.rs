//! A project under test: a git repository with a pull request, and flakegate to run on it.

pub mod actions;
pub mod bigquery;
pub mod browser;
pub mod components;
mod faults;
pub mod github;
pub mod gitlab;
pub mod messaging;
mod output;
#[path = "../../postgres.rs"]
pub mod postgres;
pub mod report;
mod server;
pub mod teamcity;
pub mod web;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

pub use self::output::Output;
pub use self::server::{DATABASE_URL, Server, eventually};

pub const TEST_FILE: &str = "src/test/java/shop/CartTest.java";
pub const CODE_FILE: &str = "src/main/java/shop/Cart.java";
pub const FLUSH: &str = "shop.CartTest#flush";

const CART_TEST: &str = "package shop;

class CartTest {
    @Test
    void flush() {
        sleep(1);
    }

    @Test
    void load() {
        first(1);
    }

    @ParameterizedTest
    void sizes(int n) {
        size(n);
    }
}
";

pub struct Project {
    folder: TempDir,
    /// Numbers the runs and the commits, so that each is unique.
    serial: AtomicU32,
    /// The URL of the database of its server, in the pass on PostgreSQL.
    database: OnceLock<Option<String>>,
}

impl Project {
    /// A Java project whose branch `topic` changes production code.
    pub fn java() -> Self {
        let project =
            Self::with(&[(TEST_FILE, CART_TEST), (CODE_FILE, "class Cart { int limit = 1; }")]);
        project.edit(CODE_FILE, "limit = 1", "limit = 2");
        project
    }

    /// A project with these files on `main`, and with a branch `topic` checked out.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let project = Self {
            folder: TempDir::new().unwrap(),
            serial: AtomicU32::new(1),
            database: OnceLock::new(),
        };
        fs::create_dir(project.repo()).unwrap();
        project.git("init -q -b main");
        project.commit(files);
        project.git("checkout -q -b topic");
        project.configure("")
    }

    pub fn configure(self, config: &str) -> Self {
        let config = components::with_stock_under_test(config);
        fs::write(self.path("flakegate.toml"), config).unwrap();
        self
    }

    /// A path beside the repository.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn repo(&self) -> PathBuf {
        self.path("repo")
    }

    #[track_caller]
    pub fn git(&self, arguments: &str) -> String {
        let mut git = isolated("git", &self.repo());
        git.args(["-c", "user.name=test", "-c", "user.email=test@example.invalid"]);
        Output::of(git.args(arguments.split(' '))).exits(0).stdout.trim().to_owned()
    }

    pub fn write(&self, path: &str, content: &str) {
        let path = self.repo().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Commits these files and all other changes, and returns the commit.
    pub fn commit(&self, files: &[(&str, &str)]) -> String {
        for (path, content) in files {
            self.write(path, content);
        }
        self.git("add -A");
        self.git(&format!("commit -q --allow-empty -m change-{}", self.next()));
        self.git("rev-parse HEAD")
    }

    #[track_caller]
    pub fn edit(&self, path: &str, old: &str, new: &str) -> String {
        let content = fs::read_to_string(self.repo().join(path)).unwrap();
        assert!(content.contains(old), "{path} lacks {old}");
        self.commit(&[(path, &content.replacen(old, new, 1))])
    }

    /// Runs `work` on another branch, and then checks out `topic` again.
    pub fn on<T>(&self, branch: &str, work: impl FnOnce() -> T) -> T {
        let known = !self.git(&format!("branch --list {branch}")).is_empty();
        self.git(&if known {
            format!("checkout -q {branch}")
        } else {
            format!("checkout -q -b {branch} main")
        });
        let result = work();
        self.git("checkout -q topic");
        result
    }

    /// Rewrites history, and then deletes the old commits, which a fresh clone would not have.
    pub fn rewrite(&self, command: &str) {
        self.git(command);
        self.git("update-ref -d ORIG_HEAD");
        self.git("reflog expire --expire=now --all");
        self.git("gc -q --prune=now");
    }

    /// Writes a report with unique content. See [`report::junit`] for `results`.
    pub fn report(&self, results: &[(&str, char)]) -> String {
        self.raw_report(&report::junit(self.next(), results))
    }

    pub fn raw_report(&self, content: &str) -> String {
        let path = self.path(&format!("report-{}.xml", self.next()));
        fs::write(&path, content).unwrap();
        path.display().to_string()
    }

    /// Runs flakegate in the repository, with the project's configuration.
    pub fn flakegate(&self, arguments: &[&str]) -> Output {
        Output::of(
            flakegate(&self.repo())
                .args(arguments)
                .arg("--config")
                .arg(self.path("flakegate.toml")),
        )
    }

    /// Submits one job's results to `command`, whose words are separated by spaces.
    pub fn submit(&self, command: &str, job: &str, results: &[(&str, char)]) -> Output {
        let report = format!("{job}={}", self.report(results));
        self.flakegate(&command.split_whitespace().chain([report.as_str()]).collect::<Vec<_>>())
    }

    /// Checks a run of the job `unit` for pull request 1, as JSON.
    pub fn check(&self, flags: &str, results: &[(&str, char)]) -> Output {
        self.submit(&format!("check --pr 1 --format json {flags}"), "unit", results)
    }

    /// Records a run of the job `unit` on `main`.
    #[track_caller]
    pub fn record(&self, flags: &str, results: &[(&str, char)]) {
        self.submit(&format!("record --commit main {flags}"), "unit", results).exits(0);
    }

    pub fn state(&self, policy: &str) -> Value {
        self.flakegate(&["state", "--pr", "1", "--policy", policy]).exits(0).json()
    }

    pub fn store(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.repo().join(".git/flakegate/flakegate.db")).unwrap()
    }

    /// Every row of the store, to show that nothing was written.
    pub fn stored_rows(&self) -> Vec<String> {
        let store = self.store();
        let rows = |query: &str| -> Vec<Vec<rusqlite::types::Value>> {
            let mut select = store.prepare(query).unwrap();
            let columns = select.column_count();
            let rows =
                select.query_map([], |row| (0..columns).map(|index| row.get(index)).collect());
            rows.unwrap().map(Result::unwrap).collect()
        };
        let selects =
            rows("SELECT 'SELECT * FROM ' || name FROM sqlite_schema WHERE type = 'table'");
        let table = |select: &rusqlite::types::Value| {
            format!("{:?}", rows(rusqlite::types::ValueRef::from(select).as_str().unwrap()))
        };
        selects.iter().flatten().map(table).collect()
    }

    pub fn next(&self) -> u32 {
        self.serial.fetch_add(1, Ordering::Relaxed)
    }
}

pub fn flakegate(folder: &Path) -> Command {
    let mut command = isolated(env!("CARGO_BIN_EXE_flakegate"), folder);
    command.env("FLAKEGATE_CACHE_DIR", env!("CARGO_TARGET_TMPDIR"));
    command
}

/// No CI variable, token or personal git setting reaches the program.
pub fn isolated(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", env::var_os("PATH").unwrap_or_default());
    command.env("GIT_CONFIG_NOSYSTEM", "1").current_dir(folder);
    command
}

/// The path of a file that `scripts/install-test-services` has installed.
pub fn test_service(name: &str) -> PathBuf {
    let path = components::target_folder().join("test-services").join(name);
    assert!(path.exists(), "{} is missing; run scripts/install-test-services", path.display());
    path
}

pub fn workspace_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}
