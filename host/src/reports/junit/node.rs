//! What is special in the reports of `node --test`.

use super::parse::{Mark, MarkKind, Suite};
use crate::model::{NODE_CLASS, TITLE_SEPARATOR, WHOLE_SUITE, is_script_path};
use crate::reports::names;

/// The totals that Node writes as comments at the end of its report.
pub struct Totals {
    pub has_failures: bool,
}

impl Totals {
    pub fn find(comments: &[String]) -> Option<Self> {
        let total = |name: &str| {
            let count = |comment: &String| comment.strip_prefix(name)?.trim().parse::<f64>().ok();
            comments.iter().rev().find_map(count)
        };
        total("duration_ms ")?;
        Some(Self { has_failures: total("fail ")? + total("cancelled ").unwrap_or_default() > 0.0 })
    }
}

/// Names each case by its suites and its own title, because Node gives all cases the same class.
pub fn restate(suite: &mut Suite) {
    let class =
        suite.cases.first().map(|case| &case.test.class).filter(|class| &***class == NODE_CLASS);
    let class = class.cloned().unwrap_or_else(|| NODE_CLASS.into());
    for case in &mut suite.cases {
        case.test.class = class.clone();
        // A test that is still to do may fail without failing the run.
        if case.marks.iter().any(|mark| mark.kind == MarkKind::Skipped) {
            case.marks.retain(|mark| mark.kind == MarkKind::Skipped);
        }
        // A file that did not load, or whose process died, is written as a test with its path.
        let is_bare_failure = |mark: &Mark| mark.message == "test failed";
        if is_script_path(&case.test.name) && case.marks.iter().any(is_bare_failure) {
            let message = format!("{} failed outside its tests", case.test.name);
            case.marks = vec![Mark { kind: MarkKind::Error, message }];
            WHOLE_SUITE.clone_into(&mut case.test.name);
        } else if case.test.name != WHOLE_SUITE {
            let name = names::nested(&suite.titles, TITLE_SEPARATOR, &case.test.name);
            // Node escapes quotes twice.
            case.test.name = name.replace("&quot;", "\"");
        }
    }
}
