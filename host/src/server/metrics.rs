//! What `/metrics` shows. Labels hold only names from the configuration and the route table.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::model::{Decision, RepositoryName};

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = Vec<(&'static str, String)>;
type Labelled<M> = Family<Labels, M, fn() -> M>;

pub struct Metrics {
    families: Arc<Families>,
    /// The repository's name, if the server has several.
    own_labels: Labels,
}

struct Families {
    registry: Registry,
    requests: Labelled<Counter>,
    decisions: Labelled<Counter>,
    decision_seconds: Labelled<Histogram>,
    policy_seconds: Labelled<Histogram>,
    disagreements: Labelled<Counter>,
    swaps: Labelled<Counter>,
    rejected: Labelled<Gauge>,
    leader: Labelled<Gauge>,
    queue_wakeups: Labelled<Counter>,
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M>(registry: &mut Registry, name: &str, help: &str, new: fn() -> M) -> Labelled<M>
        where
            Labelled<M>: Metric,
        {
            let family = Family::new_with_constructor(new);
            registry.register(name, help, family.clone());
            family
        }
        let seconds = || Histogram::new(exponential_buckets(0.001, 2.0, 16));
        let mut registry = Registry::with_prefix("flakegate");
        let r = &mut registry;
        let families = Families {
            requests: add(r, "http_requests", "Requests, by route and status", Counter::default),
            decisions: add(r, "decisions", "Checks, by verdict", Counter::default),
            decision_seconds: add(r, "decision_seconds", "Time taken by a check", seconds),
            policy_seconds: add(r, "policy_seconds", "Time taken by a policy", seconds),
            disagreements: add(
                r,
                "disagreements",
                "Decisions that a shadow policy disputed",
                Counter::default,
            ),
            swaps: add(r, "policy_changes", "Changes of generation, by result", Counter::default),
            rejected: add(
                r,
                "files_rejected",
                "1 while the configuration is rejected",
                Gauge::default,
            ),
            leader: add(
                r,
                "leader",
                "Whether this process does the background work",
                Gauge::default,
            ),
            queue_wakeups: add(
                r,
                "queue_wakeups",
                "Webhooks that concerned a merge queue",
                Counter::default,
            ),
            registry,
        };
        Self { families: families.into(), own_labels: Vec::new() }
    }

    pub fn of_repository(&self, name: &RepositoryName) -> Self {
        Self { families: self.families.clone(), own_labels: vec![("repository", name.to_string())] }
    }

    pub fn count_request(&self, route: &str, status: u16) {
        self.families
            .requests
            .get_or_create(&self.labels(&[("route", route), ("status", &status.to_string())]))
            .inc();
    }

    /// `decision` is `None` if the check could not decide.
    pub fn count_decision(&self, decision: Option<&Decision>, took: Duration) {
        let Families { decisions, decision_seconds, policy_seconds, disagreements, .. } =
            &*self.families;
        let verdict =
            decision.map_or("error".to_owned(), |decision| decision.verdict().to_string());
        decisions.get_or_create(&self.labels(&[("verdict", &verdict)])).inc();
        decision_seconds.get_or_create(&self.own_labels).observe(took.as_secs_f64());
        let Some(decision) = decision else { return };
        for outcome in &decision.outcomes {
            let seconds = Duration::from_micros(outcome.duration_us).as_secs_f64();
            policy_seconds
                .get_or_create(&self.labels(&[("policy", outcome.policy.name.as_str())]))
                .observe(seconds);
        }
        for disagreement in decision.disagreements() {
            disagreements
                .get_or_create(&self.labels(&[("policy", disagreement.shadow.as_str())]))
                .inc();
        }
    }

    pub fn count_swap(&self, result: &str) {
        self.families.swaps.get_or_create(&self.labels(&[("result", result)])).inc();
    }

    pub fn count_queue_wakeup(&self) {
        self.families.queue_wakeups.get_or_create(&self.own_labels).inc();
    }

    /// Also makes the repository's other metrics appear, with the value 0.
    pub fn set_rejected(&self, is_rejected: bool) {
        self.families.rejected.get_or_create(&self.own_labels).set(is_rejected.into());
        drop(self.families.queue_wakeups.get_or_create(&self.own_labels));
        drop(self.families.decision_seconds.get_or_create(&self.own_labels));
    }

    pub fn set_leader(&self, is_leader: bool) {
        self.families.leader.get_or_create(&self.own_labels).set(is_leader.into());
    }

    pub fn encode(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.families.registry);
        // The library writes braces even where a single repository has no label.
        text.replace("{} ", " ").replace(",} ", "} ")
    }

    fn labels(&self, more: &[(&'static str, &str)]) -> Labels {
        let more = more.iter().map(|(name, value)| (*name, (*value).to_owned()));
        self.own_labels.iter().cloned().chain(more).collect()
    }
}
