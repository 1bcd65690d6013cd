//! The policies that come with flakegate. They are checked in already built, so that installing
//! it needs no Wasm toolchain.

use crate::model::Capability;

#[derive(Debug)]
pub struct Stock {
    pub name: &'static str,
    pub component: &'static [u8],
    pub grant: &'static [Capability],
}

pub const ALL: [Stock; 2] = [
    Stock {
        name: "sticky-clearance",
        component: include_bytes!("../stock/sticky-clearance.wasm"),
        grant: &[Capability::Ci, Capability::Git, Capability::History],
    },
    Stock {
        name: "blockers",
        component: include_bytes!("../stock/blockers.wasm"),
        grant: &[Capability::Ci, Capability::History],
    },
];

#[derive(Debug, thiserror::Error)]
#[error("`{}` is not a stock policy ({})", .0, ALL.map(|stock| stock.name).join(", "))]
pub struct UnknownStock(String);

pub fn find(name: &str) -> Result<&'static Stock, UnknownStock> {
    ALL.iter().find(|stock| stock.name == name).ok_or_else(|| UnknownStock(name.to_owned()))
}
