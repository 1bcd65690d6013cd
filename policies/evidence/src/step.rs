//! What is known about one test, and what to try next.

use flakegate_sdk::TestId;
use flakegate_sdk::attempts::Scope;
use flakegate_sdk::evidence::{Judgement, Tally, TestEvidence};

/// Few attempts in a row on one commit, so that a burst of failures hits both commits.
const MAX_TURN: u32 = 25;

pub struct Step {
    /// It stands if the budget ends now.
    pub judgement: Judgement,
    /// Empty if there is nothing to tell.
    pub summary: String,
    /// The scope of the tallies.
    pub scope: Scope,
    pub here: Tally,
    pub there: Tally,
    pub wants: Vec<Want>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Want {
    /// `None` is the tested code.
    pub commit: Option<String>,
    pub scope: Scope,
    pub times: u32,
}

impl Step {
    /// An undecided step that tells of the attempts on the tested code.
    pub fn new(scope: Scope, here: Tally) -> Self {
        let company = match scope {
            Scope::Alone => "",
            Scope::File => " with its file",
            Scope::Suite => " in the whole suite",
        };
        let summary = match here.attempts {
            0 => String::new(),
            attempts => format!("fails {} of {attempts} here{company}", here.failures),
        };
        let (judgement, there) = (Judgement::Undecided, Tally::default());
        Self { judgement, summary, scope, here, there, wants: Vec::new() }
    }

    /// Adds the attempts on another commit. `place` is, for example, "on main".
    pub fn against(self, there: Tally, place: &str) -> Self {
        match there.attempts {
            0 => self,
            attempts => {
                Self { there, ..self }.and(&format!("{} of {attempts} {place}", there.failures))
            }
        }
    }

    pub fn and(mut self, remark: &str) -> Self {
        if !self.summary.is_empty() {
            self.summary = format!("{}, {remark}", self.summary);
        }
        self
    }

    pub fn judged(self, judgement: Judgement) -> Self {
        Self { judgement, ..self }
    }

    /// Without the attempts that it has asked for so far.
    pub fn without_wants(self) -> Self {
        Self { wants: Vec::new(), ..self }
    }

    pub fn wanting(mut self, commit: Option<&str>, scope: Scope, times: u32) -> Self {
        self.wants.push(Want { commit: commit.map(str::to_owned), scope, times });
        self
    }

    /// Asks for attempts here until there are `total`, in ever larger batches.
    pub fn up_to(self, total: u32) -> Self {
        let (scope, done) = (self.scope, self.here.attempts);
        let times = if scope == Scope::Alone { (3 * done).clamp(5, 50) } else { 1 };
        match times.min(total.saturating_sub(done)) {
            0 => self,
            times => self.wanting(None, scope, times),
        }
    }

    /// Asks for one more turn on `commit`, and then the same here.
    pub fn taking_turns(self, commit: &str) -> Self {
        let scope = self.scope;
        let times = if scope == Scope::Alone { self.there.attempts.clamp(2, MAX_TURN) } else { 1 };
        self.wanting(Some(commit), scope, times).wanting(None, scope, times)
    }

    pub fn evidence(&self, test: &TestId) -> Option<TestEvidence> {
        let Self { judgement, here, there, .. } = *self;
        let summary = Some(self.summary.clone()).filter(|summary| !summary.is_empty())?;
        Some(TestEvidence { test: test.clone(), judgement, summary, here, there })
    }
}
