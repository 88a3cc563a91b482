//! The checker, through its public interface.

mod common;
mod explanations;
mod messages;
mod properties;
mod sizes;
mod sources;
mod units;
