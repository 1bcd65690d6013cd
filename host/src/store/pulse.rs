//! What a server watches in a store, to learn that another process has given it work.

/// How many times the deployment has been written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Revision(pub(super) u32);

impl Revision {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Pulse {
    pub deployment: Revision,
    pub is_outbox_due: bool,
    /// Grows whenever the merge queues should take a step.
    pub queue_wakeups: u64,
}
