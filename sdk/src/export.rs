//! What [`export_gate!`](crate::export_gate) expands to. Not for direct use.

pub use crate::bindings::*;
use crate::{Result, Settings, host, parse_settings};

/// Makes `fn(&Settings) -> Result<Assessment>` this crate's gate policy.
///
/// The policy's name, version and summary are those of the crate.
#[macro_export]
macro_rules! export_gate {
    ($judge:path) => {
        #[allow(unsafe_code, dead_code)]
        const _: () = {
            use ::std::{result::Result, string::String};
            use $crate::export as sdk;

            struct Policy;

            impl sdk::Guest for Policy {
                fn describe() -> sdk::Description {
                    sdk::describe(
                        $judge,
                        env!("CARGO_PKG_NAME"),
                        env!("CARGO_PKG_VERSION"),
                        env!("CARGO_PKG_DESCRIPTION"),
                    )
                }

                fn validate_settings(settings: String) -> Result<(), sdk::InvalidSetting> {
                    sdk::validate_settings($judge, &settings)
                }

                fn judge(settings: String) -> Result<sdk::Assessment, String> {
                    sdk::judge($judge, env!("CARGO_PKG_NAME"), &settings)
                }
            }

            #[cfg(target_family = "wasm")]
    sdk::export_bindings!(Policy with_types_in sdk);
        };
    };
}

/// A gate policy. Where it is not called, it is passed only to name its settings type.
type Judge<S> = fn(&S) -> Result<Assessment>;

pub fn describe<S: Settings>(_: Judge<S>, name: &str, version: &str, summary: &str) -> Description {
    report_panics();
    Description {
        name: name.to_owned(),
        version: version.to_owned(),
        summary: summary.to_owned(),
        settings_schema: schemars::schema_for!(S).as_value().to_string(),
    }
}

pub fn validate_settings<S: Settings>(_: Judge<S>, settings: &str) -> Result<(), InvalidSetting> {
    report_panics();
    parse_settings::<S>(settings).map(drop)
}

pub fn judge<S: Settings>(
    judge: Judge<S>,
    name: &str,
    settings: &str,
) -> Result<Assessment, String> {
    report_panics();
    let settings = parse_settings(settings).map_err(|invalid| invalid.message)?;
    let assessment = judge(&settings).map_err(|error| error.to_string())?;
    Ok(assessment.or_default_section(name))
}

/// Without this, a panic would reach the user as a bare "unreachable" trap.
fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|at| format!(" at {}:{}", at.file(), at.line()));
        let message = panic.payload_as_str().unwrap_or("no message");
        host::log::abort(&format!("panicked{}: {message}", place.unwrap_or_default()));
    }));
}
