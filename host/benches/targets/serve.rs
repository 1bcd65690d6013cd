//! Benchmarks the server under as many checks as 32 clients can send.

use std::io::Write;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::Client;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::measure::{percentile, report};
use crate::project::Project;

const CLIENTS: u64 = 32;
const LENGTH: Duration = Duration::from_secs(10);
const BLOCKERS: &[u8] = include_bytes!("../../stock/blockers.wasm");

pub fn under_load() -> Result<()> {
    let project = Project::new()?;
    let (server, commit) = (project.serve()?, project.git("rev-parse HEAD")?.trim().to_owned());
    let (runtime, client) = (
        tokio::runtime::Builder::new_current_thread().enable_all().build()?,
        Client::builder().no_proxy().build()?,
    );
    let site = Site { client, url: server.url.clone(), commit };
    runtime.block_on(async {
        for serial in 0..100 {
            site.post("runs", &json!({ "branch": "main", "run": site.run(serial) })).await?;
        }
        site.load("steady", 1_000_000).await?;
        let url = site.url.clone();
        let swaps = thread::spawn(move || swap(&url));
        site.load("during swaps", 2_000_000).await?;
        let swaps = swaps.join().map_err(|_| anyhow!("the swaps panicked"))??;
        println!(
            "          that was {swaps} new components; one sync of this disk takes {:.1?}",
            sync_time(&project)?
        );
        Ok(())
    })
}

#[derive(Clone)]
struct Site {
    client: Client,
    url: String,
    commit: String,
}

impl Site {
    /// A run of twenty tests. One test fails in every tenth run.
    fn run(&self, serial: u64) -> Value {
        let result = |test| {
            let status = if test == 0 && serial.is_multiple_of(10) { "failed" } else { "passed" };
            json!({ "test": { "class": "shop.CartTest", "name": format!("case{test}") }, "status": status })
        };
        let job = json!({ "results": (0..20).map(result).collect::<Value>(), "reports": format!("{serial:064x}") });
        json!({ "id": serial.to_string(), "commit": self.commit, "at": jiff::Timestamp::now(), "jobs": { "unit": job } })
    }

    async fn post(&self, route: &str, body: &Value) -> Result<()> {
        let answer = self.client.post(format!("{}/v1/{route}", self.url)).json(body).send().await?;
        let (status, text) = (answer.status(), answer.text().await?);
        ensure!(status.is_success(), "{text}");
        Ok(())
    }

    /// Each pull request gets three runs.
    async fn load(&self, what: &str, first: u64) -> Result<()> {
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
                    site.post("decisions", &request).await?;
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
        report(
            what,
            &format!("{rate:.0} decisions a second, p99 {p99:.1?}"),
            rate >= 500.0 && p99 < Duration::from_millis(100),
        );
        Ok(())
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
