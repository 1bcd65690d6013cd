//! Starts a chain unless one of these prevents it: the kill switch, working hours, the chain's
//! quiet period, a busy server, or an unfinished build of the chain that flakegate started.

mod capacity;
mod hours;
mod settings;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;

use fastrand::Rng;
use flakegate_sdk::schedule::{self, Chain, Parameter, Plan};
use flakegate_sdk::{Result, teamcity};

pub use crate::settings::Settings;

flakegate_sdk::export_trigger!(plan);

pub fn plan(settings: &Settings) -> Result<Vec<Plan>> {
    if let Some(name) = hours::unknown_server(settings) {
        return Err(format!(
            "`working_hours` names the server `{name}`, which the configuration lacks"
        )
        .into());
    }
    let server = schedule::server();
    let for_all = switched_off(settings).or_else(|| hours::reason_to_wait(settings, &server));
    // The server's capacity is queried at most once, and only if a chain passes the earlier checks.
    let capacity = LazyCell::new(|| capacity::reason_to_wait(settings, &server));
    let mut rng = Rng::with_seed(schedule::seed());
    let plan = |chain: Chain| {
        let reason_to_wait = for_all.clone().or_else(|| quiet(&chain)).or_else(|| capacity.clone());
        if let Some(reason) = reason_to_wait.or_else(|| own_unfinished_build(&server, &chain)) {
            return chain.wait(reason);
        }
        let parameters =
            chain.parameters.iter().filter_map(|parameter| pick_value(parameter, &mut rng));
        chain.start("every condition holds", parameters.collect())
    };
    Ok(schedule::chains().into_iter().map(plan).collect())
}

fn switched_off(settings: &Settings) -> Option<String> {
    let cause = if settings.disabled {
        "the setting `disabled`"
    } else {
        schedule::is_switched_off().then_some("AUTO_TRIGGERING_BUILD_DISABLED")?
    };
    Some(format!("kill switch: {cause} is set"))
}

fn quiet(chain: &Chain) -> Option<String> {
    let minutes = (schedule::time().as_millisecond() - chain.last_started?) / 60_000;
    let quiet = chain.quiet_minutes;
    (quiet > 0 && minutes < quiet.into())
        .then(|| format!("quiet period: {minutes} of {quiet} minutes have passed"))
}

fn own_unfinished_build(server: &str, chain: &Chain) -> Option<String> {
    let builds = teamcity::unfinished_builds(server, &chain.suite, &chain.branch);
    let own = builds.first().map(|_| teamcity::user(server).to_lowercase())?;
    let build = builds
        .iter()
        .find(|build| build.triggered_by.as_ref().is_some_and(|user| user.to_lowercase() == own))?;
    Some(format!("own build: {} is still queued or running", build.id))
}

fn pick_value(parameter: &Parameter, rng: &mut Rng) -> Option<(String, String)> {
    Some((parameter.name.clone(), rng.choice(&parameter.choices)?.clone()))
}
