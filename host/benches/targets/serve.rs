//! Benchmarks the server under as many checks as 32 clients can send.

use std::fmt::{self, Display, Formatter};
use std::io::Write;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::Client;
use serde_json::{Value, json};
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

use crate::measure::{percentile, report};
use crate::project::Project;

const CLIENTS: u64 = 32;
const LENGTH: Duration = Duration::from_secs(10);
const BLOCKERS: &[u8] = include_bytes!("../../stock/blockers.wasm");

pub fn under_load() -> Result<()> {
    let project = Project::new()?;
    let server = project.serve()?;
    let (site, runtime) = (Site::new(&project, vec![server.url.clone()])?, runtime()?);
    runtime.block_on(async {
        site.record(100).await?;
        site.load(1_000_000).await?.report("steady");
        let url = server.url.clone();
        let swaps = thread::spawn(move || swap(&url));
        site.load(2_000_000).await?.report("during swaps");
        let swaps = swaps.join().map_err(|_| anyhow!("the swaps panicked"))??;
        println!(
            "          that was {swaps} new components; one sync of this disk takes {:.1?}",
            sync_time(&project)?
        );
        Ok(())
    })
}

pub fn runtime() -> Result<Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

pub struct Load {
    pub rate: f64,
    pub p99: Duration,
}

impl Load {
    fn report(&self, what: &str) {
        report(
            what,
            &self.to_string(),
            self.rate >= 500.0 && self.p99 < Duration::from_millis(100),
        );
    }
}

impl Display for Load {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} decisions a second, p99 {:.1?}", self.rate, self.p99)
    }
}

#[derive(Clone)]
pub struct Site {
    client: Client,
    /// Of each repository.
    urls: Vec<String>,
    commit: String,
}

impl Site {
    pub fn new(project: &Project, urls: Vec<String>) -> Result<Self> {
        let commit = project.git("rev-parse HEAD")?.trim().to_owned();
        Ok(Self { client: Client::builder().no_proxy().build()?, urls, commit })
    }

    /// Gives each repository a history.
    pub async fn record(&self, runs: u64) -> Result<()> {
        for url in &self.urls {
            for serial in 0..runs {
                self.post(url, "runs", &json!({ "branch": "main", "run": self.run(serial) }))
                    .await?;
            }
        }
        Ok(())
    }

    /// A run of twenty tests. One test fails in every tenth run.
    fn run(&self, serial: u64) -> Value {
        let result = |test| {
            let status = if test == 0 && serial.is_multiple_of(10) { "failed" } else { "passed" };
            json!({ "test": { "class": "shop.CartTest", "name": format!("case{test}") }, "status": status })
        };
        let job = json!({ "results": (0..20).map(result).collect::<Value>(), "reports": format!("{serial:064x}") });
        json!({ "id": serial.to_string(), "commit": self.commit, "at": jiff::Timestamp::now(), "jobs": { "unit": job } })
    }

    async fn post(&self, url: &str, route: &str, body: &Value) -> Result<()> {
        let answer = self.client.post(format!("{url}/v1/{route}")).json(body).send().await?;
        let (status, text) = (answer.status(), answer.text().await?);
        ensure!(status.is_success(), "{text}");
        Ok(())
    }

    /// Each pull request gets three runs.
    pub async fn load(&self, first: u64) -> Result<Load> {
        let (start, mut clients) = (Instant::now(), JoinSet::new());
        for client in 0..CLIENTS {
            let site = self.clone();
            clients.spawn(async move {
                let mut times = Vec::new();
                for serial in (first + client * 30_000..).take_while(|_| start.elapsed() < LENGTH) {
                    let pull_request =
                        json!({ "subject": { "number": serial / 3 }, "base": "main" });
                    let (request, sent) = (
                        json!({ "run": site.run(serial), "pull_request": pull_request }),
                        Instant::now(),
                    );
                    let url =
                        &site.urls[usize::try_from(serial / 3 + client * 7)? % site.urls.len()];
                    site.post(url, "decisions", &request).await?;
                    times.push(sent.elapsed());
                }
                Ok(times)
            });
        }
        let mut times = clients.join_all().await.into_iter().collect::<Result<Vec<_>>>()?.concat();
        let (rate, p99) = (
            f64::from(u32::try_from(times.len())?) / start.elapsed().as_secs_f64(),
            percentile(&mut times, 99),
        );
        Ok(Load { rate, p99 })
    }
}

/// Keeps pushing new components, each one second after the previous component went live.
fn swap(url: &str) -> Result<u8> {
    let (start, client, mut swaps) =
        (Instant::now(), reqwest::blocking::Client::builder().no_proxy().build()?, 0);
    while start.elapsed() < LENGTH {
        swaps += 1;
        let custom_section = [0, 3, 1, b'n', swaps];
        let change =
            json!({ "component": BASE64_STANDARD.encode([BLOCKERS, &custom_section].concat()) });
        client
            .patch(format!("{url}/v1/policies/blockers"))
            .json(&change)
            .send()?
            .error_for_status()?;
        thread::sleep(Duration::from_secs(1));
    }
    Ok(swaps)
}

fn sync_time(project: &Project) -> Result<Duration> {
    let mut file = fs::File::create(project.path("probe"))?;
    let [time] = crate::measure::side_by_side(
        101,
        [&mut || Ok(file.write_all(&[1; 4096]).and(file.sync_data())?)],
    )?;
    Ok(time)
}
