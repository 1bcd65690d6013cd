//! The code under test: its commits, and the tests in its source files.

pub mod git;
pub mod source;
