//! The gate's accuracy: how many of its alerts turned out to be false.

use maud::{Markup, html};

use crate::engine::EngineError;
use crate::model::AlertState;
use crate::server::dashboard::parts::{self, Tone, figure, percent};
use crate::server::dashboard::{RECENT_DAYS, Visit};
use crate::store::{AlertRecord, LaterEvidence};

/// The acceptable share of false alerts. It rates the gate, and affects no pull request.
const TARGET_PERCENT: usize = 5;

pub fn section(visit: &Visit) -> Result<Markup, EngineError> {
    let mut alerts = visit.store.alerts_since(visit.recently())?;
    alerts.sort_by_key(|alert| alert.later_evidence != LaterEvidence::FalseAlert);
    let with = |state| alerts.iter().filter(|alert| alert.state == state).count();
    let shown = |later_evidence| {
        alerts.iter().filter(|alert| alert.later_evidence == later_evidence).count()
    };
    let (raised, mistaken, doubtful) =
        (alerts.len(), shown(LaterEvidence::FalseAlert), shown(LaterEvidence::Doubtful));
    let (tone, relation) = if mistaken * 100 <= raised * TARGET_PERCENT {
        (Tone::Good, "within")
    } else {
        (Tone::Bad, "over")
    };
    let headline = format!(
        "{} of alerts were later shown to be false, which is \
         {relation} the target of {TARGET_PERCENT}%.",
        percent(mistaken, raised)
    );
    let evidence = html! {
        p {
            "That is " (mistaken) " of " (raised) ": "
            "their tests then failed or flaked where the change was not."
            @if doubtful > 0 {
                " For " (doubtful) " more that happened only once the change may have been merged."
            }
        }
    };
    let page = visit.pager("health", 10).of(&alerts);
    let body = html! {
        @if raised > 0 {
            (tone.banner(&headline, &evidence))
            dl.figures {
                (figure("Still active", with(AlertState::Unfixed) + with(AlertState::Proving)))
                (figure("Cleared by a fix", with(AlertState::Fixed)))
                (figure("Cleared by bypass", with(AlertState::Bypassed)))
                (figure("Dropped by force push", with(AlertState::Dropped)))
            }
        }
        (page.rows("No alert has been raised.", |alert| row(visit, alert)))
    };
    Ok(parts::section("health", format!("The gate's health in {RECENT_DAYS} days"), &body))
}

fn row(visit: &Visit, alert: &AlertRecord) -> Markup {
    html! {
        div.line {
            (parts::alert_state(alert.state))
            (visit.test(&alert.test))
            @match alert.later_evidence {
                LaterEvidence::FalseAlert => (Tone::Bad.badge("false")),
                LaterEvidence::Doubtful => (Tone::Warning.badge("in doubt")),
                LaterEvidence::Nothing => {}
            }
            span.aside { (visit.subject(&alert.subject)) ", " (visit.ago(alert.raised_at)) }
        }
    }
}
