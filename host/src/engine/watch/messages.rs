//! What is said in Slack, in mail and in Jira.

use jiff::Timestamp;

use crate::integrations::Settings;
use crate::model::api::{RuledFinding, Visa};
use crate::model::{Finding, Item, Link, Message, Section, Sighting, Tone};
use crate::render::{commit_lines, counted, cut, first_run_line, strip_line, tally};

const MAX_ISSUES_IN_FULL: usize = 10;
const MAX_TESTS_OF_SUITE: usize = 11;
const MAX_NAME_CHARS: usize = 300;

pub fn of_issues(
    id: String,
    at: Timestamp,
    sightings: &[&Sighting],
    settings: &Settings,
) -> Message {
    let name = |sighting: &Sighting| cut(&sighting.issue.subject(), MAX_NAME_CHARS);
    let title = match sightings {
        [only] => format!("{}: {} in {}", only.branch, only.issue.kind, name(only)),
        [first, ..] if sightings.iter().all(|other| other.branch == first.branch) => {
            format!("{}: {}", first.branch, counted(sightings.len(), "new issue"))
        }
        _ => counted(sightings.len(), "new issue"),
    };
    let place = |Sighting { issue, branch, .. }: &Sighting| {
        format!("{} in job {} on {branch}", issue.kind, issue.job)
    };
    let section = |sighting: &&Sighting| {
        let page =
            settings.url_of(sighting.issue.test_id.as_ref().map_or(Link::Issues, Link::Test));
        let mut items = vec![
            Item::new(format!("{}. {}", place(sighting), cut(&sighting.issue.message, 1000)), None),
            Item::new(strip_line(sighting), page),
            Item::new(first_run_line(sighting), sighting.url.clone()),
        ];
        items.extend(commit_lines(sighting).into_iter().map(Item::detail));
        Section { heading: name(sighting), tone: Tone::Bad, items }
    };
    let (in_full, others) = sightings.split_at(sightings.len().min(MAX_ISSUES_IN_FULL));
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

pub fn of_visa(visa: &Visa, at: Timestamp) -> Message {
    let Visa { ruling, blockers, branch, chain, .. } = visa;
    let (blocking, others): (Vec<_>, Vec<_>) =
        ruling.findings.iter().partition(|finding| finding.blocking);
    let (new, known): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|finding| Finding::is_new_test(&finding.kind));
    let section = |heading: String, tone, findings: &[&RuledFinding]| Section {
        heading,
        tone,
        items: by_job(visa, findings),
    };

    let mut comparison = section(format!("Compared with {}", ruling.base), Tone::Neutral, &known);
    let summary = Item::new(
        format!("{}. {} {}", tally(&ruling.counts), chain.suite, chain.id),
        chain.url.clone(),
    );
    comparison.items.splice(
        ..0,
        [summary].into_iter().chain(ruling.notes.iter().map(|note| Item::new(note, None))),
    );
    let page = |url: &String| Item::new("The history behind each finding", Some(url.clone()));
    comparison.items.splice(..0, ruling.url.as_ref().map(page));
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
    let title = format!("Visa for {branch} at {}, against {}", ruling.commit.short(), ruling.base);
    Message { id: ruling.id.clone(), at, title, sections }
}

fn by_job(visa: &Visa, findings: &[&RuledFinding]) -> Vec<Item> {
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
