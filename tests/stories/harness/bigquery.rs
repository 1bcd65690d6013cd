//! A dataset in the local-bigquery emulator, which really runs the SQL. A proxy in front of the
//! emulator adds the checks that the emulator lacks, makes pages tiny, and injects faults.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread;

use jiff::{SignedDuration, Timestamp};
use reqwest::blocking::Client;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::faults::Faults;
use super::web::{self, Request, Response};
use super::{eventually, isolated, test_service};

pub const TOKEN: &str = "ya29.of-the-story";
pub const CI_URL: &str = "https://github.example/acme/shop";
const PROJECT: &str = "acme-ci";
const LOCATION: &str = "europe-west3";
const ROWS_PER_PAGE: usize = 2;

static EMULATOR: LazyLock<Emulator> = LazyLock::new(Emulator::start);

struct Emulator {
    url: String,
    /// The emulator handles one request at a time.
    client: Mutex<Client>,
    _process: Child,
}

pub struct BigQuery {
    endpoint: String,
    pub dataset: String,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    faults: Faults,
    /// The body of each request that starts a query.
    queries: Mutex<Vec<Value>>,
    /// Whether the first response to a query says that it is unfinished.
    is_slow: Mutex<bool>,
}

impl Emulator {
    fn start() -> Self {
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [port, grpc_port] =
            listeners.map(|listener| listener.local_addr().unwrap().port().to_string());
        let data = TempDir::new().unwrap().keep();
        // A static is never dropped, so a shell stops the emulator when our pipe to it closes.
        let script =
            r#"data=$1; shift; "$@" --data-dir "$data" & read _; kill $!; wait; rm -rf "$data""#;
        let mut shell = isolated("sh", &data);
        shell.args(["-c", script, "sh"]).arg(&data).arg(test_service("bigquery/bin/python"));
        shell.args([test_service("bigquery/bin/local-bigquery")]).env("HOME", test_service("home"));
        shell.args([
            "--host",
            "127.0.0.1",
            "--port",
            &port,
            "--grpc-port",
            &grpc_port,
            "--project",
            PROJECT,
        ]);
        let process = shell
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();

        let address = format!("127.0.0.1:{port}");
        eventually("the emulator listens", || TcpStream::connect(&address).is_ok());
        let client = Client::builder().no_proxy().timeout(None).build().unwrap();
        Self { url: format!("http://{address}"), client: Mutex::new(client), _process: process }
    }

    fn call(&self, method: &str, target: &str, body: &Value) -> (u16, Value) {
        let client = self.client.lock().unwrap();
        let request = client.request(method.parse().unwrap(), format!("{}{target}", self.url));
        let response = if body.is_null() { request } else { request.json(body) }.send().unwrap();
        (response.status().as_u16(), response.json().unwrap_or_default())
    }
}

impl BigQuery {
    /// A dataset that does not exist yet.
    pub fn start() -> Self {
        static DATASETS: AtomicU32 = AtomicU32::new(0);
        LazyLock::force(&EMULATOR);
        let shared = Arc::new(Shared::default());
        let endpoint = web::serve_plain({
            let shared = shared.clone();
            move |request| shared.answer(&request)
        });
        Self {
            endpoint,
            dataset: format!("ci_{}", DATASETS.fetch_add(1, Ordering::Relaxed)),
            shared,
        }
    }

    /// A dataset with two tables that another program made. They have only that program's columns.
    pub fn with_foreign_tables() -> Self {
        let bigquery = Self::start();
        let shared = "report_time TIMESTAMP NOT NULL, ci_url STRING NOT NULL, build_id STRING NOT NULL, job_name STRING NOT NULL";
        let dataset = &bigquery.dataset;
        bigquery.sql(&format!("CREATE SCHEMA {dataset}"));
        bigquery.sql(&format!(
            "CREATE TABLE {dataset}.test_status_v1 ({shared}, test_class_name STRING, test_name STRING NOT NULL,
             test_status STRING NOT NULL, test_duration_milliseconds INT64, test_class_duration_milliseconds INT64)"
        ));
        bigquery.sql(&format!(
            "CREATE TABLE {dataset}.build_status_v2 ({shared}, workflow_name STRING, build_trigger STRING,
             build_status STRING NOT NULL, build_ref STRING, build_base_ref STRING, build_head_ref STRING)"
        ));
        bigquery
    }

    /// The configuration that makes this dataset the history. More `[bigquery]` keys may follow.
    pub fn config(&self) -> String {
        let Self { endpoint, dataset, .. } = self;
        format!(
            "[history]\nbackend = 'bigquery'\n[bigquery]\nproject = '{PROJECT}'\ndataset = '{dataset}'\nendpoint = '{endpoint}'\n"
        )
    }

    /// Adds rows to a table. Common columns that a row leaves out get default values.
    pub fn insert(&self, table: &str, rows: &[Value]) {
        let whole = |row: &Value| {
            let mut whole =
                json!({ "report_time": days_ago(1), "ci_url": CI_URL, "job_name": "unit" });
            whole.as_object_mut().unwrap().extend(row.as_object().unwrap().clone());
            json!({ "json": whole })
        };
        let target = format!(
            "/bigquery/v2/projects/{PROJECT}/datasets/{}/tables/{table}/insertAll",
            self.dataset
        );
        let (status, answer) = EMULATOR.call(
            "POST",
            &target,
            &json!({ "rows": rows.iter().map(whole).collect::<Value>() }),
        );
        assert!(status == 200 && answer["insertErrors"][0].is_null(), "{answer}");
    }

    /// Runs SQL, in which `{}` stands for the dataset. Returns each row's values, joined by spaces.
    pub fn sql(&self, sql: &str) -> Vec<String> {
        let body = json!({ "query": sql.replace("{}", &self.dataset), "useLegacySql": false });
        let (status, answer) =
            EMULATOR.call("POST", &format!("/bigquery/v2/projects/{PROJECT}/queries"), &body);
        assert_eq!(status, 200, "{answer}");
        let line = |row: &Value| {
            let cells = row["f"]
                .as_array()
                .unwrap()
                .iter()
                .map(|cell| cell["v"].as_str().unwrap_or("null"));
            cells.collect::<Vec<_>>().join(" ")
        };
        answer["rows"].as_array().into_iter().flatten().map(line).collect()
    }

    pub fn faults(&self) -> &Faults {
        &self.shared.faults
    }

    pub fn queries(&self) -> Vec<Value> {
        self.shared.queries.lock().unwrap().clone()
    }

    pub fn slow_down(&self) {
        *self.shared.is_slow.lock().unwrap() = true;
    }
}

impl Drop for BigQuery {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.faults().assert_all_met();
        }
    }
}

impl Shared {
    fn answer(&self, request: &Request) -> Response {
        if request.header("authorization") != Some(&format!("Bearer {TOKEN}")) {
            return failure(401, "authError", "Invalid Credentials");
        }
        self.faults
            .around(format!("{} {}", request.method(), request.target()), || self.forward(request))
    }

    fn forward(&self, request: &Request) -> Response {
        let (mut body, mut target, mut query) =
            (request.json(), request.target().to_owned(), request.query());
        if request.path().ends_with("/queries") {
            self.queries.lock().unwrap().push(body.clone());
            if body["useLegacySql"] != false || body["maximumBytesBilled"].is_null() {
                return failure(400, "invalidQuery", "Legacy SQL, or no cap");
            }
            body["maxResults"] = ROWS_PER_PAGE.into();
            if *self.is_slow.lock().unwrap() {
                body["timeoutMs"] = 0.into();
            }
        } else if request.path().contains("/queries/") {
            if query.remove("location").as_deref() != Some(LOCATION) {
                return failure(404, "notFound", "Not found: Job");
            }
            query.insert("maxResults".to_owned(), ROWS_PER_PAGE.to_string());
            let query =
                url::form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
            target = format!("{}?{query}", request.path());
        }
        let (status, mut answer) = EMULATOR.call(request.method(), &target, &body);
        if let Some(job) = answer.get_mut("jobReference") {
            job["location"] = LOCATION.into();
        }
        Response::json(status, &answer)
    }
}

pub fn failure(status: u16, reason: &str, message: &str) -> Response {
    Response::json(
        status,
        &json!({ "error": { "message": message, "errors": [{ "reason": reason }] } }),
    )
}

pub fn days_ago(days: i64) -> String {
    (Timestamp::now() - SignedDuration::from_hours(24 * days)).strftime("%F %T").to_string()
}
