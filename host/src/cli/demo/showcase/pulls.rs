//! The shop's pull requests.

use anyhow::Result;

use super::suite::{self, LATE_FLAKE, PlantedFault, RARELY_RED, RED_ON_MAIN, Test};
use super::{MAIN, Shop};
use crate::cli::demo::runner::{self, Odds};
use crate::code::git::GitRepository;
use crate::model::api::CheckRequest;
use crate::model::{BranchName, CommitId, Problem, PullRequest, Subject};

const SLEEPS: &str = "shop.start(); Thread.sleep(50); assertTrue(shop.isDone());";
const WAITS: &str = "shop.start().get(); assertTrue(shop.isDone());";
const RACE: &str = "expected: <true> but was: <false>";

pub struct Pull {
    pub after_build: u32,
    pub number: u64,
    pub branch: &'static str,
    pub story: Story,
}

#[derive(Clone, Copy)]
pub enum Story {
    /// The pull request adds no test, and its run has these faults.
    Plain(&'static [PlantedFault]),
    /// The new test flakes and is not fixed. The pull request also has these faults.
    Flaky(Test, &'static [PlantedFault]),
    /// The new test flakes, is fixed, and then runs this many times.
    Fixed(Test, u32),
    Bypassed(Test),
    /// The new test flakes, and a force push removes the test.
    Withdrawn(Test),
    /// The new test passes in the suite, but `flakegate run` repeats it, and it flakes.
    Repeated(Test),
}

const fn pull(after_build: u32, number: u64, branch: &'static str, story: Story) -> Pull {
    Pull { after_build, number, branch, story }
}

const BROKEN_TOTALS: [PlantedFault; 3] = [
    PlantedFault::Fails(("PriceTest", "updatesForMembers"), "expected: <17.10> but was: <19.00>"),
    PlantedFault::Fails(RARELY_RED, "expected: <19.00> but was: <17.10>"),
    RED_ON_MAIN,
];

const SLOW_BANK: Test = ("CheckoutIT", "retriesForGuests");

pub const ALL: [Pull; 12] = [
    pull(55, 461, "wish-lists", Story::Fixed(("CartTest", "movesToWishList"), 3)),
    pull(63, 464, "gift-cards", Story::Fixed(("CouponTest", "redeemsGiftCard"), 3)),
    pull(69, 467, "hotfix-refunds", Story::Bypassed(("OrderIT", "refundsOnce"))),
    pull(76, 470, "stock-webhooks", Story::Withdrawn(("InventoryIT", "notifiesWhenLow"))),
    pull(82, 473, "saved-searches", Story::Fixed(("SearchPageTest", "remembersQuery"), 3)),
    pull(94, 476, "split-orders", Story::Fixed(("OrderIT", "splitsByWarehouse"), 3)),
    pull(
        96,
        478,
        "order-emails",
        Story::Plain(&[PlantedFault::Flakes(LATE_FLAKE, "Order # was saved twice")]),
    ),
    pull(
        100,
        479,
        "new-search-index",
        Story::Plain(&[PlantedFault::Breaks("browser", Problem::OutOfMemory), RED_ON_MAIN]),
    ),
    pull(102, 480, "retry-payments", Story::Fixed(("CheckoutIT", "retriesDeclinedCard"), 2)),
    pull(102, 481, "update-readme", Story::Plain(&[RED_ON_MAIN])),
    pull(
        103,
        482,
        "member-discounts",
        Story::Flaky(("CartTest", "appliesDiscountInBackground"), &BROKEN_TOTALS),
    ),
    pull(103, 477, "reserve-stock", Story::Repeated(("InventoryIT", "reservesLastItem"))),
];

impl Shop<'_> {
    /// Simulates the pull request, and returns its head commit.
    pub(super) fn play(&mut self, pull: &Pull) -> Result<CommitId> {
        let mut head = self.start(pull)?;
        let (test, also) = match pull.story {
            Story::Plain(faults) => return self.check(pull, head, None, faults, None),
            Story::Repeated(test) => return self.repeat(pull, test),
            Story::Flaky(test, faults) => (test, faults),
            Story::Fixed(test, _) | Story::Bypassed(test) | Story::Withdrawn(test) => {
                (test, &[][..])
            }
        };
        head = self.write_test("Test it", test, SLEEPS)?;
        head = self.check(
            pull,
            head,
            Some(test),
            &[&[PlantedFault::Flakes(test, RACE)], also].concat(),
            None,
        )?;
        match pull.story {
            Story::Fixed(_, runs) => {
                head = self.write_test("Wait for it, and do not sleep", test, WAITS)?;
                (0..runs).try_fold(head, |head, _| self.check(pull, head, Some(test), &[], None))
            }
            Story::Bypassed(_) => {
                self.check(pull, head, Some(test), &[], Some("ci:flaky-test-bypass"))
            }
            Story::Withdrawn(_) => {
                self.start(pull).and_then(|head| self.check(pull, head, None, &[], None))
            }
            Story::Plain(_) | Story::Flaky(..) | Story::Repeated(_) => {
                self.check(pull, head, Some(test), also, None)
            }
        }
    }

    /// The suite also has a failure that is none of the pull request's doing.
    fn repeat(&mut self, pull: &Pull, test: Test) -> Result<CommitId> {
        let head = self.write_test("Test it", test, SLEEPS)?;
        let faults = [PlantedFault::Fails(SLOW_BANK, "The bank did not answer within # ms")];
        let mut request = self.request(pull, head, Some(test), &faults)?;
        let odds =
            [Odds { test, here: 7, elsewhere: 0 }, Odds { test: SLOW_BANK, here: 5, elsewhere: 5 }];
        let git = GitRepository::discover(self.git.path())?;
        runner::investigate(&git, &mut request, &odds, |request| {
            Ok(self.repository.plan_attempts(request.clone(), None)?)
        })?;
        Ok(self.repository.check(request)?.commit)
    }

    fn start(&self, pull: &Pull) -> Result<CommitId> {
        self.git.switch(MAIN)?;
        self.git.branch(pull.branch)?;
        self.change(pull.branch, &format!("Feature{}", pull.number))
    }

    fn write_test(&self, summary: &str, (class, method): Test, body: &str) -> Result<CommitId> {
        let (path, code) = suite::source(class, Some((method, body)));
        Ok(self.git.commit(summary, &[(&path, &code)])?)
    }

    fn check(
        &mut self,
        pull: &Pull,
        head: CommitId,
        added: Option<Test>,
        faults: &[PlantedFault],
        label: Option<&str>,
    ) -> Result<CommitId> {
        let mut request = self.request(pull, head, added, faults)?;
        request.pull_request.labels.extend(label.map(str::to_owned));
        Ok(self.repository.check(request)?.commit)
    }

    fn request(
        &mut self,
        pull: &Pull,
        head: CommitId,
        added: Option<Test>,
        faults: &[PlantedFault],
    ) -> Result<CheckRequest> {
        let pull_request = PullRequest {
            head_ref: Some(BranchName::new(pull.branch)),
            ..PullRequest::new(Subject::Number(pull.number), BranchName::new(MAIN))
        };
        Ok(CheckRequest { run: self.run(head, added, faults)?, pull_request, attempts: None })
    }
}
