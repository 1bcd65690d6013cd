//! What the `policy` commands print.

use std::collections::HashSet;
use std::fmt::Write as _;

use serde_json::{Value, json};

use super::{Render, counted, cut, plain};
use crate::model::api::{
    Backtest, BuiltPolicy, DecisionRef, Disagreements, NewPolicy, PolicyInfo, PolicyList,
    ScenarioResults, SettingInfo,
};
use crate::model::{Finding, PolicyName, Verdict};

const MAX_FINDINGS_SHOWN: usize = 5;
/// Applies to `policy list`. `policy inspect` shows a setting in full.
const MAX_SETTING_CHARS: usize = 90;

impl Render for NewPolicy {
    fn text(&self) -> String {
        let Self { name, path } = self;
        let lines = [
            format!("Made the policy {name}. Its rule is in {path}/src/lib.rs. Next:"),
            format!("  flakegate policy test {path}"),
            format!("  flakegate policy build {path} -o {name}.wasm"),
        ];
        lines.map(|line| plain(&line) + "\n").concat()
    }
}

impl Render for BuiltPolicy {
    fn text(&self) -> String {
        let Self { name, version, path, digest, grant } = self;
        let built = plain(&format!("Built {name} {version} as {path}"));
        format!("{built}\n  {digest}\n  It needs grant = {}\n", json!(grant))
    }
}

impl Render for ScenarioResults {
    fn text(&self) -> String {
        let mut text = String::new();
        for scenario in &self.scenarios {
            let _ = match &scenario.failure {
                None => writeln!(text, "ok    {}", plain(&scenario.file)),
                Some(failure) => writeln!(text, "FAIL  {}", plain(failure)),
            };
            for line in &scenario.log {
                let _ = writeln!(text, "        log: {}", plain(line));
            }
        }
        format!("{text}{} passed, {} failed\n", self.passed, self.failed)
    }
}

impl Render for PolicyList {
    fn text(&self) -> String {
        let header =
            ["NAME", "KIND", "VERSION", "MODE", "DIGEST", "CAPABILITIES"].map(str::to_owned);
        let row = |policy: &PolicyInfo| {
            let (name, kind, version) =
                (plain(&policy.name), policy.kind.to_string(), plain(&policy.version));
            [name, kind, version, mode(policy), policy.digest.short(), capabilities(policy)]
        };
        let rows: Vec<[String; 6]> =
            [header].into_iter().chain(self.policies.iter().map(row)).collect();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);

        let mut text = format!("Generation {}", plain(&self.generation));
        if let Some(previous) = &self.previous {
            let _ = write!(text, "; a rollback returns to {}", plain(previous));
        }
        text.push_str(".\n\n");
        for (index, row) in rows.iter().enumerate() {
            let cells =
                row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column)));
            let _ = writeln!(text, "{}", cells.collect::<Vec<_>>().join("  ").trim_end());
            let settings =
                index.checked_sub(1).into_iter().flat_map(|index| &self.policies[index].settings);
            for setting in settings {
                let _ = writeln!(text, "    {}", cut(&setting_line(setting), MAX_SETTING_CHARS));
            }
        }
        if !self.off.is_empty() {
            let _ = writeln!(
                text,
                "Off: {}",
                self.off.iter().map(PolicyName::as_str).collect::<Vec<_>>().join(", ")
            );
        }
        if let Some(rejected) = &self.rejected {
            let _ = writeln!(
                text,
                "\nThe files were rejected at {:.0}: {}",
                rejected.at,
                plain(&rejected.reason)
            );
        }
        text
    }
}

impl Render for PolicyInfo {
    fn text(&self) -> String {
        let mut text = plain(&format!("{} {}: {}", self.name, self.version, self.summary));
        let _ =
            writeln!(text, "\n\n  kind          {}\n  digest        {}", self.kind, self.digest);
        let _ = writeln!(
            text,
            "  capabilities  {}\n  mode          {}",
            capabilities(self),
            mode(self)
        );
        text.push_str(if self.settings.is_empty() {
            "\nIt has no settings.\n"
        } else {
            "\nSettings:\n"
        });
        for setting in &self.settings {
            let _ = writeln!(
                text,
                "  {}\n      {}",
                setting_line(setting),
                plain(&setting.description)
            );
        }
        text
    }
}

impl Render for Disagreements {
    fn text(&self) -> String {
        let mut text = String::new();
        for entry in &self.disagreements {
            let disagreement = &entry.disagreement;
            let _ = writeln!(text, "{}", decision_line(&entry.decision));
            text += &findings(
                &format!("only {} blocks", disagreement.shadow),
                &disagreement.only_shadow_blocks,
            );
            if let Some(error) = &disagreement.error {
                let _ = writeln!(text, "  {} failed: {}", disagreement.shadow, plain(error));
            } else if let Some(live) = &disagreement.live {
                text += &findings(&format!("only {live} blocks"), &disagreement.only_live_blocks);
            }
        }
        let (shown, judged) = (self.disagreements.len(), self.judged as usize);
        format!(
            "{text}{} shown, from {}.\n",
            counted(shown, "disagreement"),
            counted(judged, "shadowed decision")
        )
    }
}

impl Render for Backtest {
    fn text(&self) -> String {
        let mut text = String::new();
        for change in &self.changes {
            let would_be =
                change.would_be.map_or("undecided".to_owned(), |verdict| verdict.to_string());
            let _ =
                writeln!(text, "{}: {} -> {would_be}", decision_line(&change.decision), change.was);
            let verb = if change.was == Verdict::Block { "no longer blocks" } else { "blocks" };
            text += &findings(verb, &change.findings);
            if let Some(error) = &change.error {
                let _ = writeln!(text, "  {}", plain(error));
            }
        }
        let undecided = self.changes.iter().filter(|change| change.would_be.is_none()).count();
        let (changed, tried) =
            (self.changes.len() - undecided, counted(self.decisions, "past verdict"));
        let caveat = if undecided == 0 {
            String::new()
        } else {
            format!(", and {undecided} would be undecided")
        };
        format!(
            "{text}With this version of {}, {changed} of {tried} would change{caveat}.\n",
            self.policy
        )
    }
}

fn decision_line(DecisionRef { id, subject, commit, at }: &DecisionRef) -> String {
    plain(&format!("{id}  {at:.0}  {subject} at {}", commit.short()))
}

fn findings(verb: &str, findings: &[Finding]) -> String {
    let line = |finding: &Finding| {
        format!("  {}\n", plain(&format!("{verb} {}: {}", finding.subject(), finding.message)))
    };
    // A test may have the same finding in several jobs.
    let mut seen = HashSet::new();
    let lines: Vec<_> =
        findings.iter().map(line).filter(|line| seen.insert(line.clone())).collect();
    let mut text: String = lines.iter().take(MAX_FINDINGS_SHOWN).map(String::as_str).collect();
    if lines.len() > MAX_FINDINGS_SHOWN {
        let _ = writeln!(text, "  … and {} more", lines.len() - MAX_FINDINGS_SHOWN);
    }
    text
}

fn setting_line(setting: &SettingInfo) -> String {
    let name = &setting.name;
    plain(&match (&setting.value, &setting.default) {
        (Value::Null, Value::Null) => format!("{name} (no default)"),
        (Value::Null, value) | (value, Value::Null) => format!("{name} = {value}"),
        (value, default) => format!("{name} = {value} (default {default})"),
    })
}

fn mode(policy: &PolicyInfo) -> String {
    let mode = policy.mode.map_or("not configured".to_owned(), |mode| mode.to_string());
    let shadowed = policy.shadows.as_ref().map(|live| format!(" of {live}")).unwrap_or_default();
    format!("{mode}{shadowed}{}", if policy.pushed { " (pushed)" } else { "" })
}

fn capabilities(policy: &PolicyInfo) -> String {
    policy.capabilities.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}
