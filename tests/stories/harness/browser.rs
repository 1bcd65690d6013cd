//! Headless Chromium, through chromedriver. It cannot resolve names, so it reaches only loopback.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Child, Stdio};
use std::{fs, io, thread};

use reqwest::Method;
use reqwest::blocking::Client;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{eventually, isolated};

const FLAGS: [&str; 10] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

const EXECUTE: &str = "/execute/sync";

pub struct Browser {
    driver: Child,
    client: Client,
    session: String,
    _home: TempDir,
}

fn script(expression: &str) -> Value {
    json!({ "script": format!("return {expression}"), "args": [] })
}

fn start_driver(home: &Path) -> Option<(Child, String)> {
    let mut driver = isolated("chromedriver", home);
    driver.arg("--port=0").env("HOME", home).stdout(Stdio::piped());
    let mut driver =
        driver.spawn().expect("chromedriver is missing; run scripts/install-test-services");
    let mut output = BufReader::new(driver.stdout.take().unwrap());
    let port = output.by_ref().lines().map(Result::unwrap).find_map(|line| {
        println!("{line}");
        Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned())
    });
    let Some(port) = port else {
        driver.wait().unwrap();
        return None;
    };
    thread::spawn(move || io::copy(&mut output, &mut io::sink()));
    Some((driver, port))
}

impl Browser {
    pub fn start() -> Self {
        let home = TempDir::new().unwrap();
        // Retry: chromedriver picks a free IPv6 port, and exits if a test has that port on IPv4.
        let (driver, port) =
            (0..5).find_map(|_| start_driver(home.path())).expect("chromedriver did not start");
        let client = Client::builder().no_proxy().timeout(None).build().unwrap();
        let session = format!("http://127.0.0.1:{port}/session");
        let mut browser = Self { driver, client, session, _home: home };
        // Chromium's own sandbox refuses to run as root.
        let is_root = fs::metadata("/proc/self").unwrap().uid() == 0;
        let flags: Vec<_> = FLAGS.into_iter().chain(is_root.then_some("--no-sandbox")).collect();
        let options = json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let started = browser.post("", &json!({ "capabilities": { "alwaysMatch": options } }));
        browser.session = format!("{}/{}", browser.session, started["sessionId"].as_str().unwrap());
        browser
    }

    pub fn open(&self, url: &str) {
        self.post("/url", &json!({ "url": url }));
    }

    /// Clicks the link or button that contains this text, and waits for the next page.
    #[track_caller]
    pub fn click(&self, text: &str) {
        let element = self.find(&format!("(//a | //button)[contains(., '{text}')]"));
        self.leave_page_by(&format!("/element/{element}/click"), &json!({}));
    }

    /// Types into the field of this name, presses Enter, and waits for the next page.
    #[track_caller]
    pub fn submit(&self, field: &str, text: &str) {
        let element = self.find(&format!("//input[@name = '{field}']"));
        self.leave_page_by(
            &format!("/element/{element}/value"),
            &json!({ "text": format!("{text}\u{e007}") }),
        );
    }

    #[track_caller]
    pub fn shows(&self, text: &str) {
        let body = self.evaluate("document.body.innerText");
        let body = body.as_str().unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(body.contains(text), "no {text:?} in: {body}");
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post(EXECUTE, &script(expression))
    }

    pub fn resize(&self, width: u32) {
        let metrics =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        self.post(
            "/goog/cdp/execute",
            &json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": metrics }),
        );
    }

    /// The console errors since the last call, such as Content Security Policy violations.
    pub fn complaints(&self) -> Value {
        self.post("/se/log", &json!({ "type": "browser" }))
    }

    /// chromedriver may answer before a form's request has begun, and so before the next page is there.
    #[track_caller]
    fn leave_page_by(&self, path: &str, body: &Value) {
        self.evaluate("window.isOld = true");
        self.post(path, body);
        let is_new = script("!window.isOld && document.readyState == 'complete'");
        // A script fails if its page goes away under it.
        eventually("the next page", || self.try_post(EXECUTE, &is_new) == Ok(json!(true)));
    }

    #[track_caller]
    fn find(&self, path: &str) -> String {
        let found = self.post("/element", &json!({ "using": "xpath", "value": path }));
        found.as_object().unwrap().values().next().unwrap().as_str().unwrap().to_owned()
    }

    #[track_caller]
    fn post(&self, path: &str, body: &Value) -> Value {
        match self.try_post(path, body) {
            Ok(value) => value,
            Err(message) => panic!("{body}: {message}"),
        }
    }

    fn try_post(&self, path: &str, body: &Value) -> Result<Value, Value> {
        let answer = self.client.post(format!("{}{path}", self.session)).json(body).send().unwrap();
        let (status, mut answer) = (answer.status(), answer.json::<Value>().unwrap());
        let mut value = answer["value"].take();
        if status.is_success() { Ok(value) } else { Err(value["message"].take()) }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.client.request(Method::DELETE, &self.session).send();
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
