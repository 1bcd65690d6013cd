//! What `flakegate run` does after the first run, with a simulated Maven.

use anyhow::Result;

use crate::code::git::GitRepository;
use crate::engine::rerun::{self, Behaviour, Pretend};
use crate::model::api::CheckRequest;
use crate::model::{NextAttempts, Reproduction, TestId};
use crate::runners::{self, Checkout, CommandLine, Test};

pub const COMMAND: &str = "mvn test";
const TIMES_TO_REPRODUCE: u32 = 100;

/// A test of the shop that fails once in so many attempts. 0 means never.
#[derive(Clone, Copy)]
pub struct Odds {
    /// The class and the method.
    pub test: (&'static str, &'static str),
    pub here: usize,
    /// On every other commit.
    pub elsewhere: usize,
}

impl Odds {
    fn id(self) -> TestId {
        TestId::new(format!("shop.{}", self.test.0), self.test.1)
    }

    fn behaviour(self) -> Result<Behaviour> {
        let pattern = |one_in: usize| {
            let letters =
                one_in.checked_sub(1).map_or("P".into(), |passes| "P".repeat(passes) + "F");
            letters.try_into().map_err(anyhow::Error::msg)
        };
        Ok(Behaviour {
            here: pattern(self.here)?,
            in_suite: None,
            base: pattern(self.elsewhere)?,
            earlier: pattern(self.elsewhere)?,
        })
    }
}

/// Adds the attempts that `plan` asks for to `request`. A test without odds always passes.
pub fn investigate(
    git: &GitRepository,
    request: &mut CheckRequest,
    odds: &[Odds],
    plan: impl Fn(&CheckRequest) -> Result<NextAttempts>,
) -> Result<()> {
    let behaviours = odds.iter().map(|odds| Ok((odds.id(), odds.behaviour()?)));
    let mut runner = Pretend(behaviours.collect::<Result<_>>()?);
    request.attempts = Some(rerun::survey(git, &request.run, &request.pull_request.base));
    rerun::investigate(request, &mut runner, plan)?;

    let checkout = Checkout { root: git.root().into(), folder: git.root().into(), original: None };
    let maven = runners::adapter(&CommandLine::new(COMMAND.split(' ')), None, &checkout);
    let reproductions = odds.iter().filter(|odds| odds.here > 0).filter_map(|odds| {
        let command = maven.reproduce(&Test { id: odds.id(), file: None }, TIMES_TO_REPRODUCE)?;
        Some(Reproduction { test: odds.id(), command })
    });
    request.attempts.get_or_insert_default().reproductions.extend(reproductions);
    Ok(())
}
