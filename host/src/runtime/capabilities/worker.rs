//! Puts a deadline on host calls. Wasmtime can interrupt only guest code, so whatever may block
//! runs on a thread of its own, and is abandoned there when time is up.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;

use super::{Deadline, HostError};

/// A source of answers, such as a git repository. It never leaves its worker thread.
pub trait Backend: Sized + 'static {
    type Place: Clone + Send;

    fn open(place: &Self::Place) -> Result<Self, HostError>;
}

type Task<B> = Box<dyn FnOnce(&mut Option<B>) + Send>;

/// The thread and the back end are created on the first question.
pub struct Worker<B: Backend> {
    place: B::Place,
    deadline: Deadline,
    tasks: Option<Sender<Task<B>>>,
}

impl<B: Backend> Worker<B> {
    pub fn new(place: B::Place, deadline: Deadline) -> Self {
        Self { place, deadline, tasks: None }
    }

    pub fn ask<T: Send + 'static>(
        &mut self,
        question: impl FnOnce(&mut B) -> Result<T, HostError> + Send + 'static,
    ) -> Result<T, HostError> {
        let (reply, answer) = mpsc::sync_channel(1);
        let place = self.place.clone();
        let task = move |slot: &mut Option<B>| {
            let backend = slot.take().map_or_else(|| B::open(&place), Ok);
            // The send fails if the caller has stopped waiting at the deadline.
            let _ = reply.send(backend.and_then(|backend| question(slot.insert(backend))));
        };
        let stopped = || HostError::Internal("its worker thread has stopped".to_owned());
        self.tasks()?.send(Box::new(task)).map_err(|_| stopped())?;
        match answer.recv_timeout(self.deadline.remaining()?) {
            Ok(answer) => answer,
            Err(RecvTimeoutError::Timeout) => Err(self.deadline.missed()),
            Err(RecvTimeoutError::Disconnected) => Err(stopped()),
        }
    }

    fn tasks(&mut self) -> Result<&Sender<Task<B>>, HostError> {
        match &mut self.tasks {
            Some(tasks) => Ok(tasks),
            unstarted => {
                let (tasks, queue) = mpsc::channel::<Task<B>>();
                let work = move || {
                    let mut backend = None;
                    for task in queue {
                        task(&mut backend);
                    }
                };
                let thread = thread::Builder::new().name("host-calls".to_owned());
                thread.spawn(work).map_err(|error| HostError::Internal(error.to_string()))?;
                Ok(unstarted.insert(tasks))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    struct Counter(u32);

    impl Backend for Counter {
        type Place = ();

        fn open((): &()) -> Result<Self, HostError> {
            Ok(Self(0))
        }
    }

    fn worker(allowed: Duration) -> Worker<Counter> {
        Worker::new((), Deadline::after(allowed))
    }

    #[test]
    fn the_back_end_is_opened_once() {
        let mut worker = worker(Duration::from_hours(1));
        let count = |counter: &mut Counter| {
            counter.0 += 1;
            Ok(counter.0)
        };
        assert_eq!([worker.ask(count).unwrap(), worker.ask(count).unwrap()], [1, 2]);
    }

    #[test]
    fn a_host_call_that_never_returns_is_abandoned_at_the_deadline() {
        let (_keep_open, never) = mpsc::channel::<()>();
        let answer = worker(Duration::from_millis(50)).ask(move |_| Ok(never.recv()));
        assert!(matches!(answer, Err(HostError::Deadline(_))));
    }
}
