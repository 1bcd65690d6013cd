//! Optimistic concurrency: a write counts only if the sequence that it builds on is still the latest.

/// How many decisions there have been about a subject, or rounds about a topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum WriteResult {
    Done,
    /// Another writer committed first. Nothing was written.
    Overtaken,
}
