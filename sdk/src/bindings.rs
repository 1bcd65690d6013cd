//! Bindings generated from the WIT. The rest of the crate chooses which parts policies can see.

#![allow(unsafe_code, missing_docs, clippy::pedantic)]

wit_bindgen::generate!({
    path: "../wit",
    world: "offered",
    generate_unused_types: true,
    additional_derives: [PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize],
    // It has floating-point numbers, which are not `Eq`.
    additional_derives_ignore: ["search-step"],
});

/// Generates the exports of one world, reusing the imports generated above.
macro_rules! world {
    ($module:ident, $world:literal, $export:literal, { $($interface:literal: $own:ident),* }) => {
        pub mod $module {
            wit_bindgen::generate!({
                path: "../wit",
                world: $world,
                pub_export_macro: true,
                export_macro_name: $export,
                with: {
                    "flakegate:policy/types@1.0.0": crate::bindings::flakegate::policy::types,
                    "flakegate:policy/state@1.0.0": crate::bindings::flakegate::policy::state,
                    "flakegate:policy/log@1.0.0": crate::bindings::flakegate::policy::log,
                    "flakegate:policy/git@1.0.0": crate::bindings::flakegate::policy::git,
                    "flakegate:policy/history@1.0.0": crate::bindings::flakegate::policy::history,
                    "flakegate:policy/bigquery@1.0.0": crate::bindings::flakegate::policy::bigquery,
                    "flakegate:policy/teamcity@1.0.0": crate::bindings::flakegate::policy::teamcity,
                    $($interface: crate::bindings::flakegate::policy::$own,)*
                },
            });
        }
    };
}

world!(gate, "gate", "export_gate_world", {
    "flakegate:policy/ci@1.0.0": ci,
    "flakegate:policy/findings@1.0.0": findings,
    "flakegate:policy/evidence@1.0.0": evidence
});
world!(planner, "planner", "export_planner_world", {
    "flakegate:policy/ci@1.0.0": ci,
    "flakegate:policy/attempts@1.0.0": attempts,
    "flakegate:policy/evidence@1.0.0": evidence
});
world!(waiver, "waiver", "export_waiver_world", {
    "flakegate:policy/ci@1.0.0": ci,
    "flakegate:policy/findings@1.0.0": findings,
    "flakegate:policy/waivers@1.0.0": waivers,
    "flakegate:policy/quarantine@1.0.0": quarantine
});
world!(bisector, "bisector", "export_bisector_world", {
    "flakegate:policy/evidence@1.0.0": evidence,
    "flakegate:policy/bisection@1.0.0": bisection
});
world!(detector, "detector", "export_detector_world", { "flakegate:policy/watch@1.0.0": watch });
world!(trigger, "trigger", "export_trigger_world", { "flakegate:policy/schedule@1.0.0": schedule });
world!(notifier, "notifier", "export_notifier_world", { "flakegate:policy/news@1.0.0": news });
world!(queue, "queue", "export_queue_world", { "flakegate:policy/lineup@1.0.0": lineup });
world!(batch_queue, "batch-queue", "export_batch_queue_world", {
    "flakegate:policy/evidence@1.0.0": evidence,
    "flakegate:policy/lineup@1.0.0": lineup,
    "flakegate:policy/steering@1.0.0": steering
});
