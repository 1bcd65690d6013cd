//! Limits on an instance's memories and tables. These limits apply to the total. Wasmtime's own
//! limits apply to each memory or table, so a component could evade them by having several.

use wasmtime::{ResourceLimiter, Result};

use crate::model::MIB;

const MAX_TABLE_ELEMENTS: usize = 100_000;
/// A policy that the SDK builds has three instances, two tables and a memory.
const MAX_OF_EACH_KIND: usize = 32;

#[derive(Debug, thiserror::Error)]
pub enum Exceeded {
    #[error("it needs more than its limit of {} MiB of memory", .0 / MIB)]
    Memory(usize),
    #[error("its tables are over the limit of {MAX_TABLE_ELEMENTS} elements")]
    Tables,
}

pub struct Limiter {
    max_memory_bytes: usize,
    memory_bytes: usize,
    table_elements: usize,
}

impl Limiter {
    pub fn new(max_memory_bytes: usize) -> Self {
        Self { max_memory_bytes, memory_bytes: 0, table_elements: 0 }
    }
}

/// Exceeding a limit ends the call. Returning `false` would look like an unrelated guest crash.
impl ResourceLimiter for Limiter {
    fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        self.memory_bytes = self.memory_bytes.saturating_add(desired.saturating_sub(current));
        if self.memory_bytes > self.max_memory_bytes {
            return Err(Exceeded::Memory(self.max_memory_bytes).into());
        }
        Ok(true)
    }

    fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        self.table_elements = self.table_elements.saturating_add(desired.saturating_sub(current));
        if self.table_elements > MAX_TABLE_ELEMENTS {
            return Err(Exceeded::Tables.into());
        }
        Ok(true)
    }

    fn instances(&self) -> usize {
        MAX_OF_EACH_KIND
    }

    fn tables(&self) -> usize {
        MAX_OF_EACH_KIND
    }

    fn memories(&self) -> usize {
        MAX_OF_EACH_KIND
    }
}
