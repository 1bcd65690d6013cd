//! Answers about one repository's history, kept for as long as that history stays the same.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio_postgres::Row;

use crate::model::MIB;

const MAX_BYTES: usize = MIB;

#[derive(Default)]
pub struct KeptAnswers(Mutex<Answers>);

#[derive(Default)]
struct Answers {
    revision: String,
    by_query: HashMap<String, Arc<[Row]>>,
    bytes: usize,
}

impl KeptAnswers {
    pub fn get(&self, revision: &str, query: &str) -> Option<Arc<[Row]>> {
        let answers = self.0.lock();
        answers.by_query.get(query).filter(|_| answers.revision == revision).cloned()
    }

    pub fn keep(&self, revision: &str, query: String, rows: &Arc<[Row]>) {
        let mut answers = self.0.lock();
        if answers.revision != revision {
            *answers = Answers { revision: revision.to_owned(), ..Answers::default() };
        }
        let bytes =
            answers.bytes + query.len() + rows.iter().map(Row::raw_size_bytes).sum::<usize>();
        if bytes <= MAX_BYTES && answers.by_query.insert(query, rows.clone()).is_none() {
            answers.bytes = bytes;
        }
    }
}
