//! What a changed policy is tried on before it goes live.

use super::params::params;
use super::{Store, StoreError};
use crate::model::{Decision, Kind, PolicyName, Round};

impl Store {
    /// The latest decision about each of some pull requests: open ones for which the policy has its
    /// newest and its largest states, and then those that were judged last.
    pub fn sample_decisions(
        &self,
        policy: &PolicyName,
    ) -> Result<impl Iterator<Item = Result<Decision, StoreError>>, StoreError> {
        const WITH_STATE: &str = "SELECT subject FROM policy_states JOIN standings USING (subject)
                                  WHERE policy = ? AND NOT is_closed";
        let mut subjects: Vec<String> = Vec::new();
        for order in ["length(policy_states.document) DESC LIMIT 5", "at_ms DESC LIMIT 20"] {
            let select = format!("{WITH_STATE} ORDER BY {order}");
            subjects.extend(self.rows(&select, params![policy.as_str()], |row| row.get(0))?);
        }
        let newest = "SELECT subject FROM standings ORDER BY at_ms DESC LIMIT 10";
        subjects.extend(self.rows(newest, &[], |row| row.get(0))?);
        let mut seen = std::collections::HashSet::new();
        subjects.retain(|subject| seen.insert(subject.clone()));
        let latest =
            "SELECT record FROM decisions WHERE subject = ? ORDER BY sequence DESC LIMIT 1";
        let read = move |subject: String| {
            self.records(latest, params![subject]).map(|mut own| own.pop()).transpose()
        };
        Ok(subjects.into_iter().filter_map(read))
    }

    /// The latest round of each of some topics of this kind.
    pub fn sample_rounds(&self, kind: Kind) -> Result<Vec<Round>, StoreError> {
        let select = "SELECT record FROM rounds JOIN (
                          SELECT topic, max(sequence) AS sequence FROM rounds
                          WHERE topic > ?1 || ':' AND topic < ?1 || ';' GROUP BY topic ORDER BY topic LIMIT 20
                      ) AS latest USING (topic, sequence)";
        self.records(select, params![kind.to_string()])
    }
}
