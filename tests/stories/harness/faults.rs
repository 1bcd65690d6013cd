//! Faults that a story injects into a fake service.

use std::sync::{Arc, Barrier, Mutex};

use super::web::Response;

/// A request is named by its method and any part of its route, such as `POST /comments`.
#[derive(Default)]
pub struct Faults {
    planned: Mutex<Vec<(String, Fault)>>,
    seen: Mutex<Vec<String>>,
}

enum Fault {
    Instead(Response),
    After(Response),
    Meet(Arc<Barrier>),
}

impl Faults {
    /// Answers the next `times` matching requests with `response`, without carrying them out.
    pub fn instead(&self, request: &str, times: usize, response: &Response) {
        self.plan(request, times, || Fault::Instead(response.clone()));
    }

    /// Carries out the next matching request, but answers with `response`.
    pub fn after(&self, request: &str, response: &Response) {
        self.plan(request, 1, || Fault::After(response.clone()));
    }

    /// Holds matching requests until `count` of them have arrived.
    pub fn gather(&self, request: &str, count: usize) {
        let barrier = Arc::new(Barrier::new(count));
        self.plan(request, count, || Fault::Meet(barrier.clone()));
    }

    /// How many matching requests have arrived.
    pub fn count(&self, request: &str) -> usize {
        self.seen.lock().unwrap().iter().filter(|seen| is_named(seen, request)).count()
    }

    /// Fails if a planned fault never happened, so that a story cannot pass without testing it.
    pub fn assert_all_met(&self) {
        let unmet: Vec<_> =
            self.planned.lock().unwrap().iter().map(|(name, _)| name.clone()).collect();
        assert!(unmet.is_empty(), "these requests never came: {unmet:?}");
    }

    pub fn around(&self, request: String, carry_out: impl FnOnce() -> Response) -> Response {
        let fault = self
            .planned
            .lock()
            .unwrap()
            .extract_if(.., |(name, _)| is_named(&request, name))
            .next();
        self.seen.lock().unwrap().push(request);
        match fault.map(|(_, fault)| fault) {
            None => carry_out(),
            Some(Fault::Instead(response)) => response,
            Some(Fault::After(response)) => {
                carry_out();
                response
            }
            Some(Fault::Meet(barrier)) => {
                barrier.wait();
                carry_out()
            }
        }
    }

    fn plan(&self, request: &str, times: usize, fault: impl Fn() -> Fault) {
        self.planned.lock().unwrap().extend((0..times).map(|_| (request.to_owned(), fault())));
    }
}

fn is_named(request: &str, name: &str) -> bool {
    let (method, part) = name.split_once(' ').unwrap_or((name, ""));
    request.starts_with(method) && request.contains(part)
}
