//! The one shape that most issues have: some good runs, then some bad ones.

/// What a test or a job did in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Good,
    Bad,
    /// It is neither, and so breaks any streak.
    Blank,
}

/// Oldest first.
pub struct Marks {
    pub marks: Vec<Mark>,
    /// How many good ones in a row close an issue.
    pub recovery: usize,
}

impl Marks {
    /// Where the bad ones start in the newest such pattern, unless it has closed since.
    pub fn open_break(&self, good: usize, bad: usize) -> Option<usize> {
        let fits = |start: &usize| {
            self.are(Mark::Bad, *start, bad) && self.are(Mark::Good, start - good, good)
        };
        (good..self.marks.len()).rfind(fits).filter(|start| self.is_open(*start))
    }

    /// Whether there are `count` such marks from `start` on.
    pub fn are(&self, mark: Mark, start: usize, count: usize) -> bool {
        self.marks
            .get(start..start + count)
            .is_some_and(|marks| marks.iter().all(|own| *own == mark))
    }

    pub fn is_open(&self, start: usize) -> bool {
        self.last_recovery(self.marks.len()).is_none_or(|recovered| recovered < start)
    }

    /// The end of the last stretch before `end` that would close an issue.
    pub fn last_recovery(&self, end: usize) -> Option<usize> {
        let past = (self.recovery..=end)
            .rfind(|past| self.are(Mark::Good, past - self.recovery, self.recovery));
        past.map(|past| past - 1)
    }

    /// How many bad ones there are in a row from `start` on.
    pub fn streak(&self, start: usize) -> usize {
        self.marks[start..].iter().take_while(|mark| **mark == Mark::Bad).count()
    }
}
