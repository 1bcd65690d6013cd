//! Moves each test one step: from flaky, through quarantine, to recovered. Its owner hears of each step.

use std::collections::BTreeMap;

use flakegate_sdk::jiff::ToSpan;
use flakegate_sdk::jiff::civil::Date;
use flakegate_sdk::quarantine::{self, Notice, Review, TicketChange};
use flakegate_sdk::{Result, TestId, counted, state};

use crate::Settings;
use crate::case::Case;
use crate::entry::{self, Entry, Phase};
use crate::flakiness::{self, Health};

/// By then, the runs from before a recovery have left the history that is searched.
const REMEMBERED_MS: i64 = 365 * 86_400_000;
/// On its first day, a large project must not get hundreds of tickets.
const MAX_NEW_CASES: usize = 20;

pub fn review(settings: &Settings) -> Result<Review> {
    let before: BTreeMap<String, Case> = state::load()?.unwrap_or_default();
    let (mut cases, now) = (before.clone(), quarantine::time().as_millisecond());
    let mut reviewer = Reviewer {
        settings,
        today: entry::today(),
        entries: Entry::all(settings)?,
        review: Review::default(),
    };

    let since =
        |test: &str| before.get(test).and_then(|case| case.recovered_at).unwrap_or(i64::MIN);
    for (test, found) in flakiness::find(settings, since) {
        let case = cases.entry(test).or_default();
        if case.flakiness.is_empty() {
            case.flakiness = found;
        }
    }
    find_owners(settings, &mut cases);
    for test in reviewer.entries.keys() {
        cases.entry(test.clone()).or_default();
    }

    let mut worst_first = Vec::from_iter(&mut cases);
    worst_first.sort_by(|a, b| b.1.rate().total_cmp(&a.1.rate()));
    let mut opened = 0;
    for (test, case) in worst_first {
        let was_open = case.is_open;
        reviewer.step(test, case, now, opened < MAX_NEW_CASES);
        opened += usize::from(case.is_open && !was_open);
    }
    cases.retain(|_, case| {
        case.is_open
            || case.told.is_some()
            || case.recovered_at.is_some_and(|at| now - at < REMEMBERED_MS)
    });
    if cases != before {
        state::save(&cases)?;
    }
    Ok(reviewer.review)
}

fn find_owners(settings: &Settings, cases: &mut BTreeMap<String, Case>) {
    let mut by_branch: BTreeMap<String, (Vec<TestId>, Vec<&mut String>)> = BTreeMap::new();
    for Case { owner, flakiness, .. } in cases.values_mut().filter(|case| !case.is_open) {
        if let Some(first) = flakiness.first() {
            let (tests, owners) = by_branch.entry(first.branch.clone()).or_default();
            tests.push(first.test.clone());
            owners.push(owner);
        }
    }
    for (branch, (tests, owners)) in by_branch {
        for (owner, found) in owners.into_iter().zip(quarantine::owners_of(&tests, &branch)) {
            *owner =
                if found.is_empty() { settings.default_owner.clone() } else { found.join(" ") };
        }
    }
}

struct Reviewer<'a> {
    settings: &'a Settings,
    today: Date,
    entries: BTreeMap<String, Entry>,
    review: Review,
}

impl Reviewer<'_> {
    fn step(&mut self, test: &str, case: &mut Case, now: i64, may_open: bool) {
        let health: Vec<Health> =
            case.flakiness.iter().map(|own| own.health(self.settings)).collect();
        let clean_runs =
            |health: &Health| if let Health::Recovered(runs) = health { Some(*runs) } else { None };
        if let Some(Some(runs)) = health.iter().map(clean_runs).min() {
            return self.recover(test, case, runs, now);
        }
        let is_broken = health.contains(&Health::Broken);
        if is_broken && self.release(test) {
            case.told = None;
            return self.tell(test, case, "released", "It now fails in every run, so it is broken and not flaky. Its quarantine has ended.");
        }
        if !is_broken
            && !case.flakiness.is_empty()
            && case.told.is_none()
            && !case.stays_out
            && may_open
        {
            self.add(test, case);
        }
        match self.entries.get(test).cloned() {
            Some(entry) => self.follow(&entry, case),
            None if case.told.take().is_some() => {
                (case.stays_out, case.is_open) =
                    (!case.flakiness.is_empty(), !case.flakiness.is_empty());
                let ticket = if case.is_open { TicketChange::Keep } else { TicketChange::Close };
                self.notice(test, case, "released", "Its quarantine entry was removed.", ticket);
            }
            None if !case.flakiness.is_empty() && !case.is_open && may_open => {
                let cap =
                    if self.settings.auto { " The automatic quarantine is full." } else { "" };
                self.tell(
                    test,
                    case,
                    "flaky",
                    &format!("The test is flaky: {}.{cap}", case.evidence()),
                );
            }
            None => {}
        }
    }

    fn recover(&mut self, test: &str, case: &mut Case, runs: u32, now: i64) {
        let (kind, rest) = if self.release(test) {
            case.told = None;
            ("released", " Its quarantine has ended.")
        } else if self.entries.contains_key(test) {
            ("recovered", " Its quarantine entry can be removed.")
        } else {
            ("recovered", "")
        };
        let message = format!(
            "It has passed {} in a row. Before that, {}.{rest}",
            counted(runs, "run"),
            case.evidence()
        );
        self.notice(test, case, kind, &message, TicketChange::Close);
        *case = Case {
            owner: case.owner.clone(),
            told: case.told,
            recovered_at: Some(now),
            ..Case::default()
        };
    }

    fn add(&mut self, test: &str, case: &Case) {
        let Self { settings, today, entries, review } = self;
        let active = entries.values().filter(|entry| entry.is_automatic && entry.until >= *today);
        let is_covered = entries.keys().any(|listed| {
            test.strip_prefix(listed)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '(']))
        });
        if settings.auto && !is_covered && active.count() < settings.max_auto as usize {
            let until = today.saturating_add(i64::from(settings.auto_days).days());
            let entry = Entry {
                test: test.to_owned(),
                owner: case.owner.clone(),
                reason: case.evidence(),
                until,
                is_automatic: true,
            };
            review.additions.push(entry.clone().into());
            entries.insert(test.to_owned(), entry);
        }
    }

    /// Only an automatic entry is released. What a person has listed, a person removes.
    fn release(&mut self, test: &str) -> bool {
        let is_automatic = self.entries.get(test).is_some_and(|entry| entry.is_automatic);
        if is_automatic {
            self.entries.remove(test);
            self.review.releases.push(test.to_owned());
        }
        is_automatic
    }

    fn follow(&mut self, entry: &Entry, case: &mut Case) {
        let (until, phase) = (entry.until, entry.phase(self.settings, self.today));
        case.owner.clone_from(&entry.owner);
        let (kind, message) = match (case.told.replace((until, phase)), phase) {
            (Some(told), _) if told == (until, phase) => return,
            (_, Phase::Ended) => (
                "quarantine ended",
                format!("Its quarantine ended on {until}, so it can block again."),
            ),
            (Some((told, _)), Phase::Ending) if told == until => (
                "quarantine ending",
                format!("Its quarantine ends on {until}. Fix the test, or set a later date."),
            ),
            _ => ("quarantined", entry.describe()),
        };
        self.tell(&entry.test, case, kind, &message);
    }

    /// The first such notice about a test opens its ticket, unless the test has recovered.
    fn tell(&mut self, test: &str, case: &mut Case, kind: &str, message: &str) {
        let opens = !case.is_open && (case.recovered_at.is_none() || !case.flakiness.is_empty());
        case.is_open |= opens;
        self.notice(
            test,
            case,
            kind,
            message,
            if opens { TicketChange::Open } else { TicketChange::Keep },
        );
    }

    fn notice(&mut self, test: &str, case: &Case, kind: &str, message: &str, ticket: TicketChange) {
        let [test, owner, kind, message] = [test, &case.owner, kind, message].map(str::to_owned);
        self.review.notices.push(Notice { test, owner, kind, message, ticket });
    }
}
