//! Conditional requests. A service that has nothing new answers 304, which GitHub does not count.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::{Answer, HttpError, Method, Request, StatusCode, Url};
use crate::model::MIB;

const MAX_BYTES: usize = 64 * MIB;
/// About what an entry takes beside its body.
const OVERHEAD_BYTES: usize = 4096;

#[derive(Default)]
pub struct Cache(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    /// The answers that were asked for since `older` was set aside.
    recent: HashMap<Url, Answer>,
    older: HashMap<Url, Answer>,
    recent_bytes: usize,
}

impl Cache {
    /// The service is always asked, so the answer is never out of date.
    pub fn send(&self, request: Request) -> Result<Answer, HttpError> {
        if request.method() != Method::GET {
            return request.send();
        }
        let (url, known) = (request.url().clone(), self.take(request.url()));
        let tag = known.as_ref().and_then(|known| known.header("etag"));
        let mut answer = request.unless_tagged(tag).send()?;
        if let Some(mut known) = known.filter(|_| answer.status == StatusCode::NOT_MODIFIED) {
            known.headers.extend(answer.headers);
            answer = known;
        }
        if answer.header("etag").is_some() {
            self.keep(url, answer.clone());
        }
        Ok(answer)
    }

    pub fn forget(&self, url: &Url) {
        self.take(url);
    }

    fn take(&self, url: &Url) -> Option<Answer> {
        let mut entries = self.0.lock();
        let recent = entries.recent.remove(url);
        entries.recent_bytes -= recent.as_ref().map_or(0, size);
        recent.or_else(|| entries.older.remove(url))
    }

    fn keep(&self, url: Url, answer: Answer) {
        let mut entries = self.0.lock();
        if entries.recent_bytes > MAX_BYTES / 2 {
            (entries.older, entries.recent_bytes) = (std::mem::take(&mut entries.recent), 0);
        }
        entries.recent_bytes += size(&answer);
        entries.recent_bytes -= entries.recent.insert(url, answer).as_ref().map_or(0, size);
    }
}

fn size(answer: &Answer) -> usize {
    answer.body.len() + OVERHEAD_BYTES
}
