//! A large test suite, whose history is made by the real `record` command.

use std::fmt::Write as _;

use anyhow::Result;
use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use crate::measure::run;
use crate::project::Project;

pub const RUNS: u32 = 100;
const TESTS_IN_A_FILE: u32 = 100;

/// Also leaves a pull request's run in `reports`. That run breaks five tests and adds new tests.
pub fn with_history(tests: u32) -> Result<Project> {
    let (project, mut dice) = (Project::new()?, Rng::with_seed(1));
    for number in 0..RUNS {
        // Twenty tests break near the end, for the detectors to find.
        write_reports(&project, tests, &mut dice, |test| {
            number + 5 >= RUNS && test % (tests / 20) == 1
        })?;
        project.commit()?;
        let at = Timestamp::now() - SignedDuration::from_hours(3 * i64::from(RUNS - number));
        run(&mut project.submit_reports(&format!("record --branch main --at {at}")))?;
    }
    project.git("checkout -q -b topic")?;
    project.commit()?;
    write_reports(&project, tests + 10, &mut dice, |test| test % (tests / 5) == 2)?;
    Ok(project)
}

/// One test in fifty is unreliable, and fails or flakes in one run out of twenty.
fn write_reports(
    project: &Project,
    tests: u32,
    dice: &mut Rng,
    is_broken: impl Fn(u32) -> bool,
) -> Result<()> {
    for file in 0..tests.div_ceil(TESTS_IN_A_FILE) {
        let class = format!("com.example.shop.module{}.Feature{file}Test", file / 20);
        let mut xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuite name=\"{class}\" version=\"3.0\">\n"
        );
        for test in file * TESTS_IN_A_FILE..tests.min((file + 1) * TESTS_IN_A_FILE) {
            let (name, ms) =
                (format!("handlesCase{}WhenValid", test % TESTS_IN_A_FILE), dice.u32(..40).pow(2));
            write!(
                xml,
                "  <testcase name=\"{name}\" classname=\"{class}\" time=\"{}.{:03}\"",
                ms / 1000,
                ms % 1000
            )?;
            xml += match dice.u8(..40) {
                _ if is_broken(test) => {
                    "><failure message=\"expected: 1 but was: 2\"/></testcase>\n"
                }
                0 if test % 50 == 0 => "><failure message=\"Connection refused\"/></testcase>\n",
                1 if test % 50 == 0 => {
                    "><flakyFailure message=\"Timed out after 500 ms\"/></testcase>\n"
                }
                _ => "/>\n",
            };
        }
        project.write(&format!("reports/TEST-{class}.xml"), &(xml + "</testsuite>\n"))?;
    }
    Ok(())
}
