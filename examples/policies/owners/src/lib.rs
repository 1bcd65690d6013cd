//! Notifies a test's owner of the test's issues, on any tracked branch. These notifications are
//! sent in addition to those of the stock notifier.

use std::collections::BTreeMap;

use flakegate_sdk::Result;
use flakegate_sdk::news::{self, Delivery};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each doc comment here is shown by `flakegate policy inspect`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// Maps a prefix of a test's id to the subscriber who owns the test. The longest matching
    /// prefix wins.
    owners: BTreeMap<String, String>,
}

impl flakegate_sdk::Settings for Settings {}

flakegate_sdk::export_notifier!(route);

pub fn route(Settings { owners }: &Settings) -> Result<Vec<Delivery>> {
    let subscribers = news::subscribers();
    let mut deliveries = Vec::new();
    for issue in news::issues() {
        let test = issue.test.as_ref().map(ToString::to_string).unwrap_or_default();
        if let Some((_, owner)) = owners.iter().rfind(|(start, _)| test.starts_with(*start)) {
            let subscriber = subscribers.iter().find(|subscriber| subscriber.name == *owner);
            deliveries.push(
                issue.to(subscriber.ok_or_else(|| format!("there is no subscriber `{owner}`"))?),
            );
        }
    }
    Ok(deliveries)
}

#[cfg(test)]
mod tests {
    use flakegate_sdk::testing::FakeHost;

    use super::*;

    #[test]
    fn an_owner_must_be_a_subscriber() {
        let settings = Settings { owners: [("shop.".to_owned(), "cart".to_owned())].into() };
        let mut host = FakeHost::new().with_issue("main", "newFailure", "shop.CartTest.flush");
        host.run(|| route(&settings)).unwrap_err();
        assert_eq!(
            host.with_subscriber("cart", "other").run(|| route(&settings)).unwrap().len(),
            1
        );
    }
}
