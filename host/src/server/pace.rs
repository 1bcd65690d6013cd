//! Starts the requests of all repositories in the order of their arrival, a few at a time.
//!
//! If all started at once, the system would share the cores among them unevenly, and some requests
//! would take several times as long as the others.

use std::num::NonZero;
use std::pin::pin;
use std::thread;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;

/// More than one, because a request also waits for the disk or the database.
const SLOTS_PER_CORE: usize = 4;
/// After this, a request goes on without its slot, so that a slow one holds nobody up.
const MAX_HOLD: Duration = Duration::from_millis(100);

pub struct Pace {
    slots: Semaphore,
}

impl Pace {
    pub fn new() -> Self {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        Self { slots: Semaphore::new(SLOTS_PER_CORE * cores) }
    }

    pub async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let (slot, mut work) = (self.slots.acquire().await, pin!(work));
        let in_time = timeout(MAX_HOLD, &mut work).await;
        drop(slot);
        match in_time {
            Ok(value) => value,
            Err(_) => work.await,
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_slow_request_gives_up_its_slot_and_still_ends() {
        let (pace, (sender, receiver)) = (Pace { slots: Semaphore::new(1) }, oneshot::channel());
        let (slow, quick) = (pace.run(receiver), pace.run(async { sender.send(7) }));
        let both = timeout(Duration::from_mins(1), async { tokio::join!(biased; slow, quick) });
        assert_eq!(both.await, Ok((Ok(7), Ok(()))));
    }
}
