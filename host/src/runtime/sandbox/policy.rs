//! A loaded policy, and the calls that it answers.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::json;
use wasmtime::component::{ComponentNamedList, Instance, InstancePre, Lift, Lower, TypedFunc};
use wasmtime::{Store, UpdateDeadline};

use super::error::{CallError, MAX_TRANSFER_BYTES};
use super::limiter::Limiter;
use crate::model::{
    Assessment, AttemptPlan, Capability, Conclusion, Digest, Kind, Limits, MIB, Settings,
};
use crate::runtime::capabilities::bindings::types::{Description, InvalidSetting};
use crate::runtime::capabilities::bindings::{
    attempts, bisection, findings, lineup, news, quarantine, schedule, steering, waivers, watch,
};
use crate::runtime::capabilities::{Call, Traces, shorten};

pub(super) const DESCRIBE: &str = "describe";
pub(super) const VALIDATE_SETTINGS: &str = "validate-settings";
/// A queue policy may export this instead of its kind's usual export.
pub(super) const STEER_BATCHES: &str = "steer-batches";

const REVIEW: &str = "review-quarantine";

/// The name of the export that identifies each kind of policy.
pub(super) fn main_export(kind: Kind) -> &'static str {
    match kind {
        Kind::Gate => "judge",
        Kind::Planner => "plan-attempts",
        Kind::Waiver => "waive",
        Kind::Bisector => "search",
        Kind::Detector => "detect",
        Kind::Trigger => "plan-builds",
        Kind::Notifier => "route",
        Kind::Queue => "steer",
    }
}

/// The host's data for one instance.
pub struct Guest {
    pub call: Call,
    limiter: Limiter,
}

pub struct Policy {
    pub(super) linked: InstancePre<Guest>,
    pub(super) main_export: &'static str,
    pub kind: Kind,
    /// The component, which is stored with the first decision that uses it.
    pub bytes: Cow<'static, [u8]>,
    pub digest: Digest,
    /// The capabilities that the policy imports. It cannot use any others.
    pub capabilities: BTreeSet<Capability>,
}

/// A call's result, and its traces, which exist even if the call failed.
pub type Answered<T> = (Result<T, CallError>, Traces);

type MainExport<'a, T> = TypedFunc<(&'a str,), (Result<T, String>,)>;

impl Policy {
    /// The imported capabilities that need a grant.
    pub fn needs(&self) -> BTreeSet<Capability> {
        self.capabilities.iter().copied().filter(|capability| capability.needs_grant()).collect()
    }

    /// Also checks the type of the main export, which can only be done on an instance.
    pub fn describe(&self, limits: Limits) -> Result<Description, CallError> {
        let (answer, _) = self.call(limits, Call::idle(limits.deadline()), |instance, store| {
            match self.kind {
                Kind::Gate => self.main::<findings::Assessment>(instance, store).map(drop),
                Kind::Planner => self.main::<attempts::AttemptPlan>(instance, store).map(drop),
                Kind::Waiver => self
                    .main::<waivers::WaiverList>(instance, store)
                    .and(export::<(&str,), Result<quarantine::Review, String>>(
                        instance, store, REVIEW,
                    ))
                    .map(drop),
                Kind::Bisector => self.main::<bisection::SearchStep>(instance, store).map(drop),
                Kind::Detector => self.main::<Vec<watch::Issue>>(instance, store).map(drop),
                Kind::Trigger => self.main::<Vec<schedule::Plan>>(instance, store).map(drop),
                Kind::Queue if self.main_export == STEER_BATCHES => {
                    self.main::<Vec<steering::Step>>(instance, store).map(drop)
                }
                Kind::Queue => self.main::<Vec<lineup::Action>>(instance, store).map(drop),
                Kind::Notifier => self.main::<Vec<news::Delivery>>(instance, store).map(drop),
            }?;
            invoke(export(instance, store, DESCRIBE)?, store, ())
        });
        answer
    }

    /// What is wrong with these settings, if anything.
    pub fn check_settings(
        &self,
        limits: Limits,
        settings: &Settings,
    ) -> Result<Option<InvalidSetting>, CallError> {
        let (answer, _) = self.call(limits, Call::idle(limits.deadline()), |instance, store| {
            let validate = export(instance, store, VALIDATE_SETTINGS)?;
            invoke::<_, Result<(), _>>(validate, store, (json!(settings).to_string(),))
        });
        Ok(answer?.err())
    }

    /// Calls a gate or a waiver policy, or calls a planner for its final evidence.
    pub fn judge(&self, limits: Limits, settings: &Settings, call: Call) -> Answered<Assessment> {
        match self.kind {
            Kind::Planner => {
                let (plan, traces) = self.plan(limits, settings, call);
                (
                    plan.map(|plan| Assessment {
                        evidence: plan.evidence,
                        ..Assessment::default()
                    }),
                    traces,
                )
            }
            Kind::Waiver => {
                let (list, traces) =
                    self.ask(limits, settings, call, |list: waivers::WaiverList| list);
                (
                    list.and_then(|list| {
                        list.resolve(&traces.raised).map_err(CallError::BadOutput)
                    }),
                    traces,
                )
            }
            _ => self.ask::<findings::Assessment, _>(limits, settings, call, Into::into),
        }
    }

    /// Calls a planner.
    pub fn plan(&self, limits: Limits, settings: &Settings, call: Call) -> Answered<AttemptPlan> {
        self.ask::<attempts::AttemptPlan, _>(limits, settings, call, Into::into)
    }

    /// Calls a policy for a round. A waiver policy reviews the quarantine.
    pub fn conclude(
        &self,
        limits: Limits,
        settings: &Settings,
        call: Call,
    ) -> Answered<Conclusion> {
        fn all<T>(items: Vec<impl Into<T>>) -> Vec<T> {
            items.into_iter().map(Into::into).collect()
        }
        match self.kind {
            Kind::Gate | Kind::Planner => (Ok(Conclusion::Nothing), call.finish()),
            Kind::Waiver => {
                let (review, traces) =
                    self.ask_export::<quarantine::Review>(REVIEW, limits, settings, call);
                (
                    review.and_then(|review| {
                        review.try_into().map(Conclusion::Review).map_err(CallError::BadOutput)
                    }),
                    traces,
                )
            }
            Kind::Bisector => self.ask(limits, settings, call, |step: bisection::SearchStep| {
                Conclusion::Search(step.into())
            }),
            Kind::Detector => self.ask(limits, settings, call, |issues: Vec<watch::Issue>| {
                Conclusion::Issues(all(issues))
            }),
            Kind::Trigger => self.ask(limits, settings, call, |plans: Vec<schedule::Plan>| {
                Conclusion::Plans(all(plans))
            }),
            Kind::Notifier => self.ask(limits, settings, call, |routes: Vec<news::Delivery>| {
                Conclusion::Deliveries(all(routes))
            }),
            Kind::Queue if self.main_export == STEER_BATCHES => {
                self.ask(limits, settings, call, |steps: Vec<steering::Step>| {
                    Conclusion::Actions(all(steps))
                })
            }
            Kind::Queue => self.ask(limits, settings, call, |actions: Vec<lineup::Action>| {
                Conclusion::Actions(all(actions))
            }),
        }
    }

    fn ask<Raw: Lift + 'static, T>(
        &self,
        limits: Limits,
        settings: &Settings,
        call: Call,
        convert: fn(Raw) -> T,
    ) -> Answered<T> {
        let (answer, traces) = self.ask_export(self.main_export, limits, settings, call);
        (answer.map(convert), traces)
    }

    fn ask_export<T: Lift + 'static>(
        &self,
        name: &str,
        limits: Limits,
        settings: &Settings,
        call: Call,
    ) -> Answered<T> {
        let settings = json!(settings).to_string();
        self.call(limits, call, |instance, store| {
            let function: MainExport<T> = export(instance, store, name)?;
            invoke(function, store, (&settings,))?
                .map_err(|reason| CallError::Undecided(shorten(&reason)))
        })
    }

    fn main<'a, T: Lift>(
        &self,
        instance: Instance,
        store: &mut Store<Guest>,
    ) -> Result<MainExport<'a, T>, CallError> {
        export(instance, store, self.main_export)
    }

    fn call<T>(
        &self,
        limits: Limits,
        call: Call,
        work: impl FnOnce(Instance, &mut Store<Guest>) -> Result<T, CallError>,
    ) -> Answered<T> {
        let deadline = call.deadline();
        let guest = Guest { call, limiter: Limiter::new(limits.memory_mib.saturating_mul(MIB)) };
        let mut store = Store::new(self.linked.engine(), guest);
        store.limiter(|guest| &mut guest.limiter);
        store.set_hostcall_fuel(MAX_TRANSFER_BYTES);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(move |_| {
            deadline.remaining()?;
            Ok(UpdateDeadline::Continue(1))
        });

        let answer = match self.linked.instantiate(&mut store) {
            Ok(instance) => work(instance, &mut store),
            Err(error) => Err(CallError::from_wasmtime(error, CallError::NotStarted)),
        };
        (answer, store.into_data().call.finish())
    }
}

fn export<Arguments: ComponentNamedList + Lower, T: Lift>(
    instance: Instance,
    store: &mut Store<Guest>,
    name: &str,
) -> Result<TypedFunc<Arguments, (T,)>, CallError> {
    instance
        .get_typed_func(store, name)
        .map_err(|error| CallError::NotStarted(format!("{error:#}")))
}

fn invoke<Arguments: ComponentNamedList + Lower, T: Lift + 'static>(
    function: TypedFunc<Arguments, (T,)>,
    store: &mut Store<Guest>,
    arguments: Arguments,
) -> Result<T, CallError> {
    match function.call(store, arguments) {
        Ok((answer,)) => Ok(answer),
        Err(error) => Err(CallError::from_wasmtime(error, CallError::BadOutput)),
    }
}
