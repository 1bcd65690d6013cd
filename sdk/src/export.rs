//! The macros that make a function a policy, and what they expand to.

pub use crate::bindings::flakegate::policy::types::{Description, InvalidSetting};
pub use crate::bindings::{
    batch_queue, bisector, detector, gate, notifier, planner, queue, trigger, waiver,
};
use crate::{Assessment, Result, Settings, host, parse_settings};

/// Makes `fn(&Settings) -> Result<Assessment>` this crate's gate policy.
///
/// The policy's name, version and summary are those of the crate.
#[macro_export]
macro_rules! export_gate {
    ($rule:path) => {
        $crate::export_policy!(gate, export_gate_world, judge -> $crate::Assessment, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<attempts::AttemptPlan>` this crate's planner.
#[macro_export]
macro_rules! export_planner {
    ($rule:path) => {
        $crate::export_policy!(planner, export_planner_world, plan_attempts -> $crate::attempts::AttemptPlan, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<waivers::WaiverList>` this crate's waiver policy.
///
/// A second function, `fn(&Settings) -> Result<quarantine::Review>`, reviews the quarantine. Without
/// it, a review changes nothing.
#[macro_export]
macro_rules! export_waiver {
    ($rule:path) => {
        $crate::export_policy!(
            waiver, export_waiver_world, waive -> $crate::waivers::WaiverList, $rule;
            fn review_quarantine(_: String) -> Result<$crate::quarantine::Review, String> {
                Ok($crate::quarantine::Review::default())
            }
        );
    };
    ($rule:path, $review:path) => {
        $crate::export_policy!(
            waiver, export_waiver_world, waive -> $crate::waivers::WaiverList, $rule;
            fn review_quarantine(settings: String) -> Result<$crate::quarantine::Review, String> {
                $crate::export::conclude($review, env!("CARGO_PKG_NAME"), &settings)
            }
        );
    };
}

/// Makes `fn(&Settings) -> Result<bisection::SearchStep>` this crate's bisector.
#[macro_export]
macro_rules! export_bisector {
    ($rule:path) => {
        $crate::export_policy!(bisector, export_bisector_world, search -> $crate::bisection::SearchStep, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<Vec<watch::Issue>>` this crate's detector.
#[macro_export]
macro_rules! export_detector {
    ($rule:path) => {
        $crate::export_policy!(detector, export_detector_world, detect -> Vec<$crate::watch::Issue>, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<Vec<schedule::Plan>>` this crate's trigger.
#[macro_export]
macro_rules! export_trigger {
    ($rule:path) => {
        $crate::export_policy!(trigger, export_trigger_world, plan_builds -> Vec<$crate::schedule::Plan>, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<Vec<news::Delivery>>` this crate's notifier.
#[macro_export]
macro_rules! export_notifier {
    ($rule:path) => {
        $crate::export_policy!(notifier, export_notifier_world, route -> Vec<$crate::news::Delivery>, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<Vec<lineup::Action>>` this crate's queue policy.
#[macro_export]
macro_rules! export_queue {
    ($rule:path) => {
        $crate::export_policy!(queue, export_queue_world, steer -> Vec<$crate::lineup::Action>, $rule);
    };
}

/// Makes `fn(&Settings) -> Result<Vec<steering::Step>>` this crate's queue policy.
#[macro_export]
macro_rules! export_batch_queue {
    ($rule:path) => {
        $crate::export_policy!(batch_queue, export_batch_queue_world, steer_batches -> Vec<$crate::steering::Step>, $rule);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! export_policy {
    ($world:ident, $export_world:ident, $export:ident -> $conclusion:ty, $rule:path $(; $more:item)?) => {
        #[allow(unsafe_code, dead_code)]
        const _: () = {
            use ::std::{result::Result, string::String};
            use $crate::export::{self as sdk, $world as world};

            struct Policy;

            impl world::Guest for Policy {
                fn describe() -> sdk::Description {
                    sdk::describe(
                        $rule,
                        env!("CARGO_PKG_NAME"),
                        env!("CARGO_PKG_VERSION"),
                        env!("CARGO_PKG_DESCRIPTION"),
                    )
                }

                fn validate_settings(settings: String) -> Result<(), sdk::InvalidSetting> {
                    sdk::validate_settings($rule, &settings)
                }

                fn $export(settings: String) -> Result<$conclusion, String> {
                    sdk::conclude($rule, env!("CARGO_PKG_NAME"), &settings)
                }

                $($more)?
            }

            #[cfg(target_family = "wasm")]
            world::$export_world!(Policy with_types_in world);
        };
    };
}

/// A policy's function. `describe` and `validate_settings` never call it: they take it only to
/// infer the settings type.
type Rule<S, C> = fn(&S) -> Result<C>;

/// What a policy returns.
pub trait Conclusion: Sized {
    /// Fills in the parts that a policy may leave out, given the policy's name.
    fn complete(self, _name: &str) -> Self {
        self
    }
}

impl<T> Conclusion for Vec<T> {}

impl Conclusion for crate::attempts::AttemptPlan {}

impl Conclusion for crate::bisection::SearchStep {}

impl Conclusion for crate::quarantine::Review {}

impl Conclusion for crate::waivers::WaiverList {
    fn complete(self, name: &str) -> Self {
        Self { assessment: self.assessment.complete(name), ..self }
    }
}

impl Conclusion for Assessment {
    fn complete(self, name: &str) -> Self {
        self.or_default_section(name)
    }
}

pub fn describe<S: Settings, C>(
    _: Rule<S, C>,
    name: &str,
    version: &str,
    summary: &str,
) -> Description {
    report_panics();
    Description {
        name: name.to_owned(),
        version: version.to_owned(),
        summary: summary.to_owned(),
        settings_schema: schemars::schema_for!(S).as_value().to_string(),
    }
}

pub fn validate_settings<S: Settings, C>(
    _: Rule<S, C>,
    settings: &str,
) -> Result<(), InvalidSetting> {
    report_panics();
    parse_settings::<S>(settings).map(drop)
}

pub fn conclude<S: Settings, C: Conclusion>(
    rule: Rule<S, C>,
    name: &str,
    settings: &str,
) -> Result<C, String> {
    report_panics();
    let settings = parse_settings(settings).map_err(|invalid| invalid.message)?;
    Ok(rule(&settings).map_err(|error| error.to_string())?.complete(name))
}

/// Without this, a panic would reach the user as a bare "unreachable" trap.
fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|at| format!(" at {}:{}", at.file(), at.line()));
        let message = panic.payload_as_str().unwrap_or("no message");
        host::log::abort(&format!("panicked{}: {message}", place.unwrap_or_default()));
    }));
}
