//! The code under test: its commits, and the tests in its source files.

pub mod git;
pub mod owners;
pub mod source;
