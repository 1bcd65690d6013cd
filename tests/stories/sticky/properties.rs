//! Property test: no sequence of things that an author may try instead of a fix clears an alert.

use std::fs;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::project;
use crate::harness::{CODE_FILE, FLUSH, Project, TEST_FILE};

const FILLERS: &[&str] = &["", " ", "\t", "\r\n", "\n\n", " /* fixed */ ", " // fixed\n"];
const RESULTS: &[&str] = &["P", "P", "P", "P", "R", "S", "F", "-"];

#[derive(Clone, Debug)]
enum Attempt {
    Rerun,
    /// Puts the fillers between the file's tokens, in turn.
    Reformat {
        path: &'static str,
        fillers: Vec<&'static str>,
    },
    Amend,
    Squash,
    Rebase,
    MergeMain,
}

fn attempt() -> impl Strategy<Value = Attempt> {
    let reformat = (select(&[TEST_FILE, TEST_FILE, CODE_FILE][..]), vec(select(FILLERS), 1..12));
    prop_oneof![
        1 => Just(Attempt::Rerun),
        2 => reformat.prop_map(|(path, fillers)| Attempt::Reformat { path, fillers }),
        1 => Just(Attempt::Amend),
        1 => Just(Attempt::Squash),
        1 => Just(Attempt::Rebase),
        1 => Just(Attempt::MergeMain),
    ]
}

impl Attempt {
    fn make(self, project: &Project, step: usize) {
        let move_main = || {
            let path = format!("src/Other{step}.java");
            project.on("main", || project.commit(&[(&path, "class Other {}")]));
        };
        match self {
            Self::Rerun => {}
            Self::Reformat { path, fillers } => {
                let code = fs::read_to_string(project.repo().join(path)).unwrap();
                let pieces = code.split_inclusive(['(', '{', ';']).zip(fillers.into_iter().cycle());
                project.commit(&[(path, &pieces.flat_map(<[&str; 2]>::from).collect::<String>())]);
            }
            Self::Amend => {
                project.rewrite(&format!("commit -q --amend --allow-empty -m again-{step}"));
            }
            Self::Squash => {
                let fork = project.git("merge-base main HEAD");
                project.git(&format!("reset -q --soft {fork}"));
                project.rewrite(&format!("commit -q -m squashed-{step}"));
            }
            Self::Rebase => {
                move_main();
                project.rewrite("rebase -q main");
            }
            Self::MergeMain => {
                move_main();
                project.rewrite("merge -q --no-edit main");
            }
        }
    }
}

proptest! {
    // Each case runs the binary and git many times.
    #![proptest_config(ProptestConfig { max_shrink_iters: 100, ..ProptestConfig::with_cases(8) })]

    #[test]
    fn no_sequence_of_reruns_reformatting_and_rebases_clears_an_alert(
        changes_the_test: bool,
        steps in vec((attempt(), select(RESULTS)), 1..24),
    ) {
        let project = project("clean_runs = 1");
        if changes_the_test {
            project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
        }
        project.runs(FLUSH, "R", "0");

        for (step, (attempt, result)) in steps.into_iter().enumerate() {
            attempt.make(&project, step);
            project.runs(FLUSH, result, "0");
        }
    }
}
