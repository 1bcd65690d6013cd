//! Checks whether the server has the capacity for another build.

use flakegate_sdk::teamcity::{self, Agent};

use crate::Settings;

pub fn reason_to_wait(settings: &Settings, server: &str) -> Option<String> {
    let (queued, limit) = (teamcity::queue_length(server), settings.max_queue);
    if queued > limit {
        return Some(format!("queue size: {queued} builds are queued, over {limit}"));
    }
    let agents = teamcity::agents(server);
    if agents.is_empty() {
        return Some("free agents: none is connected".to_owned());
    }
    let is_windows = |agent: &&Agent| {
        agent.enabled && agent.os.contains("Windows") && agent.pool.contains(&settings.windows_pool)
    };
    too_few("free agents", agents.iter(), settings.min_free_agents).or_else(|| {
        too_few(
            "free Windows agents",
            agents.iter().filter(is_windows),
            settings.min_free_windows_agents,
        )
    })
}

fn too_few<'a>(
    what: &str,
    agents: impl Iterator<Item = &'a Agent> + Clone,
    percent: usize,
) -> Option<String> {
    let (all, idle) = (agents.clone().count(), agents.filter(|agent| !agent.busy).count());
    ((100 * idle).checked_div(all)? < percent)
        .then(|| format!("{what}: {idle} of {all} are free, under {percent}%"))
}
