//! The policies that come with flakegate. They are checked in already built, so that installing
//! it needs no Wasm toolchain.

use std::sync::OnceLock;

use crate::model::{Capability, Digest};

#[derive(Debug)]
pub struct Stock {
    pub name: &'static str,
    pub component: &'static [u8],
    pub grant: &'static [Capability],
    digest: OnceLock<Digest>,
}

impl Stock {
    /// Computed once, as a server reads its configuration several times a second.
    pub fn digest(&self) -> Digest {
        *self.digest.get_or_init(|| Digest::of(self.component))
    }
}

pub static ALL: [Stock; 2] = [
    Stock {
        name: "sticky-clearance",
        component: include_bytes!("../stock/sticky-clearance.wasm"),
        grant: &[Capability::Ci, Capability::Git, Capability::History],
        digest: OnceLock::new(),
    },
    Stock {
        name: "blockers",
        component: include_bytes!("../stock/blockers.wasm"),
        grant: &[Capability::Ci, Capability::History],
        digest: OnceLock::new(),
    },
];

#[derive(Debug, thiserror::Error)]
#[error("`{}` is not a stock policy ({})", .0, ALL.each_ref().map(|stock| stock.name).join(", "))]
pub struct UnknownStock(String);

pub fn find(name: &str) -> Result<&'static Stock, UnknownStock> {
    ALL.iter().find(|stock| stock.name == name).ok_or_else(|| UnknownStock(name.to_owned()))
}
