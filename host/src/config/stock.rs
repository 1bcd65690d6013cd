//! The policies that come with flakegate. Their built components are checked in, so that installing
//! flakegate needs no Wasm toolchain.

use std::sync::OnceLock;

use crate::model::{Capability, Digest, Kind, Mode, PolicySpec};

#[derive(Debug)]
pub struct Stock {
    pub name: &'static str,
    pub kind: Kind,
    pub component: &'static [u8],
    pub grant: &'static [Capability],
    digest: OnceLock<Digest>,
}

impl Stock {
    /// Cached, because a server reads its configuration several times a second.
    pub fn digest(&self) -> Digest {
        *self.digest.get_or_init(|| Digest::of(self.component))
    }
}

impl PolicySpec {
    pub fn is_stock(&self, name: &str) -> bool {
        with_digest(self.digest).is_some_and(|stock| stock.name == name)
    }

    /// Whether this is a stock policy as it runs if the configuration does not name it.
    pub fn is_default_stock(&self) -> bool {
        self.is_stock(self.name.as_str()) && self.mode == Mode::Enforce && self.settings.is_empty()
    }
}

macro_rules! stock {
    ($name:literal, $kind:ident, [$($capability:ident),*]) => {
        Stock {
            name: $name,
            kind: Kind::$kind,
            component: include_bytes!(concat!("../../stock/", $name, ".wasm")),
            grant: &[$(Capability::$capability),*],
            digest: OnceLock::new(),
        }
    };
}

pub static ALL: [Stock; 9] = [
    stock!("sticky-clearance", Gate, [Ci, Git, History]),
    stock!("blockers", Gate, [Ci, History]),
    stock!("evidence", Planner, [Ci, History]),
    stock!("failure-patterns", Detector, [History]),
    stock!("auto-trigger", Trigger, [Teamcity]),
    stock!("notify-routing", Notifier, []),
    stock!("optimistic-merge", Queue, []),
    stock!("quarantine", Waiver, [Ci, History, Waivers]),
    stock!("bisect", Bisector, []),
];

pub const QUARANTINE: &str = "quarantine";

pub fn with_digest(digest: Digest) -> Option<&'static Stock> {
    ALL.iter().find(|stock| stock.digest() == digest)
}

#[derive(Debug, thiserror::Error)]
#[error("`{}` is not a stock policy ({})", .0, ALL.each_ref().map(|stock| stock.name).join(", "))]
pub struct UnknownStock(String);

pub fn find(name: &str) -> Result<&'static Stock, UnknownStock> {
    ALL.iter().find(|stock| stock.name == name).ok_or_else(|| UnknownStock(name.to_owned()))
}
