//! The bot's `branches.json`, with its defaults. Its secrets are not read.

use serde::Deserialize;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "an object")]
pub struct Bot {
    pub primary_server_code: Option<String>,
    pub flaky_rate: Option<f64>,
    pub confidence: Option<f64>,
    pub always_failed_test_detection: Option<bool>,
    #[serde(alias = "servers")]
    pub tc_servers: Vec<Server>,
    pub jira_servers: Vec<Jira>,
    pub git_hub_configs: Vec<GitHub>,
    pub notifications: Notifications,
    pub branches: Vec<Branch>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Server {
    pub code: String,
    pub reference: Option<String>,
    pub host: Option<String>,
    pub default_tracked_branch: Option<String>,
    pub default_visa_suite_id: Option<String>,
    pub filtering_parameters: Vec<Parameter>,
    pub trusted_suites: Vec<String>,
    pub auto_triggering_build_disabled_start_time: Option<String>,
    pub auto_triggering_build_disabled_end_time: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Jira {
    pub code: String,
    pub project_code: Option<String>,
    pub branch_num_prefix: Option<String>,
    pub url: Option<String>,
    pub api_version: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GitHub {
    pub code: String,
    pub api_url: Option<String>,
    pub branch_prefix: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Notifications {
    pub email: Email,
    pub channels: Vec<Channel>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Email {
    pub username: Option<String>,
    pub auth: Option<bool>,
    pub smtp: Smtp,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Smtp {
    pub host: Option<String>,
    pub port: Option<u16>,
    pub ssl: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Channel {
    pub email: Option<String>,
    pub slack: Option<String>,
    pub subscribed: Vec<String>,
    pub tags_filter: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Branch {
    pub id: String,
    #[serde(default)]
    pub disable_issue_types: Vec<String>,
    #[serde(default)]
    pub chains: Vec<Chain>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Chain {
    pub server_id: Option<String>,
    pub suite_id: String,
    pub branch_for_rest: Option<String>,
    pub base_branch_for_tc: Option<String>,
    pub trigger_build: Option<bool>,
    pub trigger_build_quiet_period: Option<u32>,
    #[serde(default)]
    pub trigger_parameters: Vec<Parameter>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Parameter {
    pub name: String,
    pub value: Option<String>,
    pub random_value: bool,
    pub selection: Vec<Selection>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Selection {
    pub value: Option<String>,
    pub label: Option<String>,
    pub value_reg_exp: Option<String>,
}
