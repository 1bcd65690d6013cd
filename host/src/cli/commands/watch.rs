//! The commands that watch branches. Each does once what a server does periodically.

use anyhow::{Context, Result, bail, ensure};

use super::judge;
use crate::cli::args::{ClockArgs, Common, ImportArgs, IssuesArgs, TriggerArgs, VisaArgs};
use crate::cli::client::Client;
use crate::cli::console;
use crate::cli::workspace::{self, Workspace};
use crate::code::git::GitRepository;
use crate::config;
use crate::engine::watch::{TriggerMode, Watcher};
use crate::model::api::{
    Announced, Detected, FollowedUp, Imported, IssueQuery, Issues, Observed, Planned, Synced, Visa,
    VisaRequest, WatchReport,
};
use crate::model::{Kind, Recipient};
use crate::runtime::Draft;

pub fn issues(common: &Common, args: &IssuesArgs) -> Result<WatchReport<Issues>> {
    let default = || GitRepository::discover(&common.repo).ok()?.default_branch();
    let branch = args
        .branch
        .clone()
        .or_else(default)
        .context("cannot tell the branch; pass --branch NAME")?;
    if let Some(client) = client(common, &args.time)? {
        return Ok(client.issues(&IssueQuery { branch })?);
    }
    local(common, &args.time, &[Kind::Detector], |watcher| {
        ensure!(watcher.repository.generation.has(Kind::Detector), "every detector is off");
        Ok(watcher.issues(&branch))
    })
}

pub fn sync(common: &Common, time: &ClockArgs) -> Result<WatchReport<Synced>> {
    local(common, time, &[Kind::Detector], |watcher| {
        let has_chains = watcher.watchlist().chains().next().is_some();
        ensure!(has_chains, "there is nothing to sync; add a [[branch.NAME.chain]] table");
        Ok(watcher.sync())
    })
}

pub fn detect(common: &Common, time: &ClockArgs) -> Result<WatchReport<Detected>> {
    local(common, time, &[Kind::Detector, Kind::Waiver], |watcher| {
        ensure!(
            !watcher.watchlist().branches.is_empty() || watcher.has_review()?,
            "no branch is tracked; add a [branch.NAME] table"
        );
        Ok(watcher.detect().with_review(watcher.review()))
    })
}

pub fn notify(common: &Common, time: &ClockArgs) -> Result<WatchReport<Announced>> {
    local(common, time, &[Kind::Notifier], |watcher| {
        let tracker =
            watcher.repository.services.settings.tickets.as_ref().map(|tickets| tickets.tracker);
        ensure!(
            !watcher.watchlist().subscribers.is_empty() || tracker.is_some(),
            "nobody subscribes; add a [subscriber.NAME] table"
        );
        let mut recipients = vec![Recipient::Mail, Recipient::Slack];
        recipients.extend(tracker.map(Recipient::from));
        let mut report = watcher.announce();
        report.failures.extend(watcher.deliver(recipients.clone()));
        report.notes.extend(watcher.waiting(&recipients)?);
        Ok(report)
    })
}

pub fn trigger(common: &Common, args: &TriggerArgs) -> Result<WatchReport<Planned>> {
    if let Some(client) = client(common, &args.time)?.filter(|_| args.dry_run) {
        return Ok(client.plans()?);
    }
    local(common, &args.time, &[Kind::Trigger], |watcher| {
        let servers = watcher.triggered_servers();
        ensure!(!servers.is_empty(), "no chain has `trigger = true`");
        if args.dry_run {
            return Ok(watcher.trigger(TriggerMode::DryRun));
        }
        let deliver =
            || watcher.deliver(servers.iter().map(|name| Recipient::TeamCity((*name).to_owned())));
        // First find out whether an earlier request to start a chain reached TeamCity.
        let earlier = deliver();
        let mut report = watcher.trigger(TriggerMode::Start);
        report.failures.extend(earlier.into_iter().chain(deliver()));
        Ok(report)
    })
}

/// Returns the visa, and any errors from posting its comment.
pub fn visa(common: &Common, args: &VisaArgs) -> Result<(Visa, Vec<String>)> {
    let request = request(args);
    let (visa, failures) = match client(common, &args.time)? {
        Some(client) if args.comment => (client.comment_visa(&request)?, Vec::new()),
        Some(client) => (client.visa(&request)?, Vec::new()),
        None => local(common, &args.time, &[Kind::Gate], |watcher| {
            Ok(if args.comment {
                (watcher.comment_visa(&request)?, watcher.deliver([Recipient::Jira]))
            } else {
                (watcher.visa(&request)?, Vec::new())
            })
        })?,
    };
    console::logs(common, &visa.summary);
    Ok((visa, failures))
}

pub fn observe(common: &Common, args: &VisaArgs) -> Result<Observed> {
    match client(common, &args.time)? {
        Some(client) => Ok(client.observe(&request(args))?),
        None => {
            local(common, &args.time, &[Kind::Gate], |watcher| Ok(watcher.observe(&request(args))?))
        }
    }
}

pub fn follow_up(common: &Common, time: &ClockArgs) -> Result<WatchReport<FollowedUp>> {
    local(common, time, &[Kind::Gate], |watcher| {
        let mut report = watcher.follow_up();
        report.failures.extend(watcher.deliver([Recipient::Jira]));
        report.notes.extend(watcher.waiting(&[Recipient::Jira])?);
        Ok(report)
    })
}

pub fn import(args: &ImportArgs) -> Result<Imported> {
    let imported = config::import(&args.file)?;
    imported.notes.iter().for_each(|note| console::note(note));
    Ok(imported)
}

fn request(args: &VisaArgs) -> VisaRequest {
    let number = args.change.as_ref().and_then(|change| change.as_str().parse().ok());
    VisaRequest {
        pr: args.pr.or(number),
        branch: args.branch.clone().or(args.change.clone().filter(|_| number.is_none())),
        build: args.build,
        teamcity: args.teamcity.clone(),
        suite: args.suite.clone(),
        base: args.base.clone(),
        ticket: args.ticket.clone(),
        rerun: args.rerun.clone(),
    }
}

fn client(common: &Common, time: &ClockArgs) -> Result<Option<Client>> {
    ensure!(
        common.server().is_none() || time.at.is_none(),
        "a server keeps its own time, so --at cannot go with it"
    );
    workspace::client(common)
}

fn local<T>(
    common: &Common,
    time: &ClockArgs,
    kinds: &[Kind],
    work: impl FnOnce(Watcher) -> Result<T>,
) -> Result<T> {
    if common.server().is_some() {
        bail!("a server does this by itself, at the intervals under [watch]");
    }
    let workspace = Workspace::open(common)?;
    let config = workspace.config.load()?;
    let repository = workspace
        .configured_for_history(&config)
        .load(&kinds.iter().copied().fold(Draft::read(config)?, Draft::only_for))?;
    judge::drop_old_runs(&repository);
    work(repository.watcher(time.clock()))
}
