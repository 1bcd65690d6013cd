//! The interface `bisection`, answered from memory.

use super::bindings::bisection::{self, Answer, Availability, Candidate, SearchStep};
use super::bindings::evidence::Tally;
use super::{Call, HostError, PolicyInput};
use crate::model;

impl bisection::Host for Call {
    fn candidates(&mut self) -> wasmtime::Result<Vec<Candidate>> {
        self.answer("bisection.candidates", (), |sources, ()| match &sources.question.input {
            PolicyInput::Range(candidates) => Ok(candidates.iter().map(Into::into).collect()),
            _ => Err(HostError::OtherKind("bisector")),
        })
    }
}

impl From<&model::Candidate> for Candidate {
    fn from(model::Candidate { commit, tally, availability }: &model::Candidate) -> Self {
        let availability = match availability {
            model::Availability::Available => Availability::Available,
            model::Availability::Absent => Availability::Absent,
            model::Availability::Unusable => Availability::Unusable,
        };
        Self { commit: commit.to_string(), tally: Tally::from(*tally), availability }
    }
}

impl From<SearchStep> for model::SearchStep {
    fn from(SearchStep { probes, answer, probabilities }: SearchStep) -> Self {
        let culprits = match answer {
            Answer::Culprit(position) => Some(vec![position as usize]),
            Answer::OneOf(positions) => {
                Some(positions.into_iter().map(|position| position as usize).collect())
            }
            Answer::NoCulprit => Some(Vec::new()),
            Answer::Unknown => None,
        };
        // JSON has no NaN.
        let bounded =
            |probability: f64| if probability.is_nan() { 0.0 } else { probability.clamp(0.0, 1.0) };
        Self {
            probes: probes
                .into_iter()
                .map(|probe| (probe.position as usize, probe.times))
                .collect(),
            culprits,
            probabilities: probabilities.into_iter().map(bounded).collect(),
        }
    }
}
