//! Turns the `branches.json` of Apache Ignite's TeamCity bot into a configuration.

mod format;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::{Value, json};

use self::format::{Bot, Chain, Channel, Parameter, Server};
use super::{Config, ConfigError, TomlFile};
use crate::model::api::Imported;

/// Prevents a stack overflow, because the JSON5 parser has no recursion limit.
const MAX_BRACKETS: usize = 3000;
const UNKNOWN_HOST: &str = "https://teamcity.invalid";

pub fn import(path: &Path) -> Result<Imported, ConfigError> {
    let refuse = |message| ConfigError::Unimportable { path: path.to_owned(), message };
    let file = TomlFile::read(path)?;
    if file.text().matches(['{', '[']).count() > MAX_BRACKETS {
        return Err(refuse(format!("it has over {MAX_BRACKETS} objects and lists")));
    }
    let bot: Bot = json5::from_str(file.text()).map_err(|error| refuse(error.to_string()))?;
    if bot.branches.is_empty() && bot.tc_servers.is_empty() {
        return Err(refuse("it has neither `branches` nor `tcServers`".to_owned()));
    }
    let mut import = Import { bot: &bot, notes: Vec::new() };
    let document = pruned(import.document()).unwrap_or_default();
    let config = toml::to_string(&document).map_err(|error| refuse(error.to_string()))?;
    if let Err(error) = Config::of(&TomlFile::of_text("the result", config.clone())) {
        import.notes.push(format!("Fix this: {error}"));
    }
    import.notes.push("Secrets are not carried over, nor the subscriptions that users made in the bot's pages. `flakegate doctor` names the variables that are missing.".to_owned());
    Ok(Imported { config, notes: import.notes })
}

struct Import<'a> {
    bot: &'a Bot,
    notes: Vec<String>,
}

impl<'a> Import<'a> {
    fn document(&mut self) -> Value {
        let bot = self.bot;
        let branch = |branch: &format::Branch| {
            let chains: Value = branch.chains.iter().map(|chain| self.chain(chain)).collect();
            (
                branch.id.clone(),
                json!({ "chain": chains, "disable_issue_types": branch.disable_issue_types }),
            )
        };
        let branches: Value = bot.branches.iter().map(branch).collect();
        json!({
            "branch": branches,
            "teamcity": self.servers(),
            "policy": self.policies(),
            "jira": self.jira(),
            "github": self.github(),
            "smtp": self.smtp(),
            "subscriber": bot.notifications.channels.iter().zip(1..).filter_map(subscriber).collect::<Value>(),
        })
    }

    /// Resolves a server's code. A server's entry may be only a reference to another server.
    fn resolve(&self, code: Option<&'a str>) -> &'a str {
        let code = code.or(self.bot.primary_server_code.as_deref()).unwrap_or("apache");
        let entry = self.bot.tc_servers.iter().find(|server| server.code == code);
        entry.and_then(|server| given(server.reference.as_ref())).unwrap_or(code)
    }

    fn real_servers(&self) -> impl Iterator<Item = &'a Server> + use<'a> {
        self.bot.tc_servers.iter().filter(|server| given(server.reference.as_ref()).is_none())
    }

    fn servers(&mut self) -> Value {
        let (bot, primary, unknown) = (self.bot, self.resolve(None), Server::default());
        let chains = bot.branches.iter().flat_map(|branch| &branch.chains);
        let used = chains.map(|chain| self.resolve(chain.server_id.as_deref()));
        let mut servers: BTreeMap<&str, &Server> = used.map(|code| (code, &unknown)).collect();
        servers.extend(self.real_servers().map(|server| (server.code.as_str(), server)));
        let primary = servers
            .keys()
            .copied()
            .find(|code| *code == primary)
            .or(servers.keys().next().copied());

        let table = |(code, server): (&str, &Server)| {
            let host = given(server.host.as_ref());
            self.notes.extend(host.is_none().then(|| {
                format!(
                    "The file has no host for `{code}`. Put its address in `teamcity.{code}.url`."
                )
            }));
            let tracked = given(server.default_tracked_branch.as_ref()).unwrap_or("master");
            let parameters = server.filtering_parameters.iter().map(|parameter| &parameter.name);
            let table = json!({
                "url": host.unwrap_or(UNKNOWN_HOST),
                "primary": (Some(code) == primary).then_some(true),
                "default_branch": "master",
                "default_tracked_branch": bot.branches.iter().any(|branch| branch.id == tracked).then_some(tracked),
                "visa_suite": given(server.default_visa_suite_id.as_ref()),
                "parameters": parameters.filter(|name| !name.starts_with("_suite")).collect::<Vec<_>>(),
            });
            (code.to_owned(), table)
        };
        servers.into_iter().map(table).collect()
    }

    fn chain(&self, chain: &'a Chain) -> Value {
        let parameter = |Parameter { name, value, random_value, selection }: &Parameter| {
            let choices: Vec<_> =
                selection.iter().filter_map(|choice| choice.value.as_ref()).collect();
            (
                name.clone(),
                if *random_value && !choices.is_empty() { json!(choices) } else { json!(value) },
            )
        };
        let parameters: Value = chain.trigger_parameters.iter().map(parameter).collect();
        json!({
            "server": self.resolve(chain.server_id.as_deref()),
            "suite": chain.suite_id,
            "branch": given(chain.branch_for_rest.as_ref()),
            "base_branch": given(chain.base_branch_for_tc.as_ref()),
            "trigger": chain.trigger_build,
            "quiet_minutes": chain.trigger_build_quiet_period,
            "parameters": (!chain.trigger_parameters.is_empty()).then_some(parameters),
        })
    }

    fn policies(&mut self) -> Value {
        let (bot, primary) = (self.bot, self.resolve(None));
        let (mut trusted, mut hours, mut tags) = (BTreeSet::new(), Vec::new(), Vec::new());
        for server in self.real_servers() {
            let prefix =
                if server.code == primary { String::new() } else { format!("{}:", server.code) };
            trusted.extend(server.trusted_suites.iter().map(|suite| format!("{prefix}{suite}")));
            let from = given(server.auto_triggering_build_disabled_start_time.as_ref());
            if let Some((from, to)) =
                from.zip(given(server.auto_triggering_build_disabled_end_time.as_ref()))
            {
                hours.push(json!({ "from": from, "to": to, "server": server.code }));
                self.notes.push(format!("The bot's working hours were in its machine's time zone. Set `teamcity.{}.time_zone`, unless that was UTC.", server.code));
            }
            tags.extend(server.filtering_parameters.iter().flat_map(tags_of));
        }
        // The bot falls back to its defaults for values out of range.
        let patterns = json!({
            "flaky_rate": bot.flaky_rate.filter(|rate| 0.0 < *rate && *rate < 100.0),
            "confidence": bot.confidence.filter(|confidence| 0.0 < *confidence && *confidence < 1.0),
            "always_failed": bot.always_failed_test_detection,
            "trusted_suites": trusted,
        });
        let policies = [
            ("failure-patterns", patterns),
            ("blockers", json!({ "trusted_suites": trusted })),
            ("auto-trigger", json!({ "working_hours": hours })),
            ("notify-routing", json!({ "tags": tags })),
        ];
        let policy = |(name, settings): (&str, Value)| {
            let settings = pruned(settings).filter(|settings| *settings != json!({}))?;
            Some((name.to_owned(), json!({ "settings": settings })))
        };
        policies.into_iter().filter_map(policy).collect()
    }

    /// The primary server's entry, or else the first entry.
    fn own<T>(&self, entries: &'a [T], code: fn(&T) -> &str) -> Option<&'a T> {
        entries.iter().find(|entry| code(entry) == self.resolve(None)).or(entries.first())
    }

    fn jira(&mut self) -> Option<Value> {
        let jira = self.own(&self.bot.jira_servers, |jira| &jira.code)?;
        if self.bot.jira_servers.len() > 1 {
            self.notes.push(format!("Of the Jira servers, only `{}` is carried over.", jira.code));
        }
        let github = self.own(&self.bot.git_hub_configs, |github| &github.code);
        Some(json!({
            "url": given(jira.url.as_ref())?,
            "project": given(jira.project_code.as_ref()).unwrap_or("IGNITE"),
            "api_version": jira.api_version.as_ref().filter(|version| version.ends_with('3')).map(|_| 3),
            "branch_prefix": github.and_then(|github| given(github.branch_prefix.as_ref())).unwrap_or("ignite-"),
            "title_prefix": given(jira.branch_num_prefix.as_ref()),
        }))
    }

    fn github(&self) -> Option<Value> {
        let github = self.own(&self.bot.git_hub_configs, |github| &github.code)?;
        let (api, repository) = github.api_url.as_ref()?.split_once("/repos/")?;
        Some(json!({ "api_url": api, "repository": repository.trim_end_matches('/') }))
    }

    fn smtp(&self) -> Option<Value> {
        let email = &self.bot.notifications.email;
        let (from, is_tls) = (given(email.username.as_ref())?, email.smtp.ssl.unwrap_or(true));
        Some(json!({
            "host": given(email.smtp.host.as_ref()).unwrap_or("smtp.gmail.com"),
            "port": email.smtp.port,
            "security": if is_tls { "tls" } else if email.auth == Some(false) { "none" } else { "starttls" },
            "user": email.auth.unwrap_or(true).then_some(from),
            "from": from,
        }))
    }
}

fn subscriber((channel, number): (&Channel, usize)) -> Option<(String, Value)> {
    let (email, slack) = (given(channel.email.as_ref()), given(channel.slack.as_ref()));
    let table = json!({ "email": email, "slack": slack, "branches": channel.subscribed, "tags": channel.tags_filter });
    email.or(slack).map(|_| (format!("channel-{number}"), table))
}

fn tags_of(parameter: &Parameter) -> impl Iterator<Item = Value> {
    parameter.selection.iter().filter_map(|choice| {
        let pattern = given(choice.value_reg_exp.as_ref());
        let value = choice.value.as_deref().filter(|_| pattern.is_none());
        pattern.or(value)?;
        Some(json!({ "label": choice.label.as_ref()?, "parameter": parameter.name, "pattern": pattern, "value": value }))
    })
}

/// The bot treats an empty string as a missing value.
fn given(text: Option<&String>) -> Option<&str> {
    text.map(String::as_str).filter(|text| !text.is_empty())
}

/// Removes nulls and empty lists, recursively.
fn pruned(value: Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::Array(items) if items.is_empty() => None,
        Value::Array(items) => Some(items.into_iter().filter_map(pruned).collect()),
        Value::Object(fields) => Some(
            fields.into_iter().filter_map(|(key, value)| Some((key, pruned(value)?))).collect(),
        ),
        plain => Some(plain),
    }
}
