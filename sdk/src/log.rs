//! A log in which a policy explains its reasoning. `flakegate check -v` shows it.

/// Adds a line to the decision's record. Lines past the host's limit are dropped.
pub fn write(line: &str) {
    crate::host::log::write(line);
}

/// Adds a formatted line to the decision's record.
#[macro_export]
macro_rules! log {
    ($($format:tt)*) => {
        $crate::log::write(&::std::format!($($format)*))
    };
}
