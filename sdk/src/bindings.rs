//! Generated from the WIT. The rest of the crate decides what a policy gets to see of it.

#![allow(unsafe_code, missing_docs, clippy::pedantic)]

wit_bindgen::generate!({
    path: "../wit",
    world: "gate",
    pub_export_macro: true,
    export_macro_name: "export_bindings",
    additional_derives: [PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize],
});
