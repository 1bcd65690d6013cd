//! Stops a thread from changing anything in another service once it has lost the right to.
//!
//! A replica that was paused may wake up in the middle of a task that another has taken over. Every
//! client asks here just before it sends a change, so no task has to remember to.

use std::cell::OnceCell;

thread_local! {
    static IS_WITHDRAWN: OnceCell<Box<dyn Fn() -> bool>> = const { OnceCell::new() };
}

#[derive(Debug, thiserror::Error)]
#[error("this replica no longer leads the repository")]
pub struct Withdrawn;

/// Holds for the rest of the current thread.
pub fn withdraw_when(condition: impl Fn() -> bool + 'static) {
    IS_WITHDRAWN.with(|own| drop(own.set(Box::new(condition))));
}

pub(super) fn require() -> Result<(), Withdrawn> {
    let is_withdrawn = IS_WITHDRAWN.with(|own| own.get().is_some_and(|condition| condition()));
    if is_withdrawn { Err(Withdrawn) } else { Ok(()) }
}
