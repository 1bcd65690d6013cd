//! The text of messages for Slack, mail and Jira.

use jiff::Timestamp;

use crate::integrations::Settings;
use crate::model::api::{FindingSummary, Visa};
use crate::model::{IssueDetails, Item, Link, Message, Notice, Section, TicketChange, Tone};
use crate::render::{commit_lines, counted, cut, first_run_line, next_steps, strip_line, tally};
use crate::runners::CommandLine;

const MAX_ISSUES_IN_FULL: usize = 10;
const MAX_TESTS_OF_SUITE: usize = 11;
const MAX_NAME_CHARS: usize = 300;

pub fn of_issues(
    id: String,
    at: Timestamp,
    issues: &[&IssueDetails],
    settings: &Settings,
) -> Message {
    let name = |details: &IssueDetails| cut(&details.issue.subject(), MAX_NAME_CHARS);
    let title = match issues {
        [only] => format!("{}: {} in {}", only.branch, only.issue.kind, name(only)),
        [first, ..] if issues.iter().all(|other| other.branch == first.branch) => {
            format!("{}: {}", first.branch, counted(issues.len(), "new issue"))
        }
        _ => counted(issues.len(), "new issue"),
    };
    let place = |IssueDetails { issue, branch, .. }: &IssueDetails| {
        format!("{} in job {} on {branch}", issue.kind, issue.job)
    };
    let section = |details: &&IssueDetails| {
        let page = settings.url_of(details.issue.test_id.as_ref().map_or(Link::Issues, Link::Test));
        let mut items = vec![
            Item::new(format!("{}. {}", place(details), cut(&details.issue.message, 1000)), None),
            Item::new(strip_line(details), page),
            Item::new(first_run_line(details), details.url.clone()),
        ];
        items.extend(commit_lines(details).into_iter().map(Item::detail));
        items.extend(next_steps(details).into_iter().map(|line| Item::new(line, None)));
        Section { heading: name(details), tone: Tone::Bad, items }
    };
    let (in_full, others) = issues.split_at(issues.len().min(MAX_ISSUES_IN_FULL));
    let mut sections: Vec<Section> = in_full.iter().map(section).collect();
    if !others.is_empty() {
        let items = others
            .iter()
            .map(|other| Item::new(format!("{}: {}", name(other), place(other)), None));
        sections.push(Section {
            heading: format!("And {} more", others.len()),
            tone: Tone::Bad,
            items: items.collect(),
        });
    }
    Message { id, at, title, sections }
}

pub fn of_notices(id: String, at: Timestamp, notices: &[&Notice], settings: &Settings) -> Message {
    let heading = |notice: &Notice| {
        format!("{}: {}", cut(&notice.test, MAX_NAME_CHARS), cut(&notice.kind, 50))
    };
    let title = match notices {
        [only] => heading(only),
        _ => format!("News of {}", counted(notices.len(), "flaky test")),
    };
    let section = |notice: &&Notice| {
        let has_recovered = notice.ticket == Some(TicketChange::Close);
        let mut items = vec![
            Item::new(&notice.message, settings.url_of(Link::Flaky)),
            Item::new(format!("Owner: {}", cut(&notice.owner, MAX_NAME_CHARS)), None),
        ];
        let stress = CommandLine::new(["flakegate", "stress", &notice.test]);
        items.extend(
            (!has_recovered)
                .then(|| Item::new(format!("To reproduce it: {stress} -- COMMAND"), None)),
        );
        Section {
            heading: heading(notice),
            tone: if has_recovered { Tone::Good } else { Tone::Neutral },
            items,
        }
    };
    Message { id, at, title, sections: notices.iter().map(section).collect() }
}

pub fn of_visa(visa: &Visa, at: Timestamp) -> Message {
    let Visa { summary, blockers, branch, chain, .. } = visa;
    let (blocking, others): (Vec<_>, Vec<_>) =
        summary.findings.iter().partition(|finding| finding.blocking);
    let (new, known): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|finding| finding.is_new_test());
    let section = |heading: String, tone, findings: &[&FindingSummary]| Section {
        heading,
        tone,
        items: by_job(visa, findings),
    };

    let mut comparison = section(format!("Compared with {}", summary.base), Tone::Neutral, &known);
    let totals = Item::new(
        format!("{}. {} {}", tally(&summary.counts), chain.suite, chain.id),
        chain.url.clone(),
    );
    comparison.items.splice(
        ..0,
        [totals].into_iter().chain(summary.notes.iter().map(|note| Item::new(note, None))),
    );
    let page = |url: &String| Item::new("The history behind each finding", Some(url.clone()));
    comparison.items.splice(..0, summary.url.as_ref().map(page));
    let sections = vec![
        match blockers {
            0 => section("No blockers found".to_owned(), Tone::Good, &[]),
            count => section(format!("Possible blockers ({count})"), Tone::Bad, &blocking),
        },
        match new.len() {
            0 => section("No new tests".to_owned(), Tone::Neutral, &[]),
            count => section(format!("New tests ({count})"), Tone::Neutral, &new),
        },
        comparison,
    ];
    let title =
        format!("Visa for {branch} at {}, against {}", summary.commit.short(), summary.base);
    Message { id: summary.id.clone(), at, title, sections }
}

fn by_job(visa: &Visa, findings: &[&FindingSummary]) -> Vec<Item> {
    let mut findings = findings.to_vec();
    findings.sort_by_key(|finding| (&finding.job, finding.test.is_some()));
    let mut items = Vec::new();
    for of_job in findings.chunk_by(|a, b| a.job == b.job) {
        let job = of_job[0].job.as_deref();
        let build = visa.builds.iter().find(|build| Some(build.job.as_str()) == job);
        items.push(Item::new(
            job.unwrap_or("The whole chain"),
            build.and_then(|job| job.build.url.clone()),
        ));
        items.extend(of_job.iter().take(MAX_TESTS_OF_SUITE).map(|finding| {
            let test = finding.test.as_ref().map(|test| format!("{}: ", cut(test, MAX_NAME_CHARS)));
            Item::detail(format!("{}{}", test.unwrap_or_default(), cut(&finding.message, 1000)))
        }));
        if of_job.len() > MAX_TESTS_OF_SUITE {
            items.push(Item::detail(format!("… and {} more", of_job.len() - MAX_TESTS_OF_SUITE)));
        }
    }
    items
}
