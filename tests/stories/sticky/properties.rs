//! Seeded sequences of what an author may try in the place of a fix.

use std::fs;

use fastrand::Rng;

use super::project;
use crate::harness::{CODE_FILE, FLUSH, Project, TEST_FILE};

const SEEDS: u64 = 8;
const STEPS: usize = 12;

/// Changes only the space and the comments between tokens.
fn reformat(project: &Project, dice: &mut Rng) {
    let path = dice.choice([TEST_FILE, TEST_FILE, CODE_FILE]).unwrap();
    let mut text = String::new();
    for character in fs::read_to_string(project.repo().join(path)).unwrap().chars() {
        text.push(character);
        if "({;".contains(character) {
            text += dice
                .choice(["", " ", "\t", "\r\n", "\n\n", " /* fixed */ ", " // fixed\n"])
                .unwrap();
        }
    }
    project.commit(&[(path, &text)]);
}

#[test]
fn no_sequence_of_reruns_reformatting_and_rebases_clears_an_alert() {
    for seed in 0..SEEDS {
        let (dice, project) = (&mut Rng::with_seed(seed), project("clean_runs = 1"));
        if seed % 2 == 0 {
            project.edit(TEST_FILE, "sleep(1)", "sleep(2)");
        }
        project.runs(FLUSH, "R", "0");
        for step in 0..STEPS {
            match dice.u8(..7) {
                0 => {}
                1 | 2 => reformat(&project, dice),
                3 => project.rewrite(&format!("commit -q --amend --allow-empty -m again-{step}")),
                4 => {
                    let fork = project.git("merge-base main HEAD");
                    project.git(&format!("reset -q --soft {fork}"));
                    project.rewrite(&format!("commit -q -m squashed-{step}"));
                }
                moved => {
                    project.on("main", || {
                        project.commit(&[(&format!("src/Other{step}.java"), "class Other {}")])
                    });
                    project.rewrite(if moved == 5 {
                        "rebase -q main"
                    } else {
                        "merge -q --no-edit main"
                    });
                }
            }
            println!("seed {seed}, step {step}");
            project.runs(
                FLUSH,
                dice.choice(["P", "P", "P", "P", "R", "S", "F", "-"]).unwrap(),
                "0",
            );
        }
    }
}
