//! Prepares the calls about one run. The waiver policies come first, because the others ask what
//! they exempt.

use std::sync::Arc;

use super::GateError;
use super::generation::{Generation, Member, is_idle};
use crate::model::{Kind, Limits, Mode, PolicyOutcome, QuarantineEntry, TestId};
use crate::runtime::capabilities::{
    Call, FINDINGS, GateInput, PolicyInput, Question, Resources, Waived, WaiverInput,
};
use crate::runtime::sandbox::Policy;
use crate::store::{Store, StoreError};

pub struct Caller<'a> {
    store: &'a Store,
    input: &'a GateInput,
    question: Arc<Question>,
    pub limits: Limits,
    entries: Vec<QuarantineEntry>,
    /// Each waiver policy, with what it concluded before any gate was called.
    waivers: Vec<(&'a Member, PolicyOutcome)>,
    waived: Arc<Waived>,
}

impl<'a> Caller<'a> {
    pub fn new(
        generation: &'a Generation,
        store: &'a Store,
        input: &'a Arc<GateInput>,
        resources: &Resources,
    ) -> Result<Self, GateError> {
        let (at, resources) = (input.run.at, resources.clone());
        let question = Arc::new(Question { input: PolicyInput::Run(input.clone()), at, resources });
        let entries = match &input.past {
            Some(past) => past.quarantine.clone(),
            None if generation.has(Kind::Waiver) => store.quarantine()?,
            None => Vec::new(),
        };
        let (limits, has_entries) = (generation.manifest.limits, !entries.is_empty());
        let mut caller = Self {
            store,
            input,
            question,
            limits,
            entries,
            waivers: Vec::new(),
            waived: Arc::default(),
        };
        for member in
            generation.members_of(Kind::Waiver).filter(|member| !is_idle(&member.spec, has_entries))
        {
            caller.waivers.push((member, caller.ask_waiver(member, &[])?));
        }
        let outcomes = caller.waivers.iter().map(|(_, outcome)| outcome).chain(caller.recorded());
        let mut waived = Waived::default();
        for outcome in outcomes.filter(|outcome| outcome.policy.mode == Mode::Enforce) {
            let exemptions = outcome.assessment.waivers.iter().flat_map(|list| &list.exemptions);
            waived.exempt.extend(exemptions.map(|exemption| exemption.test.clone()));
            waived.may_lift_findings |= has_asked_for_findings(outcome);
        }
        Ok(Self { waived: Arc::new(waived), ..caller })
    }

    pub fn call(&self, member: &Member) -> Result<Call, StoreError> {
        let (GateInput { pull_request, pr_state, attempts, .. }, name) =
            (self.input, &member.spec.name);
        let state = match pr_state {
            _ if attempts.as_ref().is_some_and(|attempts| attempts.is_branch_run) => None,
            Some(pr_state) => pr_state.state(name),
            None => self.store.state(&pull_request.subject, name)?,
        };
        let memo = attempts.as_ref().and_then(|attempts| attempts.memos.get(name).cloned());
        let call = Call::asking(self.limits.deadline(), self.question.clone(), state)
            .with_memo(memo.unwrap_or_default());
        Ok(if member.policy.kind == Kind::Waiver {
            call
        } else {
            call.with_waived(self.waived.clone())
        })
    }

    /// The run's failed tests that an enforcing policy exempts.
    pub fn exempt_failures(&self) -> Vec<TestId> {
        let failed = self.input.run.results().filter(|(_, result)| result.status.is_failure());
        failed
            .map(|(_, result)| &result.test)
            .filter(|test| self.waived.exempts(test))
            .cloned()
            .collect()
    }

    /// Adds the waiver policies' outcomes to those of the gates, and lifts the findings.
    pub fn waive(&self, outcomes: &mut Vec<PolicyOutcome>) -> Result<(), GateError> {
        let last_word = |(member, first): &(&Member, PolicyOutcome)| {
            // A policy that has not asked for the findings would only repeat itself.
            if has_asked_for_findings(first) {
                self.ask_waiver(member, outcomes)
            } else {
                Ok(first.clone())
            }
        };
        let waivers: Vec<_> = self.waivers.iter().map(last_word).collect::<Result<_, _>>()?;
        outcomes.extend(waivers);
        PolicyOutcome::apply_waivers(outcomes);
        Ok(())
    }

    fn ask_waiver(
        &self,
        member: &Member,
        gates: &[PolicyOutcome],
    ) -> Result<PolicyOutcome, GateError> {
        let raised = PolicyOutcome::raised(gates.iter().chain(self.recorded()));
        let findings = raised.map(|(gate, finding)| (gate.name.clone(), finding.clone())).collect();
        let call = self
            .call(member)?
            .with_waiver_input(WaiverInput { entries: self.entries.clone(), findings });
        member.consult(self.limits, call, Policy::judge)
    }

    fn recorded(&self) -> &'a [PolicyOutcome] {
        self.input.past.as_ref().map_or(&[], |past| &past.outcomes)
    }
}

fn has_asked_for_findings(outcome: &PolicyOutcome) -> bool {
    outcome.exchanges.iter().any(|exchange| exchange.function == FINDINGS)
}
