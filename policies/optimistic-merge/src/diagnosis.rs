//! What partial runs have shown of a red run's failed tests, taken together.

use flakegate_sdk::steering::{Failure, Suspect};

use crate::inquiry::Inquiry;

#[derive(Debug, PartialEq, Eq)]
pub enum Diagnosis {
    /// No test can be repeated, or repeating leaves doubt. Only full runs can decide.
    Unknown,
    /// Partial runs are under way, or these are needed.
    Open(Vec<Question>),
    /// Each failed test is as flaky without the entries.
    Flake,
    /// The entries make a test fail, but it is not known which of them.
    NewFailure,
    Culprits(Vec<Culprit>),
}

/// A partial run that is needed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Question {
    pub changes: Vec<String>,
    pub tests: Vec<String>,
}

/// The entry with which a test begins to fail.
#[derive(Debug, PartialEq, Eq)]
pub struct Culprit {
    pub id: String,
    pub reason: String,
    /// Whether the test also fails without the entries in front of this one.
    pub fails_alone: bool,
}

impl Diagnosis {
    /// `is_examined_elsewhere` says whether an earlier entry has a test's failure to answer for.
    pub fn of(failure: &Failure, is_examined_elsewhere: impl Fn(&Suspect) -> bool) -> Self {
        let of_the_rest = if failure.is_complete { Self::Flake } else { Self::Unknown };
        let examine = |suspect| {
            if is_examined_elsewhere(suspect) {
                Self::NewFailure
            } else {
                Inquiry { failure, suspect }.conclude()
            }
        };
        failure.suspects.iter().map(examine).fold(of_the_rest, Self::and)
    }

    /// Whether the entries have caused the failure, or may yet be shown to.
    pub fn accuses(&self) -> bool {
        !matches!(self, Self::Unknown | Self::Flake)
    }

    /// Whether an entry is about to be blamed, or may be once the partial runs have ended.
    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Open(_) | Self::Culprits(_))
    }

    pub fn questions(&self) -> &[Question] {
        if let Self::Open(questions) = self { questions } else { &[] }
    }

    pub fn culprits(&self) -> &[Culprit] {
        if let Self::Culprits(culprits) = self { culprits } else { &[] }
    }

    /// The graver of two diagnoses. Questions about the same code share a partial run. They come
    /// before culprits, because failing an entry forgets the evidence against all the others.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Open(mut questions), Self::Open(more)) => {
                for question in more {
                    match questions.iter_mut().find(|known| known.changes == question.changes) {
                        Some(known) => known.tests.extend(question.tests),
                        None => questions.push(question),
                    }
                }
                Self::Open(questions)
            }
            (open @ Self::Open(_), _) | (_, open @ Self::Open(_)) => open,
            (Self::Culprits(mut culprits), Self::Culprits(more)) => {
                culprits.extend(more);
                Self::Culprits(culprits)
            }
            (culprits @ Self::Culprits(_), _) | (_, culprits @ Self::Culprits(_)) => culprits,
            (Self::NewFailure, _) | (_, Self::NewFailure) => Self::NewFailure,
            (Self::Flake, Self::Flake) => Self::Flake,
            _ => Self::Unknown,
        }
    }
}
