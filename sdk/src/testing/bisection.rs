//! A pretend range of commits, for the unit tests of a bisector.

use super::FakeHost;
use crate::Result;
use crate::bisection::{Availability, Candidate, Probe, SearchStep};
use crate::evidence::Tally;

impl FakeHost {
    /// Calls `bisector` on a range of `commits` until it asks for nothing more, and returns its last
    /// step. `attempt` says whether one attempt at a position fails, or why it cannot be made.
    pub fn run_bisector(
        &mut self,
        commits: usize,
        bisector: impl Fn() -> Result<SearchStep>,
        mut attempt: impl FnMut(usize) -> Result<bool, Availability>,
    ) -> Result<SearchStep> {
        const MAX_STEPS: usize = 5000;
        let untried = |position| Candidate {
            commit: format!("{position:040x}"),
            tally: Tally::default(),
            availability: Availability::Available,
        };
        self.candidates = (0..commits).map(untried).collect();
        for _ in 0..MAX_STEPS {
            let step = self.run(&bisector)?;
            if step.probes.is_empty() {
                return Ok(step);
            }
            for Probe { position, times } in step.probes {
                let candidate =
                    self.candidates.get_mut(position as usize).ok_or("no such candidate")?;
                for _ in 0..times {
                    match attempt(position as usize) {
                        Ok(fails) => {
                            candidate.tally = candidate.tally + Tally::new(fails.into(), 1);
                        }
                        Err(availability) => candidate.availability = availability,
                    }
                }
            }
        }
        Err(format!("the bisector still asks for attempts after {MAX_STEPS} steps").into())
    }
}
