//! Matches the pattern behind most issues: a streak of good runs, then a streak of bad runs.

/// What a test or a job did in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Good,
    Bad,
    /// The test was skipped or muted. That is neither good nor bad, so it ends any streak.
    Blank,
}

/// The outcomes of a test or a job, oldest first.
pub struct Marks {
    pub marks: Vec<Mark>,
    /// How many good runs in a row close an issue.
    pub recovery: usize,
}

impl Marks {
    /// Finds the newest place where `good` good runs are followed by `bad` bad runs, and returns
    /// the position of the first bad run. Returns `None` if there is no such place, or if the test
    /// or job has recovered since.
    pub fn open_break(&self, good: usize, bad: usize) -> Option<usize> {
        let fits = |start: &usize| {
            self.are(Mark::Bad, *start, bad) && self.are(Mark::Good, start - good, good)
        };
        (good..self.marks.len()).rfind(fits).filter(|start| self.is_open(*start))
    }

    /// Whether the `count` runs from `start` on all have this outcome.
    pub fn are(&self, mark: Mark, start: usize, count: usize) -> bool {
        self.marks
            .get(start..start + count)
            .is_some_and(|marks| marks.iter().all(|own| *own == mark))
    }

    pub fn is_open(&self, start: usize) -> bool {
        self.last_recovery(self.marks.len()).is_none_or(|recovered| recovered < start)
    }

    /// The position of the last run before `end` that completes enough good runs in a row to close
    /// an issue.
    pub fn last_recovery(&self, end: usize) -> Option<usize> {
        let past = (self.recovery..=end)
            .rfind(|past| self.are(Mark::Good, past - self.recovery, self.recovery));
        past.map(|past| past - 1)
    }

    /// How many bad runs in a row there are from `start` on.
    pub fn streak(&self, start: usize) -> usize {
        self.marks[start..].iter().take_while(|mark| **mark == Mark::Bad).count()
    }
}
