
mod graph;
mod units;

pub use units::{Unit, UnitError, parse_quantity};
