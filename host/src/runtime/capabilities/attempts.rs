//! The interfaces `attempts` and `evidence`, answered from memory.

use serde::Serialize;
use serde::de::DeserializeOwned;
use wasmtime::Result;

use super::bindings::attempts::{self, AttemptPlan, Batch, Request, Scope, TouchedTest};
use super::bindings::evidence::{self, Judgement, Tally, TestEvidence};
use super::{Call, HostError, shorten};
use crate::model::{self, Attempts};

impl attempts::Host for Call {
    fn is_branch_run(&mut self) -> Result<bool> {
        self.ask_attempts("attempts.is-branch-run", |attempts| attempts.is_branch_run)
    }

    fn base_commit(&mut self) -> Result<Option<String>> {
        self.ask_attempts("attempts.base-commit", |attempts| {
            attempts.base.as_ref().map(ToString::to_string)
        })
    }

    fn touched_tests(&mut self) -> Result<Vec<TouchedTest>> {
        self.ask_attempts("attempts.touched-tests", |attempts| {
            let convert =
                |model::TouchedTest { test, is_new }| TouchedTest { test: test.into(), is_new };
            attempts.touched.iter().cloned().map(convert).collect()
        })
    }

    fn changed_files(&mut self) -> Result<Vec<String>> {
        self.ask_attempts("attempts.changed-files", |attempts| attempts.changed_files.clone())
    }

    fn batches(&mut self) -> Result<Vec<Batch>> {
        self.ask_attempts("attempts.batches", |attempts| {
            attempts.batches.iter().cloned().map(Into::into).collect()
        })
    }

    fn memo(&mut self) -> Result<String> {
        self.answer("attempts.memo", (), |sources, ()| Ok(sources.memo.clone()))
    }
}

impl evidence::Host for Call {
    fn gathered(&mut self) -> Result<Vec<TestEvidence>> {
        self.answer("evidence.gathered", (), |sources, ()| {
            let evidence = sources.evidence.clone().ok_or(HostError::OtherKind("gate"))?;
            Ok(evidence.into_iter().map(Into::into).collect())
        })
    }
}

impl Call {
    fn ask_attempts<T: Serialize + DeserializeOwned>(
        &mut self,
        function: &'static str,
        of: impl FnOnce(&Attempts) -> T,
    ) -> Result<T> {
        self.answer(function, (), |sources, ()| {
            let input = sources.question.gate_input().ok().filter(|_| sources.evidence.is_none());
            input
                .and_then(|input| input.attempts.as_ref())
                .map(of)
                .ok_or(HostError::OtherKind("planner"))
        })
    }
}

/// Converts both ways between two enums that have the same cases.
macro_rules! same_cases {
    ($wit:ty, $model:ty, [$($case:ident),*]) => {
        impl From<$wit> for $model {
            fn from(value: $wit) -> Self {
                match value { $(<$wit>::$case => Self::$case,)* }
            }
        }

        impl From<$model> for $wit {
            fn from(value: $model) -> Self {
                match value { $(<$model>::$case => Self::$case,)* }
            }
        }
    };
}

same_cases!(Scope, model::Scope, [Alone, File, Suite]);
same_cases!(
    Judgement,
    model::Judgement,
    [Undecided, Stable, Flaky, AlreadyBroken, Broken, NewFlake, Fixed]
);

impl From<model::Batch> for Batch {
    fn from(
        model::Batch { test, commit, scope, results, message, obstacle, .. }: model::Batch,
    ) -> Self {
        let results = results.into_iter().map(Into::into).collect();
        Self { test: test.into(), commit, scope: scope.into(), results, message, obstacle }
    }
}

impl From<model::Evidence> for TestEvidence {
    fn from(model::Evidence { test, judgement, summary, here, there }: model::Evidence) -> Self {
        let [here, there] = [here, there].map(Tally::from);
        Self { test: test.into(), judgement: judgement.into(), summary, here, there }
    }
}

impl From<AttemptPlan> for model::AttemptPlan {
    fn from(AttemptPlan { requests, evidence, memo }: AttemptPlan) -> Self {
        let request = |Request { tests, commit, scope, times }| model::AttemptRequest {
            tests: tests.into_iter().map(Into::into).collect(),
            commit,
            scope: scope.into(),
            times,
        };
        let convert = |TestEvidence { test, judgement, summary, here, there }| {
            let [here, there] = [here, there]
                .map(|Tally { attempts, failures }| model::Tally { attempts, failures });
            model::Evidence {
                test: test.into(),
                judgement: judgement.into(),
                summary: shorten(&summary),
                here,
                there,
            }
        };
        Self {
            requests: requests.into_iter().map(request).collect(),
            evidence: evidence.into_iter().map(convert).collect(),
            memo,
        }
    }
}
