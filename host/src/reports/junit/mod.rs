//! JUnit XML.

pub mod companions;
pub mod parse;
#[cfg(test)]
mod properties;
pub mod retries;
