//! The machine goes wrong. A verdict that was given is stored, and what is stored is whole.

mod disk;
mod kills;
