//! Working hours, in which no chain is started because people need the agents.

use flakegate_sdk::jiff::civil::{DateTime, Time};
use flakegate_sdk::{schedule, teamcity};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Settings;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct WorkingHours {
    #[schemars(with = "String")]
    pub from: Time,
    /// When the working hours end. If `to` is earlier than `from`, they end on the next day.
    #[schemars(with = "String")]
    pub to: Time,
    /// The days on which the working hours begin.
    #[serde(default = "weekdays")]
    days: Vec<Day>,
    /// The server that these working hours apply to. If not set, they apply to every server.
    server: Option<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Day {
    Mon,
    Tue,
    Wed,
    Thu,
    Fri,
    Sat,
    Sun,
}

fn weekdays() -> Vec<Day> {
    vec![Day::Mon, Day::Tue, Day::Wed, Day::Thu, Day::Fri]
}

/// Finds a server in `working_hours` that is not configured. With a misspelt name, the hours would
/// silently apply to no server.
pub fn unknown_server(settings: &Settings) -> Option<&String> {
    let mut named = settings.working_hours.iter().filter_map(|hours| hours.server.as_ref());
    named.find(|name| !teamcity::servers().contains(name))
}

pub fn reason_to_wait(settings: &Settings, server: &str) -> Option<String> {
    let now = schedule::local_time();
    let mut own = settings
        .working_hours
        .iter()
        .filter(|hours| hours.server.as_ref().is_none_or(|name| name == server));
    let WorkingHours { from, to, .. } = own.find(|hours| hours.contain(now))?;
    Some(format!(
        "working hours: {} is between {} and {}",
        now.strftime("%a %R"),
        from.strftime("%R"),
        to.strftime("%R")
    ))
}

impl WorkingHours {
    fn contain(&self, now: DateTime) -> bool {
        let began = |days_ago| {
            let day = now.weekday().wrapping_sub(days_ago).to_monday_zero_offset();
            self.days.iter().any(|own| *own as i8 == day)
        };
        let (has_begun, has_not_ended) = (self.from < now.time(), now.time() < self.to);
        if self.from < self.to {
            began(0) && has_begun && has_not_ended
        } else {
            (began(0) && has_begun) || (began(1) && has_not_ended)
        }
    }
}
