//! Matches the pattern behind most issues: a streak of good runs, then a streak of bad runs.

/// What a test or a job did in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Good,
    Bad,
    /// The test was skipped or muted. That is neither good nor bad, so it ends any streak.
    Skipped,
}

/// The outcomes of a test or a job, oldest first.
pub struct Outcomes {
    pub items: Vec<Outcome>,
    /// How many good runs in a row close an issue.
    pub recovery: usize,
}

impl Outcomes {
    /// Finds the newest place where `good` good runs are followed by `bad` bad runs, and returns
    /// the position of the first bad run. Returns `None` if there is no such place, or if the test
    /// or job has recovered since.
    pub fn open_regression(&self, good: usize, bad: usize) -> Option<usize> {
        let fits = |start: &usize| {
            self.has_streak(Outcome::Bad, *start, bad)
                && self.has_streak(Outcome::Good, start - good, good)
        };
        (good..self.items.len()).rfind(fits).filter(|start| self.is_open(*start))
    }

    /// Whether the `count` runs from `start` on all have this outcome.
    pub fn has_streak(&self, outcome: Outcome, start: usize, count: usize) -> bool {
        self.items
            .get(start..start + count)
            .is_some_and(|outcomes| outcomes.iter().all(|own| *own == outcome))
    }

    pub fn is_open(&self, start: usize) -> bool {
        self.last_recovery(self.items.len()).is_none_or(|recovered| recovered < start)
    }

    /// The position of the last run before `end` that completes enough good runs in a row to close
    /// an issue.
    pub fn last_recovery(&self, end: usize) -> Option<usize> {
        let past = (self.recovery..=end)
            .rfind(|past| self.has_streak(Outcome::Good, past - self.recovery, self.recovery));
        past.map(|past| past - 1)
    }

    /// How many bad runs in a row there are from `start` on.
    pub fn streak(&self, start: usize) -> usize {
        self.items[start..].iter().take_while(|outcome| **outcome == Outcome::Bad).count()
    }
}
