//! What `/metrics` shows. Labels hold only names from the configuration and the route table.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::model::Decision;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labelled<M, const N: usize = 1> = Family<[(&'static str, String); N], M, fn() -> M>;

pub struct Metrics {
    registry: Registry,
    requests: Labelled<Counter, 2>,
    decisions: Labelled<Counter>,
    decision_seconds: Histogram,
    policy_seconds: Labelled<Histogram>,
    disagreements: Labelled<Counter>,
    swaps: Labelled<Counter>,
    rejected: Gauge,
    queue_wakeups: Counter,
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let seconds: fn() -> Histogram = || Histogram::new(exponential_buckets(0.001, 2.0, 16));
        let mut registry = Registry::with_prefix("flakegate");
        let r = &mut registry;
        Self {
            requests: add(r, "http_requests", "Requests, by route and status", Family::default()),
            decisions: add(r, "decisions", "Checks, by verdict", Family::default()),
            decision_seconds: add(r, "decision_seconds", "Time taken by a check", seconds()),
            policy_seconds: add(
                r,
                "policy_seconds",
                "Time taken by a policy",
                Family::new_with_constructor(seconds),
            ),
            disagreements: add(
                r,
                "disagreements",
                "Decisions that a shadow policy disputed",
                Family::default(),
            ),
            swaps: add(r, "policy_changes", "Changes of generation, by result", Family::default()),
            rejected: add(
                r,
                "files_rejected",
                "1 while the configuration is rejected",
                Gauge::default(),
            ),
            queue_wakeups: add(
                r,
                "queue_wakeups",
                "Webhooks that concerned a merge queue",
                Counter::default(),
            ),
            registry,
        }
    }

    pub fn count_request(&self, route: &str, status: u16) {
        self.requests
            .get_or_create(&[("route", route.to_owned()), ("status", status.to_string())])
            .inc();
    }

    /// `decision` is `None` if the check could not decide.
    pub fn count_decision(&self, decision: Option<&Decision>, took: Duration) {
        let verdict =
            decision.map_or("error".to_owned(), |decision| decision.verdict().to_string());
        self.decisions.get_or_create(&[("verdict", verdict)]).inc();
        self.decision_seconds.observe(took.as_secs_f64());
        let Some(decision) = decision else { return };
        for outcome in &decision.outcomes {
            let seconds = Duration::from_micros(outcome.duration_us).as_secs_f64();
            self.policy_seconds
                .get_or_create(&[("policy", outcome.policy.name.to_string())])
                .observe(seconds);
        }
        for disagreement in decision.disagreements() {
            self.disagreements.get_or_create(&[("policy", disagreement.shadow.to_string())]).inc();
        }
    }

    pub fn count_swap(&self, result: &str) {
        self.swaps.get_or_create(&[("result", result.to_owned())]).inc();
    }

    pub fn count_queue_wakeup(&self) {
        self.queue_wakeups.inc();
    }

    pub fn set_rejected(&self, is_rejected: bool) {
        self.rejected.set(is_rejected.into());
    }

    pub fn encode(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
