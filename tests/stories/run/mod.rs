//! `flakegate run`.

mod runners;
