//! A `flakegate serve` process on a free loopback port.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use aws_lc_rs::hmac;
use serde_json::Value;

use super::postgres::Postgres;
use super::{Output, Project, flakegate};

pub const DATABASE_URL: &str = "FLAKEGATE_DATABASE_URL";

pub struct Server {
    process: Child,
    pub address: String,
    log: PathBuf,
    /// The folder in which the server's clients run.
    repo: PathBuf,
}

impl Project {
    /// One of several servers on a database, with a data folder of its own.
    pub fn replica(&self, url: &str, folder: &str, config: &str) -> Command {
        let mut command = flakegate(&self.path(""));
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--repo",
            "repo",
            "--data",
            folder,
            "--config",
            config,
        ]);
        command.env(DATABASE_URL, url);
        command
    }

    /// Serves the project's repository and configuration, with a data folder of its own.
    pub fn serve(&self) -> Server {
        self.start(self.serve_command().arg("--repo").arg(self.repo()))
    }

    /// The command for a server that is outside any repository.
    pub fn serve_command(&self) -> Command {
        let mut command = flakegate(&self.path(""));
        command.args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--data",
            "served",
            "--config",
            "flakegate.toml",
        ]);
        command.envs(self.database().map(|url| (DATABASE_URL, url)));
        command
    }

    /// For a story that reaches into the server's data folder.
    pub fn only_on_sqlite(self) -> Self {
        self.database.set(None).unwrap();
        self
    }

    fn database(&self) -> Option<&str> {
        self.database
            .get_or_init(|| Postgres::is_wanted().then(|| Postgres::shared().database()))
            .as_deref()
    }

    /// Counts rows in the server's store. `rows` is a table's name, with a condition.
    pub fn count_served(&self, rows: &str) -> u32 {
        if let Some(url) = self.database() {
            return Postgres::query(url, &format!("SELECT count(*) FROM flakegate_rows.{rows}"))
                .parse()
                .unwrap();
        }
        let store = rusqlite::Connection::open(self.path("served/flakegate.db")).unwrap();
        store.query_one(&format!("SELECT count(*) FROM {rows}"), [], |row| row.get(0)).unwrap()
    }

    pub fn start(&self, command: &mut Command) -> Server {
        let log = self.path(&format!("server-{}.log", self.next()));
        let process =
            command.stdout(Stdio::piped()).stderr(File::create(&log).unwrap()).spawn().unwrap();
        let mut server = Server { process, address: String::new(), log, repo: self.repo() };
        let mut greeting = String::new();
        BufReader::new(server.process.stdout.take().unwrap()).read_line(&mut greeting).unwrap();
        let address = greeting.trim().strip_prefix("Listening on http://");
        address.unwrap_or_else(|| panic!("{}", server.log())).clone_into(&mut server.address);
        server
    }
}

impl Server {
    /// A client in the project's repository. The words of `command` are separated by spaces.
    pub fn client(&self, command: &str) -> Command {
        let mut client = flakegate(&self.repo);
        client
            .args(command.split_whitespace())
            .args(["--server", &format!("http://{}", self.address)]);
        client
    }

    /// A client of one of an organisation's repositories.
    pub fn client_of(&self, repository: &str, command: &str) -> Command {
        let mut client = flakegate(&self.repo);
        let url = format!("http://{}/r/{repository}", self.address);
        client.args(command.split_whitespace()).args(["--server", &url]);
        client
    }

    pub fn run(&self, command: &str) -> Output {
        Output::of(&mut self.client(command))
    }

    pub fn policies(&self) -> Value {
        self.json("GET /v1/policies", &Value::Null)
    }

    #[track_caller]
    pub fn json(&self, request: &str, body: &Value) -> Value {
        let (status, answer) = self.http(request, &[], &body.to_string());
        assert_eq!(status, 200, "{answer}");
        serde_json::from_str(&answer).unwrap()
    }

    /// Sends `METHOD PATH`. `headers` may override the default `Host` and `Content-Length`.
    pub fn http(&self, request: &str, headers: &[&str], body: &str) -> (u16, String) {
        let answer = self.exchange(request, headers, body);
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    /// A page's text, with tags replaced by single spaces.
    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        let (status, html) = self.http(&format!("GET {path}"), &[], "");
        assert_eq!(status, 200, "{html}");
        let texts = html.split('<').filter_map(|piece| Some(piece.split_once('>')?.1));
        texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    /// Like [`http`](Self::http), but returns the whole response.
    pub fn exchange(&self, request: &str, headers: &[&str], body: &str) -> String {
        let has = |names: &[&str]| {
            headers.iter().any(|line| names.iter().any(|name| line.starts_with(name)))
        };
        let mut lines = vec![format!("{request} HTTP/1.1"), "Connection: close".to_owned()];
        lines.extend((!has(&["Host"])).then(|| format!("Host: {}", self.address)));
        lines.extend(
            (!has(&["Content-Length", "Transfer-Encoding"]))
                .then(|| format!("Content-Length: {}", body.len())),
        );
        lines.extend(headers.iter().map(ToString::to_string));

        let mut stream = TcpStream::connect(&self.address).unwrap();
        // A server that rejects a request early may close the connection at any point.
        let _ = stream.write_all(format!("{}\r\n\r\n{body}", lines.join("\r\n")).as_bytes());
        let mut answer = Vec::new();
        let _ = stream.read_to_end(&mut answer);
        String::from_utf8(answer).unwrap()
    }

    /// Sends a webhook as GitHub does, and returns the status.
    pub fn deliver(&self, event: &str, payload: &Value, secret: &str) -> u16 {
        let body = payload.to_string();
        let tag =
            hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), body.as_bytes());
        let (event, signature) = (
            format!("X-GitHub-Event: {event}"),
            format!("X-Hub-Signature-256: sha256={}", hex::encode(tag)),
        );
        self.http("POST /v1/github/webhook", &[&event, &signature, "Host: gate.example"], &body).0
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn resident_kib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    }

    /// The CPU time that the server has used, in hundredths of a second.
    pub fn cpu_ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        stat.split(' ').nth(13).unwrap().parse().unwrap()
    }

    /// Sends the server a signal, such as `TERM`.
    pub fn signal(&self, name: &str) {
        Output::of(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.process.id())]))
            .exits(0);
    }

    pub fn exit_code(mut self) -> Option<i32> {
        self.process.wait().unwrap().code()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Waits for something that happens in the background. The timeout keeps a failure from hanging.
#[track_caller]
pub fn eventually(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_mins(1), "never happened: {what}");
        thread::sleep(Duration::from_millis(25));
    }
}
