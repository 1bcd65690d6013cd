//! The shop's tests, their faults, and their Surefire reports.

use std::fmt::Write as _;

use fastrand::Rng;

use crate::model::Problem;

/// A class and a method.
pub type Test = (&'static str, &'static str);

pub const JOBS: [&str; 3] = ["unit", "integration", "browser"];

/// Each test class, its job, and the duration of one of its tests in milliseconds.
const CLASSES: [(&str, &str, u32); 10] = [
    ("CartTest", "unit", 30),
    ("CouponTest", "unit", 12),
    ("PriceTest", "unit", 8),
    ("ShippingRateTest", "unit", 20),
    ("TaxTest", "unit", 15),
    ("CheckoutIT", "integration", 2400),
    ("InventoryIT", "integration", 1300),
    ("OrderIT", "integration", 1800),
    ("AccountPageTest", "browser", 5200),
    ("SearchPageTest", "browser", 6100),
];
const VERBS: [&str; 6] = ["loads", "saves", "updates", "validates", "retries", "expires"];
const CASES: [&str; 5] = ["ForGuests", "ForMembers", "InEuros", "WhenEmpty", "Concurrently"];

/// Each flaky test, the percentage of runs in which it flakes, and its failure messages.
const FLAKY: [(Test, u8, &[&str]); 5] = [
    (
        ("CheckoutIT", "retriesForGuests"),
        16,
        &["The bank did not answer within # ms", "Port # is already in use"],
    ),
    (("SearchPageTest", "loadsInEuros"), 10, &["Waited # ms for the suggestions to appear"]),
    (("InventoryIT", "updatesForMembers"), 7, &["Deadlock with transaction #"]),
    (("AccountPageTest", "savesForGuests"), 5, &["Element # is no longer attached to the page"]),
    (("OrderIT", "expiresInEuros"), 4, &["Order # was still open"]),
];

pub const RARELY_RED: Test = ("TaxTest", "validatesInEuros");
pub const LATE_FLAKE: Test = ("OrderIT", "savesForMembers");
pub const RED_ON_MAIN: PlantedFault =
    PlantedFault::Fails(("ShippingRateTest", "loadsInEuros"), "expected: <4.90> but was: <5.00>");

/// Something that goes wrong in a run. A `#` in the message is replaced by a random number.
#[derive(Clone, Copy)]
pub enum PlantedFault {
    Flakes(Test, &'static str),
    Fails(Test, &'static str),
    Breaks(&'static str, Problem),
}

impl PlantedFault {
    pub fn problem_of(self, job: &str) -> Option<Problem> {
        match self {
            Self::Breaks(own, problem) if own == job => Some(problem),
            _ => None,
        }
    }
}

pub fn on_main(build: u32) -> Vec<PlantedFault> {
    let outage =
        |method| PlantedFault::Fails(("InventoryIT", method), "Connection refused: stock-db:5432");
    let mut faults = match build {
        23 | 67 => vec![PlantedFault::Fails(RARELY_RED, "expected: <19.00> but was: <18.99>")],
        31 | 58 | 77 | 90 => vec![PlantedFault::Fails(FLAKY[0].0, FLAKY[0].2[0])],
        61 | 84 | 85 => vec![PlantedFault::Breaks("browser", Problem::Timeout)],
        70..=72 => {
            ["loadsForGuests", "savesForGuests", "loadsInEuros", "savesInEuros"].map(outage).into()
        }
        101 => vec![PlantedFault::Flakes(LATE_FLAKE, "Order # was saved twice")],
        _ => Vec::new(),
    };
    faults.extend((build >= 98).then_some(RED_ON_MAIN));
    faults
}

pub fn on_release(build: u32) -> Vec<PlantedFault> {
    let mut faults =
        Vec::from_iter((build >= 88).then_some(PlantedFault::Breaks("browser", Problem::Timeout)));
    faults.extend(
        (build % 5 == 2)
            .then_some(PlantedFault::Fails(RARELY_RED, "expected: <19.00> but was: <18.99>")),
    );
    faults
}

fn methods() -> impl Iterator<Item = String> {
    CASES.iter().flat_map(|case| VERBS.map(|verb| format!("{verb}{case}")))
}

/// Pairs of path and code.
pub fn sources() -> Vec<(String, String)> {
    CLASSES.iter().map(|(class, ..)| source(class, None)).collect()
}

/// `added` is the method name and body of an extra test.
pub fn source(class: &str, added: Option<(&str, &str)>) -> (String, String) {
    let method = |name: &str, body: &str| {
        format!("    @Test\n    void {name}() {{\n        {body}\n    }}\n")
    };
    let own = methods().map(|name| method(&name, &format!("assertTrue(shop.{name}());")));
    let methods: Vec<String> = own.chain(added.map(|(name, body)| method(name, body))).collect();
    (
        format!("src/test/java/shop/{class}.java"),
        format!("package shop;\n\nclass {class} {{\n{}}}\n", methods.join("\n")),
    )
}

pub struct Suite {
    /// The number of the latest build of `main`. Later builds enable more of the tests.
    pub build: u32,
    dice: Rng,
}

impl Suite {
    pub fn new() -> Self {
        Self { build: 0, dice: Rng::with_seed(7) }
    }

    pub fn report(&mut self, job: &str, added: Option<Test>, faults: &[PlantedFault]) -> String {
        let (mut cases, pace) = (String::new(), self.dice.u32(92..112));
        for ((class, _, ms), head_start) in
            CLASSES.into_iter().zip(0..).filter(|((_, own, _), _)| *own == job)
        {
            let count = 20 + (self.build + 3 * head_start) as usize / 16;
            let added = added.filter(|(own, _)| *own == class).map(|(_, method)| method.to_owned());
            for method in methods().take(count).chain(added) {
                let seconds = f64::from(ms * pace * self.dice.u32(80..120)) / 1e7;
                let attempt = self.attempt((class, &method), faults);
                let _ = write!(
                    cases,
                    r#"<testcase classname="shop.{class}" name="{method}" time="{seconds:.3}">{attempt}</testcase>"#
                );
            }
        }
        format!(r#"<testsuite name="{job}" version="3.0">{cases}</testsuite>"#)
    }

    fn attempt(&mut self, test: (&str, &str), faults: &[PlantedFault]) -> String {
        let scripted = faults.iter().find_map(|fault| match *fault {
            PlantedFault::Flakes(own, message) if own == test => Some(("flakyFailure", message)),
            PlantedFault::Fails(own, message) if own == test => Some(("failure", message)),
            _ => None,
        });
        let by_chance = || {
            let (_, _, messages) =
                FLAKY.iter().find(|(own, rate, _)| *own == test && self.dice.u8(..100) < *rate)?;
            Some(("flakyFailure", *self.dice.choice(*messages)?))
        };
        scripted.or_else(by_chance).map_or_else(String::new, |(element, message)| {
            let message =
                message.replace('#', &self.dice.u32(2000..9000).to_string()).replace('<', "&lt;");
            format!(r#"<{element} message="{message}"/>"#)
        })
    }
}
