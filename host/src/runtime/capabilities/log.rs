//! The `log` capability. A long log is truncated. Only a log over `FLOOD_BYTES` ends the call.

use super::bindings::log;
use super::{Call, HostError};
use crate::model::MIB;

const MAX_LINES: usize = 1000;
const MAX_LINE_BYTES: usize = 1024;
const FLOOD_BYTES: usize = 16 * MIB;

#[derive(Default)]
pub struct Log {
    lines: Vec<String>,
    dropped: usize,
    bytes: usize,
}

impl Log {
    pub fn into_lines(mut self) -> Vec<String> {
        if self.dropped > 0 {
            self.lines.push(format!("({} more lines were dropped)", self.dropped));
        }
        self.lines
    }
}

impl log::Host for Call {
    fn write(&mut self, line: String) -> wasmtime::Result<()> {
        self.log.bytes += line.len() + 1;
        if self.log.bytes > FLOOD_BYTES {
            return Err(
                HostError::TooLarge { what: "its log", limit_mib: FLOOD_BYTES / MIB }.into()
            );
        }
        if self.log.lines.len() < MAX_LINES {
            self.log.lines.push(shorten(&line));
        } else {
            self.log.dropped += 1;
        }
        Ok(())
    }

    fn abort(&mut self, reason: String) -> wasmtime::Result<()> {
        Err(HostError::Aborted(shorten(&reason)).into())
    }
}

/// Cuts a policy's text to the length of a log line.
pub fn shorten(text: &str) -> String {
    let end = text.floor_char_boundary(MAX_LINE_BYTES);
    if end == text.len() { text.to_owned() } else { format!("{}…", &text[..end]) }
}
