//! One function for each command. Each returns what is to be printed.

pub mod authoring;
pub mod gate;
pub mod policies;
pub mod serve;
