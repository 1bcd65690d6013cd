//! A temporary repository, with helpers to run flakegate's commands and server on it.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::measure::run;

pub struct Project {
    folder: TempDir,
    serial: Cell<u32>,
}

impl Project {
    /// Uses the target folder, because the temp folder may be in memory, where a sync is free.
    pub fn new() -> Result<Self> {
        let project =
            Self { folder: TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?, serial: Cell::new(0) };
        project.write("flakegate.toml", "[branch.main]\n")?;
        project.write("repo/README", "")?;
        project.git("init -q -b main")?;
        project.commit()?;
        Ok(project)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: &str) -> Result<()> {
        let path = self.path(name);
        path.parent().map(fs::create_dir_all).transpose()?;
        Ok(fs::write(path, content)?)
    }

    pub fn git(&self, words: &str) -> Result<String> {
        let mut git = Command::new("git");
        git.current_dir(self.path("repo")).args([
            "-c",
            "user.name=bench",
            "-c",
            "user.email=bench@example.invalid",
        ]);
        run(git.args(["-c", "gc.auto=0"]).args(words.split(' ')))
    }

    pub fn commit(&self) -> Result<()> {
        self.git("add -A")?;
        self.git(&format!("commit -q --allow-empty -m {}", self.next())).map(drop)
    }

    pub fn flakegate(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flakegate"));
        command.env_clear().env("FLAKEGATE_CACHE_DIR", self.path("cache"));
        for (flag, name) in [("--repo", "repo"), ("--data", "data"), ("--config", "flakegate.toml")]
        {
            command.arg(flag).arg(self.path(name));
        }
        command.args(words.split(' '));
        command
    }

    /// A command that submits the folder `reports` as a new run.
    pub fn submit_reports(&self, words: &str) -> Command {
        let mut command = self.flakegate(&format!("{words} --run {}", self.next()));
        command.arg(self.path("reports"));
        command
    }

    pub fn serve(&self) -> Result<Server> {
        self.start(self.flakegate("serve --listen 127.0.0.1:0"))
    }

    /// A server with a data folder of its own, on PostgreSQL if there is a URL.
    pub fn serve_from(&self, url: Option<&str>) -> Result<Server> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flakegate"));
        command
            .env_clear()
            .env("FLAKEGATE_CACHE_DIR", self.path("cache"))
            .current_dir(self.path(""));
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--repo",
            "repo",
            "--config",
            "flakegate.toml",
        ]);
        command
            .args(["--data", &format!("data-{}", self.next())])
            .envs(url.map(|url| ("FLAKEGATE_DATABASE_URL", url)));
        self.start(command)
    }

    fn start(&self, mut command: Command) -> Result<Server> {
        command.stdout(Stdio::piped()).stderr(File::create(self.path("server.log"))?);
        let mut server = Server { process: command.spawn()?, url: String::new() };
        let greeting =
            BufReader::new(server.process.stdout.take().context("no pipe")?).lines().next();
        server.url = greeting.context("the server did not start")??.replace("Listening on ", "");
        Ok(server)
    }

    fn next(&self) -> u32 {
        self.serial.replace(self.serial.get() + 1)
    }
}

pub struct Server {
    process: Child,
    pub url: String,
}

impl Server {
    /// The most memory that it has had resident.
    pub fn peak_mb(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let line =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
        Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
