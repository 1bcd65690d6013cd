//! What the commands that watch branches print.

use std::fmt::Write as _;

use super::text::{BAD, FAINT, GOOD, STRONG, WARNING};
use super::{Render, counted, cut, fenced, plain};
use crate::model::api::{
    Announced, BuildRef, FollowUp, FollowedUp, Imported, IssueInfo, Issues, Observed, Planned,
    PlannedChain, Progress, Synced, SyncedChain, Visa, WatchReport,
};
use crate::model::{Change, IssueDetails, Mode};

const STRIP_RUNS_SHOWN: usize = 50;
const COMMITS_SHOWN: usize = 10;
const ISSUES_SHOWN: usize = 100;

/// The report's failures are left out here, because they go to standard error.
impl<T: Render> Render for WatchReport<T> {
    fn text(&self) -> String {
        let mut text = self.results.text();
        for note in &self.notes {
            let _ = writeln!(text, "{STRONG}note:{STRONG:#} {}", plain(note));
        }
        if !self.rounds.is_empty() {
            let noun = if self.rounds.len() == 1 { "Round" } else { "Rounds" };
            let _ = writeln!(text, "{FAINT}{noun} {}.{FAINT:#}", plain(&self.rounds.join(", ")));
        }
        text
    }
}

impl Render for Issues {
    fn text(&self) -> String {
        let mut text = String::new();
        for IssueInfo { tracked_branch, mode, details, .. } in self.issues.iter().take(ISSUES_SHOWN)
        {
            let (issue, style) =
                (&details.issue, if *mode == Mode::Enforce { BAD } else { WARNING });
            let advisory = if *mode == Mode::Enforce { "" } else { ", which only advises" };
            let place = format!(
                "job {} of {tracked_branch}, policy {}{advisory}",
                issue.job, details.policy
            );
            let _ = writeln!(
                text,
                "{style}{}{style:#}  {STRONG}{}{STRONG:#}",
                plain(&issue.kind),
                plain(&issue.subject())
            );
            let _ = writeln!(text, "  {FAINT}{}{FAINT:#}", plain(&place));
            let first_run = format!(
                "{} {}",
                first_run_line(details),
                details.url.as_deref().unwrap_or_default()
            );
            let commits = commit_lines(details).into_iter().map(|line| format!("  {line}"));
            for line in [issue.message.clone(), strip_line(details), first_run]
                .into_iter()
                .chain(commits)
                .chain(next_steps(details))
            {
                let _ = writeln!(text, "  {}", plain(line.trim_end()));
            }
            text.push('\n');
        }
        let more = if self.issues.len() > ISSUES_SHOWN {
            ", all of which --format json lists"
        } else {
            ""
        };
        format!("{text}{}{more}.\n", counted(self.issues.len(), "open issue"))
    }
}

pub fn strip_line(IssueDetails { strip, .. }: &IssueDetails) -> String {
    let hidden = strip.chars().count().saturating_sub(STRIP_RUNS_SHOWN);
    let shown: String = strip.chars().skip(hidden).collect();
    format!("History, oldest first: {}{shown}", if hidden > 0 { "…" } else { "" })
}

pub fn first_run_line(
    IssueDetails { issue, started_at, last_green_run, commits, .. }: &IssueDetails,
) -> String {
    let green = match last_green_run {
        Some(run) if commits.is_empty() => {
            format!(" No commit is known since run {run}, the last green one.")
        }
        Some(run) => format!(" The last green one was {run}."),
        None => String::new(),
    };
    format!("It began with run {}, at {started_at:.0}.{green}", issue.first_run)
}

/// Who should look at an issue, and how to find its commit.
pub fn next_steps(IssueDetails { owners, bisect, .. }: &IssueDetails) -> Vec<String> {
    let owners = (!owners.is_empty()).then(|| format!("Owned by {}", owners.join(" ")));
    owners
        .into_iter()
        .chain(bisect.iter().map(|command| format!("To find the commit: {command} -- COMMAND")))
        .collect()
}

pub fn commit_lines(IssueDetails { commits, more_commits, .. }: &IssueDetails) -> Vec<String> {
    let line = |Change { commit, author, summary }: &Change| {
        let author =
            if author.is_empty() { String::new() } else { format!(" ({})", cut(author, 60)) };
        format!("{commit:.7} {}{author}", cut(summary, 120))
    };
    let more = more_commits + commits.len().saturating_sub(COMMITS_SHOWN);
    commits
        .iter()
        .take(COMMITS_SHOWN)
        .map(line)
        .chain((more > 0).then(|| format!("… and {more} more")))
        .collect()
}

impl Render for Synced {
    fn text(&self) -> String {
        lines(self.chains.iter().map(|SyncedChain { server, suite, branch, new_builds }| {
            format!("{server}: {suite} on {branch} has {}.", counted(*new_builds, "new build"))
        }))
    }
}

impl Render for Announced {
    fn text(&self) -> String {
        if self.announcements.is_empty() {
            return "There is nothing new to announce.\n".to_owned();
        }
        lines(
            self.announcements.iter().map(|message| {
                format!("For {}: {}", message.to, cut(&message.about.join(", "), 200))
            }),
        )
    }
}

impl Render for Planned {
    fn text(&self) -> String {
        let mut text = String::new();
        for PlannedChain { server, suite, branch, start, parameters, votes } in &self.chains {
            let (style, verb) = if *start { (GOOD, "start") } else { (WARNING, "wait ") };
            let _ = writeln!(
                text,
                "{style}{verb}{style:#}  {}",
                plain(&format!("{server}: {suite} on {branch}"))
            );
            let unsummarised = votes
                .iter()
                .all(|vote| vote.mode != Mode::Enforce)
                .then(|| "no trigger enforces".to_owned());
            let votes = votes.iter().map(|vote| {
                let advisory = if vote.mode == Mode::Enforce { "" } else { " (only advises)" };
                format!("{}{advisory}: {}", vote.policy, vote.reason)
            });
            let parameters = parameters.iter().map(|(name, value)| format!("{name}={value}"));
            text += &lines(
                unsummarised
                    .into_iter()
                    .chain(votes)
                    .chain(parameters)
                    .map(|line| format!("       {line}")),
            );
        }
        text
    }
}

impl Render for Visa {
    fn text(&self) -> String {
        let mut more =
            vec![format!("Against {}, on {}", self.summary.base, build_line(&self.chain))];
        more.extend(
            self.builds
                .iter()
                .filter(|job| job.rerun)
                .map(|job| format!("With the rerun {}", build_line(&job.build))),
        );
        more.extend(self.ticket.as_ref().map(|ticket| format!("The comment is for {ticket}.")));
        self.summary.text() + &lines(more)
    }

    fn markdown(&self) -> String {
        let place =
            plain(&format!("Against {}, on {}", self.summary.base, build_line(&self.chain)));
        format!("{}\n{}", super::verdict_markdown(&self.summary), fenced("text", &place))
    }
}

impl Render for Observed {
    fn text(&self) -> String {
        let Self { branch, base, ticket, builds } = self;
        let next = format!(
            "The visa of {branch} against {base} goes to {ticket} when that has finished. A server sees to it, or else `flakegate visa --pending`."
        );
        lines(builds.iter().map(|build| format!("Started {}", build_line(build))).chain([next]))
    }
}

impl Render for FollowedUp {
    fn text(&self) -> String {
        if self.visas.is_empty() {
            return "No visa is pending.\n".to_owned();
        }
        lines(self.visas.iter().map(FollowUp::line))
    }
}

impl FollowUp {
    pub fn line(&self) -> String {
        let progress = match &self.progress {
            Progress::Waiting => "its builds have not finished".to_owned(),
            Progress::Dropped { reason } => format!("nothing is posted, as {reason}"),
            Progress::Judged { decision, blockers } => {
                format!("{}, in decision {decision}", counted(*blockers, "blocker"))
            }
        };
        format!("{} for {}: {progress}.", self.branch, self.ticket)
    }
}

impl Render for Imported {
    fn text(&self) -> String {
        self.config.clone()
    }

    fn markdown(&self) -> String {
        fenced("toml", self.config.trim_end())
    }
}

fn build_line(BuildRef { suite, id, url }: &BuildRef) -> String {
    format!("{suite} {id}{}", url.as_ref().map(|url| format!(": {url}")).unwrap_or_default())
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| plain(&line) + "\n").collect()
}
