//! Machine failures. A verdict that was printed is always stored, and stored data is complete.

mod disk;
mod kills;
mod replicas;
