//! Flags tests that newly flake in a pull request. The alert stays active until the test is fixed
//! and has had enough clean runs. Re-runs that pass without a fix do not clear it.

mod baseline;
mod context;
mod document;
mod findings;
mod fix;
mod flagging;
mod location;
mod review;
mod revision;
mod section;
mod settings;
#[cfg(test)]
mod tests;
mod tracking;
mod twins;

use flakegate_sdk::{Assessment, Result, state};

use crate::context::Context;
use crate::document::Document;
pub use crate::settings::Settings;

flakegate_sdk::export_gate!(judge);

pub fn judge(settings: &Settings) -> Result<Assessment> {
    let cx = Context::new(settings);
    let mut document = Document::load()?;

    review::review_entries(&cx, &mut document);
    let excused = flagging::flag_new_flakes(&cx, &mut document)?;

    let mut assessment = findings::assess(&cx, &document, excused);
    if !document.tests.is_empty() {
        assessment.section = section::render(settings, &document);
        document.finish(&cx);
        state::save(&document)?;
    }
    Ok(assessment)
}
