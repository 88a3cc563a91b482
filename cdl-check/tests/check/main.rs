//! The checker, through its public interface.

mod common;
mod edits;
mod explanations;
mod messages;
mod mutants;
mod properties;
mod sizes;
mod slips;
mod sources;
mod units;
